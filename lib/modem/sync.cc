#include "stbd/sync.h"

#include <algorithm>
#include <cmath>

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
    std::vector<dsp::TimingError> runs;
    double total = 1e-300;
    std::vector<double> residuals;
    for (std::size_t at = 0; at < times.size() * length; at += length) {
        runs.push_back(dsp::timing_error(heard + at, slopes + at, known + at, length));
        residuals.push_back(dsp::fit_gain(heard + at, known + at, length).residual);
    }
    // A pulse raises a run's slopes along with its noise, so it would count most of all.
    double clean = HUGE_VAL;
    for (std::size_t i = 0; i < runs.size(); ++i)
        if (runs[i].weight > 0)
            clean = std::min(clean, kHit * residuals[i] + kSettled * runs[i].weight);
    for (std::size_t i = 0; i < runs.size(); ++i) {
        if (residuals[i] > clean)
            runs[i].weight *= std::pow(clean / residuals[i], 2);
        total += runs[i].weight;
    }

    double centre = 0, mean = 0, spread = 1e-9, together = 0;
    for (std::size_t i = 0; i < runs.size(); ++i) {
        centre += runs[i].weight / total * times[i];
        mean += runs[i].weight / total * runs[i].error;
    }
    for (std::size_t i = 0; i < runs.size(); ++i) {
        spread += runs[i].weight / total * std::pow(times[i] - centre, 2);
        together += runs[i].weight / total * (times[i] - centre) * (runs[i].error - mean);
    }
    const double tilt = together / spread;
    return {mean - tilt * centre, tilt};
}

} // namespace stbd::modem
