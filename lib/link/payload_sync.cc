#include "payload_sync.h"

namespace stbd::link
{

constexpr double kLargestClockError = 250e-6;
constexpr double kSureSinr = 6; // Pilots that are read a symbol early or late stay far below this.
constexpr Index kSafeSpacing = 4000; // symbols, in which the head's error turns 0.6 rad at 0 dB

void PayloadSync::note_step(double measured)
{
    if (link_.sps == 1 || !(std::abs(measured / double(link_.sps) - 1) < kLargestClockError))
        return;
    if (steps_.push_back(measured); steps_.size() > 9)
        steps_.pop_front();
    step = quantile(steps_, 0.5);
}

Samples PayloadSync::read(const modem::SampleHistory& history, const Head& head, Clock start,
                          const BlockCombiner& combine, double expected_sinr)
{
    const Index every_run = link_.segments + 1;
    Timing timing = reader_.refine(history, start, combine, {offset_}, every_run, slack());
    has_locked_ |= timing.locked;
    // A run that is lost under the modulo still leaves a small error, so only a lock is sure.
    const double sure = std::min(expected_sinr / 2, combine.folds ? HUGE_VAL : kSureSinr);
    if (!timing.locked && !(timing.sinr > sure)) {
        // An unknown drift is small over the first runs, and each fit then reaches twice as far.
        Timing fresh{search_(start, combine, has_locked_)};
        for (Index runs = 2; runs < 2 * every_run; runs *= 2)
            fresh =
                reader_.refine(history, start, combine, fresh, std::min(runs, every_run), slack());
        timing = fresh.sinr > 1.05 * timing.sinr ? fresh : timing;
    }
    if (timing.sinr > std::min(1.0, expected_sinr / 2))
        offset_ = timing.offset;
    if (timing.sinr > expected_sinr / 4)
        note_step(start.step * (1 + timing.drift));
    if (link_.run_hop() * combine.block_period > kSafeSpacing)
        start.cfo = track_cfo(head, timing, combine.block_period);
    Samples symbols(link_.payload_blocks * combine.block_period);
    history.read(start, timing.offset, timing.drift, symbols.size(), symbols.data(), nullptr);
    return symbols;
}

// The head measures the CFO over a few hundred symbols. Between distant pilots its error could turn
// the phase by more than pi, and slip a cycle. So a Kalman filter runs over the heads and pilots.
double PayloadSync::track_cfo(const Head& head, const Timing& timing, Index block_period)
{
    constexpr double kPhaseNoise = 0.03; // rad: the simulated B210's 1 degree, with a margin
    constexpr double kDrift = 0.1;  // rad between pilots, by which an oscillator changes in a frame
    constexpr double kOutlier = 16; // a squared error over its variance: the CFO has stepped
    const auto measure = [&](double cfo, double phase_variance, double lag) {
        const double variance = (phase_variance + kPhaseNoise * kPhaseNoise) / (lag * lag);
        const double error = cfo - cfo_, total = cfo_variance_ + variance;
        const bool is_new = std::isinf(total) || error * error > kOutlier * total;
        if (const double gain = is_new ? 1 : cfo_variance_ / total; std::isfinite(error + variance))
            cfo_ += gain * error, cfo_variance_ = gain * variance;
    };
    const auto [taps, noise] = measure_sounding(link_, head.responses);
    const double snr = taps.squaredNorm() / (double(taps.rows()) * noise + 1e-300);
    const auto header = double(link_.header_len()), sounding = double(link_.sounding_len);
    const auto lag =
        double(link_.run_blocks > 1 ? link_.run_blocks * block_period : link_.run_len) / 2;
    const auto pilots = double(link_.run_len * (link_.segments + 1));
    cfo_variance_ += std::pow(kDrift / double(link_.run_hop() * block_period), 2);
    measure(head.clock.cfo, (1 / header + 1 / sounding) / (2 * snr + 1e-9),
            (sounding + header) / 2);
    measure(head.clock.cfo + timing.turn / lag, 2 / (timing.sinr * pilots + 1e-9), lag);
    return cfo_;
}

} // namespace stbd::link
