// Sums over a few hundred symbols. They are here to save NumPy's cost for each call.
#include "stbd/dsp.h"

#include <Eigen/Core>

#include <algorithm>
#include <cmath>

namespace stbd::dsp
{
namespace
{

using cdouble = std::complex<double>;
constexpr double kTiny = 1e-300;
constexpr double kSettled = 1e-3; // the square of a timing error that is no sign of a pulse
constexpr double kHit = 4;        // times the cleanest run's error, which shows a pulse

cdouble inner(const cfloat* a, const cfloat* b, std::size_t count)
{
    cdouble sum;
    for (std::size_t i = 0; i < count; ++i)
        sum += conj(cdouble(a[i])) * cdouble(b[i]);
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
        (inner(slope, heard, count) - conj(along) * inner(known, heard, count)).real();
    const double weight = (inner(slope, slope, count) - conj(along) * known_slope).real();
    if (!(weight > kTiny && std::isfinite(gradient / weight)))
        return {0, 0};
    return {std::clamp(-gradient / weight, -0.5, 0.5), weight};
}

std::pair<double, double> fit_timing(const cfloat* heard, const cfloat* slopes, const cfloat* known,
                                     std::size_t length, const std::vector<double>& times)
{
    const auto at = Eigen::ArrayXd::Map(times.data(), std::ssize(times));
    Eigen::ArrayXd errors(at.size()), weights(at.size()), residuals(at.size());
    for (Eigen::Index i = 0; i < at.size(); ++i) {
        const std::size_t first = i * length;
        const auto run = timing_error(heard + first, slopes + first, known + first, length);
        errors(i) = run.error, weights(i) = run.weight;
        residuals(i) = fit_gain(heard + first, known + first, length).residual;
    }
    // A pulse raises a run's slopes along with its noise, so it would count most of all.
    const double clean =
        (weights > 0).select(kHit * residuals + kSettled * weights, HUGE_VAL).minCoeff();
    weights *= (residuals > clean).select((clean / residuals).square(), 1);
    weights /= weights.sum() + 1e-300;
    const double centre = (weights * at).sum(), mean = (weights * errors).sum();
    const double tilt = (weights * (at - centre) * (errors - mean)).sum() /
                        ((weights * (at - centre).square()).sum() + 1e-9);
    return {mean - tilt * centre, tilt};
}

GainFit fit_gain(const cfloat* heard, const cfloat* known, std::size_t count)
{
    const cdouble gain = inner(known, heard, count) / (inner(known, known, count).real() + kTiny);
    double residual = 0;
    for (std::size_t i = 0; i < count; ++i)
        residual += std::norm(cdouble(heard[i]) - gain * cdouble(known[i]));
    return {gain, residual};
}

double squared_correlation(const cfloat* heard, const cfloat* known, std::size_t count)
{
    const double energy = inner(heard, heard, count).real();
    return 1 - (fit_gain(heard, known, count).residual + kTiny) / (energy + kTiny);
}

void equalise(const cfloat* payload, const cdouble* gains, std::size_t segments,
              std::size_t run_len, std::size_t segment_len, cfloat* data)
{
    for (std::size_t i = 0; i < segments; ++i) {
        const cdouble before = gains[i], after = gains[i + 1];
        const double rate = arg(conj(before) * after) / static_cast<double>(segment_len + run_len);
        const double phase = arg(before) + rate * static_cast<double>(run_len + 1) / 2;
        rotate(payload + run_len + i * (run_len + segment_len), segment_len,
               {-phase, -rate, 2 / (abs(before) + abs(after)), 0}, data + i * segment_len);
    }
}

} // namespace stbd::dsp
