#include "stbd/doppler_spectrum.h"
#include "products.h"

#include <algorithm>
#include <cmath>

namespace stbd::modem
{
namespace
{

using Eigen::VectorXcd;

// Twice as many reports gain only 0.3 dB among movers, at four times the work.
constexpr std::size_t kMemory = 16;
// In units of time. The spectrum's lines repeat after 64, which this and the lead must stay under.
constexpr double kOldest = 40, kLongestLead = 8;
constexpr int kMeanReports = 64;
constexpr int kLearningPeriod = 2; // reports for each step, which is most of the work
constexpr double kLearningRate = 0.4, kLargestStep = 20;
constexpr double kSpreading = 0.01; // into each neighbour at each step, so that a line can drift
constexpr double kFloor = 1e-3;     // of the noise, so that a new line can grow
// A miss this many times the usual, and this share of the report, is not motion.
constexpr double kJump = 10, kLeastJump = 0.03;
constexpr double kGainStep = 4; // times the usual miss; a smaller change of gain is the channel's

} // namespace

DopplerSpectrum::DopplerSpectrum()
{
    // A broad low-pass to start from, 0.3 radians wide.
    for (int bin = 0; bin < kFrequencies; ++bin)
        spectrum_[bin] = 1 / (1 + std::pow(std::min(bin, kFrequencies - bin) / 3.0, 2));
    spectrum_ /= spectrum_.sum();
}

bool DopplerSpectrum::add(double time, const Taps& taps, double noise)
{
    bool follows = true;
    std::complex<double> turn = 1;
    if (!reports_.empty()) {
        const Taps expected = predict(time);
        const double energy = expected.squaredNorm() + 1e-300, own = taps.squaredNorm();
        const double along = abs(overlap(expected, taps));
        const double miss = 1 - along * along / (energy * own);
        follows = miss < std::max(kJump * usual_miss_, kLeastJump);
        if (!follows && !has_suspect_) {
            has_suspect_ = true;
            return false;
        }
        usual_miss_ = std::max(miss, 0.9 * usual_miss_);
        if (const double step = std::log(own / energy) / 2; step * step > kGainStep * usual_miss_)
            gain_ *= std::exp(step);
        // Held to the forecast alone, the phase of the still part would drift.
        const double stillness = gain_ * gain_ * mean_.squaredNorm() / energy;
        const double pull = gain_ * stillness * stillness;
        turn = std::polar(1.0, -arg(overlap(expected, taps) + pull * overlap(mean_, taps)));
    }
    if (!follows) // Twice in a row: the channel is a new one.
        forget_reports();
    has_suspect_ = false;
    keep(time, taps * (turn / gain_), noise / (gain_ * gain_));
    if (count_ > 3 && count_ % (kLearningPeriod * static_cast<int>(unit_)) == 0)
        learn();
    factor_levels();
    return follows;
}

void DopplerSpectrum::forget_reports()
{
    reports_.clear();
    count_ = 0;
    usual_miss_ = 1;
}

bool DopplerSpectrum::set_lead(double lead)
{
    const double reach = lead / unit_;
    const double unit = std::clamp(std::ceil(1.5 * lead / kLongestLead), 1.0, 1e4);
    if (unit == unit_ || (reach <= kLongestLead && reach > kLongestLead / 3))
        return false;
    *this = DopplerSpectrum();
    unit_ = unit;
    return true;
}

DopplerSpectrum::Phasors DopplerSpectrum::phasors_at(double time) const
{
    const auto step = std::polar(1.0, 2 * M_PI * std::fmod(time / unit_ / kFrequencies, 1));
    Phasors phasors;
    phasors[0] = 1;
    for (int bin = 1; bin <= kFrequencies / 2; ++bin) {
        phasors[bin] = phasors[bin - 1] * step;
        phasors[kFrequencies - bin] = conj(phasors[bin]);
    }
    return phasors;
}

void DopplerSpectrum::keep(double time, Taps taps, double noise)
{
    if (++count_ == 1)
        mean_ = taps;
    mean_ += (taps - mean_) / std::min<double>(count_, kMeanReports * unit_);

    Report report{time, time, noise, std::move(taps), {}};
    if (!reports_.empty() && time - reports_.back().first < unit_ - 0.5) {
        const Report& older = reports_.back();
        const double share = noise / (older.noise + noise);
        report.time += share * (older.time - time);
        report.taps += share * (older.taps - report.taps);
        report.noise *= 1 - share;
        report.first = older.first;
        reports_.pop_back();
    }
    report.phasors = phasors_at(report.time);
    Index dropped = 0;
    for (; !reports_.empty() &&
           (reports_.size() >= kMemory || time - reports_.front().time > kOldest * unit_);
         ++dropped)
        reports_.pop_front();
    const auto kept = static_cast<Index>(reports_.size());
    reports_.push_back(std::move(report));
    MatrixXcd shifted = MatrixXcd::Zero(kept + 1, kept + 1);
    if (kept > 0)
        shifted.topLeftCorner(kept, kept) = correlations_.block(dropped, dropped, kept, kept);
    correlations_ = std::move(shifted);
    correlate(kept);

    // Each report's noise adds 1 to the sum.
    double weights = 0;
    moving_.setZero(mean_.cols());
    for (const Report& each : reports_) {
        moving_ += (each.taps - mean_).colwise().squaredNorm().transpose() / each.noise;
        weights += 1 / each.noise;
    }
    const auto count = static_cast<double>(reports_.size());
    moving_ = (moving_.array() / static_cast<double>(mean_.rows()) - count).max(0.05 * count);
    moving_ /= weights;
}

// Fills the rows of the correlations, from row `from` on.
void DopplerSpectrum::correlate(Index from)
{
    for (Index row = from; row < correlations_.rows(); ++row) {
        const Phasors weighted = reports_[row].phasors.cwiseProduct(spectrum_);
        for (Index column = 0; column <= row; ++column)
            correlations_(row, column) = reports_[column].phasors.dot(weighted);
    }
}

Eigen::LLT<MatrixXcd> DopplerSpectrum::factor(double power) const
{
    MatrixXcd covariance = correlations_;
    for (Index i = 0; i < covariance.rows(); ++i)
        covariance(i, i) += reports_[i].noise / power + 1e-9;
    return covariance.llt();
}

// With R the reports' covariance and a the phasors of a frequency, its power is right when the
// reports y have |a^H R^-1 y|^2 = a^H R^-1 a on average. It moves towards the ratio of the two.
void DopplerSpectrum::learn()
{
    const std::vector<Index> delays = strongest_delays(moving_);
    const double power = moving_(delays).mean();
    const auto antennas = Eigen::seqN(0, std::min(mean_.rows(), kAntennasJudged));

    const Index count = correlations_.rows();
    MatrixXcd values(count, antennas.size() * static_cast<Index>(delays.size()));
    MatrixXcd phasors(count, kFrequencies);
    for (Index i = 0; i < count; ++i) {
        values.row(i) = (reports_[i].taps - mean_)(antennas, delays).reshaped();
        phasors.row(i) = reports_[i].phasors;
    }
    const auto llt = factor(power);
    llt.matrixL().solveInPlace(values);
    llt.matrixL().solveInPlace(phasors);
    using Powers = Eigen::Array<double, kFrequencies, 1>;
    const Powers found = (phasors.adjoint() * values).rowwise().squaredNorm();
    const Powers expected = phasors.colwise().squaredNorm().transpose();
    const Powers ratios = found / (expected * power * static_cast<double>(values.cols()));
    if (!ratios.allFinite())
        return;
    const Powers grown = spectrum_.array() * (1 + kLearningRate * (ratios.min(kLargestStep) - 1));
    const double floor = kFloor * std::min(reports_.back().noise / power, 1.0);
    for (int bin = 0; bin < kFrequencies; ++bin) {
        const double beside =
            grown[(bin + 1) % kFrequencies] + grown[(bin + kFrequencies - 1) % kFrequencies];
        spectrum_[bin] = std::max(grown[bin] + kSpreading * (beside - 2 * grown[bin]), floor);
    }
    correlate(0);
}

void DopplerSpectrum::factor_levels()
{
    levels_.clear();
    for (auto& [power, delays] : group_by_power(moving_))
        levels_.push_back({std::move(delays), factor(power)});
}

DopplerSpectrum::Taps DopplerSpectrum::predict(double time) const
{
    // Beyond the lines' period the mean is all that is known.
    if (time - reports_.front().time > (kFrequencies - kLongestLead) * unit_)
        return gain_ * mean_;
    const Phasors weighted = phasors_at(time).cwiseProduct(spectrum_);
    VectorXcd ahead(reports_.size());
    for (Index i = 0; i < ahead.size(); ++i)
        ahead[i] = weighted.dot(reports_[i].phasors);

    Taps by_real(mean_.rows(), mean_.cols()), by_imag = by_real;
    VectorXcd kept(mean_.cols()); // of each delay's mean
    for (const Level& level : levels_) {
        const VectorXcd weights = level.factor.solve(ahead).conjugate();
        kept(level.delays).setConstant(1.0 - weights.sum());
        sum_reports(reports_, weights.real(), level.delays, by_real);
        sum_reports(reports_, weights.imag(), level.delays, by_imag);
    }
    return gain_ * (mean_ * kept.asDiagonal() + by_real + std::complex(0.0, 1.0) * by_imag);
}

double DopplerSpectrum::change(double lag) const
{
    const double kept = phasors_at(lag).real().dot(spectrum_) / spectrum_.sum();
    return 2 * (1 - kept) * gain_ * gain_ * moving_.sum() * static_cast<double>(mean_.rows());
}

} // namespace stbd::modem
