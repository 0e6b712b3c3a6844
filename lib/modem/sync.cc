#include "stbd/sync.h"

#include <algorithm>
#include <cmath>

namespace stbd::modem
{
namespace
{

constexpr double kLinearRange = 0.015; // over which a slope stands in for sampling again
constexpr int kMostSteps = 6;
constexpr double kSettled = 1e-3; // the square of a timing error that is no sign of a pulse
constexpr double kHit = 4;        // times the cleanest run's error, which shows a pulse

void add_scaled(const Samples& slopes, double by, cfloat* values)
{
    std::transform(
        slopes.begin(), slopes.end(), values, values,
        [by = static_cast<float>(by)](cfloat slope, cfloat x) { return x + by * slope; });
}

} // namespace

SoundingReader::SoundingReader(CircularFilter correlate, Layout layout)
    : correlate_(std::move(correlate)), layout_(layout), slopes_(layout.count),
      response_slopes_(length()), tap_slopes_(layout.antennas * layout.taps)
{
}

void SoundingReader::take_taps(const cfloat* responses, cfloat* taps) const
{
    for (std::size_t at = layout_.lead; at < length(); at += length() / layout_.antennas)
        taps = std::copy_n(responses + at, layout_.taps, taps);
}

SoundingReader::Reading SoundingReader::read(const SampleHistory& history, Clock clock,
                                             const cfloat* reference, cfloat* symbols,
                                             cfloat* responses, cfloat* taps)
{
    const bool aligns = reference != nullptr && history.has_pulse();
    const std::size_t size = tap_slopes_.size();
    double shift = 0, error = 0;
    for (int step = 0; step == 0 || (std::abs(error) >= kLinearRange && step < kMostSteps);
         ++step) {
        history.read(clock, static_cast<double>(layout_.start) + shift, 0, layout_.count, symbols,
                     aligns ? slopes_.data() : nullptr);
        correlate_(symbols, responses);
        take_taps(responses, taps);
        if (!aligns)
            break;
        correlate_(slopes_.data(), response_slopes_.data());
        take_taps(response_slopes_.data(), tap_slopes_.data());
        shift += error = dsp::timing_error(taps, tap_slopes_.data(), reference, size).error;
    }
    if (aligns) {
        add_scaled(slopes_, error, symbols);
        add_scaled(response_slopes_, error, responses);
        take_taps(responses, taps);
    }
    return {shift, reference == nullptr ? 1 : dsp::squared_correlation(taps, reference, size)};
}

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
