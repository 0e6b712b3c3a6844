// Sums over a few hundred symbols. They are here to save NumPy's cost for each call, and are too
// short to gain from SIMD.
#include "stbd/dsp.h"

#include <algorithm>
#include <cmath>

namespace stbd::dsp
{
namespace
{

using cdouble = std::complex<double>;
constexpr double kTiny = 1e-300;

// Written out, since operator* stops to check for infinities.
cdouble conj_times(cdouble a, cdouble b)
{
    return {a.real() * b.real() + a.imag() * b.imag(), a.real() * b.imag() - a.imag() * b.real()};
}

cdouble inner(const cfloat* a, const cfloat* b, std::size_t count)
{
    cdouble sum;
    for (std::size_t i = 0; i < count; ++i)
        sum += conj_times(a[i], b[i]);
    return sum;
}

} // namespace

TimingError timing_error(const cfloat* heard, const cfloat* slope, const cfloat* known,
                         std::size_t count)
{
    // What a change of gain would explain is projected out of the slope.
    const cdouble known_slope = inner(known, slope, count);
    const cdouble along = known_slope / (inner(known, known, count).real() + kTiny);
    const double gradient =
        (inner(slope, heard, count) - conj_times(along, inner(known, heard, count))).real();
    const double weight = (inner(slope, slope, count) - conj_times(along, known_slope)).real();
    if (!(weight > kTiny && std::isfinite(gradient / weight)))
        return {0, 0};
    return {std::clamp(-gradient / weight, -0.5, 0.5), weight};
}

GainFit fit_gain(const cfloat* heard, const cfloat* known, std::size_t count)
{
    const cdouble gain = inner(known, heard, count) / (inner(known, known, count).real() + kTiny);
    double residual = 0;
    for (std::size_t i = 0; i < count; ++i)
        residual += std::norm(cdouble(heard[i]) - conj_times(std::conj(gain), known[i]));
    return {gain, residual};
}

void equalise_subcarriers(const cfloat* heard, const cfloat* gains, std::size_t subcarriers,
                          const cfloat* pilots, std::size_t spacing, cfloat* data, float* powers)
{
    cdouble turn;
    for (std::size_t bin = 0; bin < subcarriers; bin += spacing)
        turn += conj_times(*pilots++, conj_times(gains[bin], heard[bin]));
    turn /= std::abs(turn) + kTiny;
    for (std::size_t bin = 0; bin < subcarriers; ++bin) {
        if (bin % spacing == 0)
            continue;
        const double power = std::norm(cdouble(gains[bin]));
        *data++ = cfloat(conj_times(turn, conj_times(gains[bin], heard[bin])) / (power + kTiny));
        *powers++ = static_cast<float>(power);
    }
}

} // namespace stbd::dsp
