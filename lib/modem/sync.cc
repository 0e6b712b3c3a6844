#include "stbd/sync.h"

#include <Eigen/Core>

namespace stbd::modem
{
namespace
{

constexpr double kSettled = 1e-3; // the square of a timing error that is no sign of a pulse
constexpr double kHit = 4;        // times the cleanest run's error, which shows a pulse

} // namespace

TimingLine fit_timing(const cfloat* heard, const cfloat* slopes, const cfloat* known,
                      std::size_t length, const std::vector<double>& times)
{
    const auto at = Eigen::ArrayXd::Map(times.data(), std::ssize(times));
    Eigen::ArrayXd errors(at.size()), weights(at.size()), residuals(at.size());
    for (std::size_t i = 0, first = 0; i < times.size(); ++i, first += length) {
        const auto run = dsp::timing_error(heard + first, slopes + first, known + first, length);
        errors(i) = run.error, weights(i) = run.weight;
        residuals(i) = dsp::fit_gain(heard + first, known + first, length).residual;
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

} // namespace stbd::modem
