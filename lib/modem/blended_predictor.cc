#include "stbd/blended_predictor.h"

#include <algorithm>
#include <cmath>

namespace stbd::modem
{
namespace
{

using Taps = Predictor::Taps;

constexpr std::size_t kMostWaiting = 1024;
constexpr int kFirstScores = 6, kAveragedScores = 32;
constexpr double kOutlier = 10; // times the mean error; a larger one counts as this
// Times the usual gap between reports. A straight line across a wider one would miss the truth.
constexpr double kWidestGap = 1.6;
constexpr double kLeastGain = 0.03;  // of the error; for less, the mix would only jitter
constexpr double kNoiseDoubt = 0.25; // of the noise that a receiver reports
constexpr int kSettlingReports = 8;
// In reports: the spectrum's trial, and its rest if that fails. An error that grows so many times
// ends the rest, as when someone starts to walk.
constexpr int kTrialReports = 40, kRestReports = 200;
constexpr double kWakingGrowth = 1.7;

Taps in_phase_with(const Taps& reference, const Taps& taps)
{
    return taps * std::polar(1.0, -arg(overlap(reference, taps)));
}

} // namespace

void ForecastScore::expect(double time, Taps first, Taps second)
{
    if (last_.size() == 0 || !(time > last_time_) || waiting_.size() >= kMostWaiting)
        return;
    lead_ += (time - last_time_ - lead_) / (lead_ > 0 ? kAveragedScores : 1);
    waiting_.push_back({time, {std::move(first), std::move(second)}});
}

void ForecastScore::check(double time, const Taps& taps, double noise)
{
    const double norm = taps.norm();
    Taps unit = last_.size() == 0 ? Taps(taps / norm) : in_phase_with(last_, taps / norm);
    noise *= static_cast<double>(taps.size()) / (norm * norm);
    if (last_.size() > 0)
        usual_gap_ += (std::min(time - last_time_, 4 * usual_gap_) - usual_gap_) / 8;
    for (; !waiting_.empty() && waiting_.front().time <= time; waiting_.pop_front()) {
        const Forecast& forecast = waiting_.front();
        const double late = (forecast.time - last_time_) / (time - last_time_), early = 1 - late;
        if (time - last_time_ > kWidestGap * usual_gap_ || !(late >= 0))
            continue;
        const Taps truth = (early * last_ + late * unit).normalized();
        std::array<Taps, 2> misses;
        for (std::size_t i = 0; i < misses.size(); ++i) {
            const Taps& guess = forecast.taps[i];
            misses[i] = truth - guess * (overlap(guess, truth) / (guess.squaredNorm() + 1e-300));
        }
        const double shared = overlap(misses[0], misses[1]).real();
        const Eigen::Matrix2d errors{{misses[0].squaredNorm(), shared},
                                     {shared, misses[1].squaredNorm()}};
        const double most = kOutlier * errors_.trace();
        const double kept = count_ > 0 && errors.trace() > most ? most / errors.trace() : 1;
        // The first forecasts are the worst, so the average starts short.
        const double share = 1 / (1 + count_ / 4.0);
        count_ = std::min(count_ + 1, 4 * kAveragedScores);
        errors_ += share * (kept * errors - errors_);
        noise_ += share * (kept * (early * early * last_noise_ + late * late * noise) - noise_);
    }
    last_ = unit;
    last_time_ = time;
    last_noise_ = noise;
    energy_ = norm * norm;
}

void ForecastScore::skip()
{
    waiting_.clear();
    last_.resize(0, 0);
}

double ForecastScore::weight() const
{
    const double toward = errors_(0, 0) - errors_(0, 1);
    const double apart = toward + errors_(1, 1) - errors_(0, 1);
    if (count_ < kFirstScores || !(apart > 0))
        return 0;
    const double best = std::clamp(toward / apart, 0.0, 1.0);
    return best * (2 * toward - best * apart) > kLeastGain * errors_(0, 0) ? best : 0;
}

double ForecastScore::error(double time, double modelled) const
{
    if (count_ < kFirstScores || last_.size() == 0)
        return modelled;
    const Eigen::Vector2d mix(1 - weight(), weight());
    const double measured = mix.dot(errors_ * mix) - noise_, doubt = kNoiseDoubt * noise_;
    // When reports are lost a forecast reaches further, and its error grows as the square.
    const double growth = std::pow(std::max((time - last_time_) / lead_, 0.5), 2);
    const double least = std::clamp(growth * (measured - doubt), 0.0, 1.0);
    const double most = std::clamp(growth * (measured + doubt), least, 1.0);
    return std::clamp(modelled, least * energy_, most * energy_);
}

double BlendedPredictor::add(double time, const Taps& taps, double noise)
{
    const double growth = clarke_.add(time, taps, noise);
    const bool follows = rest_left_ > 0 ? !clarke_.is_in_doubt() : feed_spectrum(time, taps, noise);
    if (follows) {
        score_.check(time, taps, noise);
    } else {
        score_.skip();
    }
    const bool is_tried = follows && rest_left_ == 0 && steady_ == kSettlingReports;
    weight_ = is_tried ? score_.weight() : 0;
    unused_ = is_tried && weight_ == 0 ? unused_ + 1 : 0;
    rest_or_wake(follows);
    return growth;
}

bool BlendedPredictor::feed_spectrum(double time, const Taps& taps, double noise)
{
    if (score_.lead() > 0 && spectrum_.set_lead(score_.lead()))
        steady_ = 0;
    const bool follows = spectrum_.add(time, taps, noise);
    steady_ = !follows && has_suspect_ ? 0 : std::min(steady_ + 1, kSettlingReports);
    has_suspect_ = !follows;
    return follows;
}

void BlendedPredictor::rest_or_wake(bool follows)
{
    if (unused_ > kTrialReports * spectrum_.unit() + score_.lead()) {
        rest_left_ = kRestReports;
        error_at_rest_ = score_.first_error();
    } else if (rest_left_ > 0 && (--rest_left_ == 0 || !follows ||
                                  score_.first_error() > kWakingGrowth * error_at_rest_)) {
        spectrum_.forget_reports();
        rest_left_ = steady_ = 0;
    }
}

BlendedPredictor::Forecast BlendedPredictor::predict(double time) const
{
    return mixed(time, clarke_.predict(time), weight_ > 0 ? spectrum_.predict(time) : Taps());
}

BlendedPredictor::Forecast BlendedPredictor::commit(double time)
{
    Forecast modelled = clarke_.predict(time);
    if (steady_ < kSettlingReports)
        return modelled;
    const Taps learnt = rest_left_ > 0 ? modelled.first : spectrum_.predict(time);
    score_.expect(time, modelled.first, learnt);
    return mixed(time, std::move(modelled), learnt);
}

BlendedPredictor::Forecast BlendedPredictor::mixed(double time, Forecast modelled,
                                                   const Taps& learnt) const
{
    if (weight_ > 0)
        modelled.first += weight_ * (in_phase_with(modelled.first, learnt) - modelled.first);
    if (steady_ == kSettlingReports)
        modelled.second = score_.error(time, modelled.second);
    return modelled;
}

double BlendedPredictor::change(double lag) const
{
    const double modelled = clarke_.change(lag);
    return weight_ > 0 ? modelled + weight_ * (spectrum_.change(lag) - modelled) : modelled;
}

} // namespace stbd::modem
