#include "user_csi.h"

namespace stbd::link
{
namespace
{

constexpr std::size_t kAveraged = 7; // reports, in the noise floor
constexpr double kBurst = 2;         // times that floor
constexpr Index kLongestBurst = 32;  // frames; what lasts longer is the new floor
constexpr Index kReportsToPredict = 3;
constexpr double kNegligible = 0.03; // of the disturbance: 0.13 dB is not worth a new design
constexpr double kSpreadInAFrame = 0.28867513459; // the RMS distance of a symbol from the middle
// So 1% of control messages are missed. Past the most, more margin has not helped, and longer
// frames may not fit between bursts.
constexpr double kMarginRiseDb = 2, kMarginFallDb = 0.02, kMostMarginDb = 29;
constexpr Index kTimingSteps = 64; // in a symbol, which leaves an error 45 dB down

// The energy of `after` that `before` does not explain, over the rest. That is at the best phase,
// gain and timing, which are the receiver's own.
double mismatch(const Rows<cdouble>& before, const Rows<cdouble>& after)
{
    const Index bins = 2 * before.cols();
    const auto dft =
        Rows<cdouble>::NullaryExpr(before.cols(), bins, [&](Index delay, Index bin) {
            return std::polar(1 / std::sqrt(bins),
                              M_PI * double(delay) * (1 - 2 * double(bin) / double(bins)));
        }).eval();
    const Eigen::VectorXcd cross = (before.normalized() * dft)
                                       .conjugate()
                                       .cwiseProduct(after.normalized() * dft)
                                       .colwise()
                                       .sum();
    modem::Fft fft(kTimingSteps * bins);
    Eigen::VectorXcf::Map(fft.time(), kTimingSteps * bins).setZero().head(bins) =
        cross.cast<cfloat>();
    fft.forward();
    return 1 / (Eigen::VectorXcf::Map(fft.bins(), kTimingSteps * bins).cwiseAbs2().maxCoeff() +
                1e-30) -
           1;
}

} // namespace

double NoiseFloor::add(Index frame, double noise_power, double signal_power, double growth)
{
    const double change = recent_.empty() ? 0 : std::log(noise_power / power_);
    if (std::abs(change - 2 * std::log(growth)) < std::abs(change)) {
        power_ *= growth * growth;
        for (double& each : recent_)
            each *= growth * growth;
    }
    const auto [least, most] = std::minmax({power_, share_ * signal_power});
    if (noise_power > kBurst * most && frame - calm_at_ <= kLongestBurst)
        return power_;
    if (noise_power > kBurst * most || noise_power < least / kBurst)
        recent_.clear();
    recent_.push_back(noise_power);
    if (recent_.size() > kAveraged)
        recent_.pop_front();
    calm_at_ = frame, share_ = signal_power > 0 ? noise_power / signal_power : 0;
    return power_ = quantile(recent_, 0.5);
}

UserCsi::UserCsi(const ChannelReport& first, std::shared_ptr<modem::Forecaster> predictor,
                 const std::optional<UserCsi>& earlier, Index sounding_period)
    : taps(first.taps), noise_power(first.noise_power), last(first),
      predictor_(std::move(predictor)), serving_(predictor_)
{
    if (!earlier)
        return;
    // The antennas' correlations do not depend on the user's timing or phase.
    const Taps before = earlier->last.taps * earlier->last.taps.adjoint();
    predicts_ = earlier->predicts_ && first.frame <= earlier->last.frame + sounding_period &&
                (taps * taps.adjoint() - before).norm() < 0.25 * before.norm();
    if (predicts_ && !std::dynamic_pointer_cast<modem::Hold>(predictor_))
        serving_ = earlier->serving_;
    // A channel that outruns its soundings makes each an epoch, so no predictor sees it.
    if (earlier->reports_ < kReportsToPredict)
        least_error_ = mismatch(earlier->last.taps, first.taps);
}

void UserCsi::add(const ChannelReport& report, double time, double sounding_gain)
{
    if (report.missed_announcements == last.missed_announcements)
        margin_db = std::max(margin_db - kMarginFallDb, 0.0);
    else
        margin_db = margin_db < kMostMarginDb ? margin_db + kMarginRiseDb : 0;
    const double growth = predictor_->add(time, report.taps, report.noise_power / sounding_gain);
    floor_ = noise_floor_.add(report.frame, report.noise_power, report.taps.squaredNorm(), growth);
    if (++reports_ >= kReportsToPredict)
        serving_ = predictor_, predicts_ = true, least_error_ = 0;
    last = report;
}

bool UserCsi::advance(double time)
{
    if (!serving_)
        return false;
    auto [ahead, error] = serving_->commit(time);
    error = std::max(error + serving_->change(kSpreadInAFrame), least_error_ * ahead.squaredNorm());
    // Each antenna sends 1/M of the energy, so an error's energy over M is interference.
    interference = error / double(taps.rows());
    const bool has_moved =
        (ahead - taps).squaredNorm() > kNegligible * double(taps.rows()) * floor_ / noise_share;
    if (!has_moved && floor_ > 0.75 * noise_power && floor_ < 1.33 * noise_power)
        return false;
    taps = std::move(ahead), noise_power = floor_;
    return true;
}

UserCsi::Taps UserCsi::forecast(double time) const
{
    return !serving_ || std::dynamic_pointer_cast<modem::Hold>(predictor_)
               ? taps
               : serving_->predict(time).first;
}

} // namespace stbd::link
