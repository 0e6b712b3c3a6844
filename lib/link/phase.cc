#include "stbd/phase.h"

#include "scratch.h"

#include <algorithm>
#include <cmath>

namespace stbd::link
{

double decision_errors(const Qam& qam, const cfloat* symbols, const float* weights,
                       std::size_t period, std::size_t count, cfloat* errors)
{
    const auto top = static_cast<float>((1 << qam.depth) - 1);
    const float per_spacing = 1 / qam.spacing;
    const auto* in = reinterpret_cast<const float*>(symbols);
    auto* out = reinterpret_cast<float*>(errors);
    double slopes = 0;
    for (std::size_t i = 0, slot = 0; i < count; ++i, slot = slot + 1 < period ? slot + 1 : 0) {
        for (std::size_t at = 2 * i; at < 2 * i + 2; ++at) {
            // In this order, NaN becomes the lowest value.
            const float value =
                std::min(std::max(-top - 0.999F, in[at] * per_spacing), top + 0.999F);
            const auto step = static_cast<int>((value + top + 1) / 2);
            const float error = value + top - static_cast<float>(2 * step);
            const float fade = std::abs(value) < top ? error * error : 0;
            out[at] = weights[slot] * qam.spacing * error * (1 - fade);
            slopes += 1 - 3 * fade;
        }
    }
    return slopes / static_cast<double>(2 * count);
}

double phase_changes(const cfloat* received, const cfloat* errors, std::size_t count, double slope,
                     cfloat* changes)
{
    constexpr float kMemory = 0.82F; // suits noise that is flat up to about 2% of the symbol rate
    thread_local std::vector<float> store;
    float* turns = room_in(store, 2 * count);
    float* guesses = turns + count;
    float before = 0, after = 0;
    for (std::size_t i = 0; i < count; ++i) {
        turns[i] = received[i].real() * errors[i].imag() - received[i].imag() * errors[i].real();
        guesses[i] = before;
        before = kMemory * before + turns[i];
    }
    double match = 0, spread = 0, energy = 0;
    for (std::size_t i = count; i-- > 0;) {
        const float guess = guesses[i] += after;
        after = kMemory * after + turns[i];
        match += guess * turns[i];
        spread += guess * turns[i] * guess * turns[i];
        energy += guess * guess * std::norm(received[i]);
    }
    const auto gain = static_cast<float>(match / (slope * energy + 1e-300));
    for (std::size_t i = 0; i < count; ++i)
        changes[i] = gain * guesses[i] * cfloat(received[i].imag(), -received[i].real());
    return match / std::sqrt(2 * spread + 1e-300); // each pair of samples counts twice
}

} // namespace stbd::link
