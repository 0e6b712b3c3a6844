// The preamble repeats in its first half, and repeats negated in its second. Detection looks for
// that change of sign, which DC and tones lack.
#include "scratch.h"
#include "stbd/head.h"

#include <algorithm>

namespace stbd::modem
{
namespace
{

using cdouble = std::complex<double>;

// Measures again over four periods, after which both halves repeat unchanged, and then over ever
// longer lags while the halves have room.
double refine(const cfloat* preamble, std::size_t half, double frequency)
{
    for (std::size_t lag = 4 * kPreamblePeriod; 3 * lag <= 2 * half; lag *= 4) {
        cdouble turn;
        for (const cfloat* part : {preamble, preamble + half})
            for (std::size_t i = kPreamblePeriod; i + lag < half; ++i)
                turn += part[i + lag] * conj(part[i]);
        const auto span = static_cast<double>(lag);
        frequency += arg(turn * std::polar(1.0, -frequency * span)) / span;
    }
    return frequency;
}

} // namespace

std::optional<Detection> detect_preamble(const cfloat* symbols, std::size_t starts,
                                         std::size_t half, double threshold)
{
    const std::size_t count = starts + 4 * half, pairs = half - kPreamblePeriod;
    thread_local std::vector<cdouble> product_store;
    thread_local std::vector<double> energy_store;
    cdouble* products = room_in(product_store, count + 1); // running sums, from 0
    double* energies = room_in(energy_store, count + 1);
    for (std::size_t i = 0; i < count; ++i)
        energies[i + 1] = energies[i] + std::norm(symbols[i]);
    for (std::size_t i = 0; i + kPreamblePeriod < count; ++i)
        products[i + 1] = products[i] + cdouble(symbols[i + kPreamblePeriod] * conj(symbols[i]));

    const auto contrast = [&](std::size_t at) {
        return products[at + pairs] - products[at] - products[at + half + pairs] +
               products[at + half];
    };
    // The floor keeps the rounding of the running sums from passing for a signal after silence.
    const double floor = 1e-9 * energies[count] + 1e-150;
    const double share = 2 * static_cast<double>(pairs) / static_cast<double>(half);
    const auto squared_metric = [&](std::size_t at) {
        const double* sums = energies + at;
        const double most =
            share * std::max(sums[half] - sums[0], sums[2 * half] - sums[half]) + floor;
        return std::norm(contrast(at)) / (most * most);
    };

    std::size_t first = 0;
    while (first < starts && !(squared_metric(first) > threshold * threshold))
        ++first;
    if (first == starts)
        return std::nullopt;
    std::size_t best = first;
    for (std::size_t at = first; at < first + 2 * half; ++at)
        if (squared_metric(at) > squared_metric(best))
            best = at;
    const double frequency = refine(symbols + best, half, arg(contrast(best)) / kPreamblePeriod);
    return Detection{best, frequency, std::sqrt(squared_metric(best))};
}

} // namespace stbd::modem
