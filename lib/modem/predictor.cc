#include "stbd/predictor.h"
#include "stbd/dsp.h"
#include "products.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace stbd::modem
{
namespace
{

using Eigen::VectorXd;

constexpr std::size_t kMemory = 24;     // reports, some of them merged
constexpr std::size_t kNeverMerged = 8; // the newest
constexpr double kLongestMerge = 12;    // frames
// Radians. Above this, what a longer memory gains is lost to the timing of the older reports.
constexpr double kLargestMergedTurn = 0.1;
constexpr double kJump = 10; // an error this many times the usual is not motion

// The models' three scales.
constexpr std::array<int, 3> kSteps{58, 4, 5};
double doppler_of(int step) // radians a frame, up to 2.5
{
    return step == 0 ? 0 : 0.004 * std::pow(1.122, step - 1);
}
constexpr std::array<double, 4> kMoving{1, 0.2, 0.03, 0.003};
constexpr std::array<double, 5> kUnexplained{1e-5, 5e-5, 3e-4, 2e-3, 2e-2};

constexpr int kEarlyReports = 10; // until then every Doppler is tried, and later only neighbours

// J0 by cubic interpolation, to 1e-7. The library's takes ten times as long.
double bessel(double x)
{
    constexpr int kPerUnit = 16, kCount = 128 * kPerUnit;
    static const auto table = [] {
        std::vector<std::array<double, 2>> rows;
        for (int i = 0; i <= kCount; ++i)
            rows.push_back({j0(1.0 * i / kPerUnit), -j1(1.0 * i / kPerUnit) / kPerUnit});
        return rows;
    }();
    const double place = std::abs(x) * kPerUnit;
    if (!(place < kCount))
        return j0(x);
    const auto row = static_cast<std::size_t>(place);
    const auto [a, da] = table[row];
    const auto [b, db] = table[row + 1];
    const double t = place - static_cast<double>(row), rise = b - a;
    return a + t * (da + t * (3 * rise - 2 * da - db + t * (da + db - 2 * rise)));
}

auto correlation_of(const std::array<int, 3>& model)
{
    return [doppler = doppler_of(model[0]), moving = kMoving[model[1]]](double lag) {
        return 1 - moving + moving * bessel(doppler * lag);
    };
}

// With a covariance, of which `root` is the whitener.
VectorXd solve(const MatrixXd& root, const VectorXd& right)
{
    return product(root, root.transpose().lazyProduct(right).eval());
}

// Times this on the right, taps become their change for each symbol of timing.
MatrixXd timing_slope(Index delays)
{
    constexpr double kRolloff = 0.2;
    const auto pulse = [](double t) {
        return std::sin(M_PI * t) / (M_PI * t) * std::cos(M_PI * kRolloff * t) /
               (1 - std::pow(2 * kRolloff * t, 2));
    };
    return MatrixXd::NullaryExpr(delays, delays, [&](Index from, Index to) {
        const auto lag = static_cast<double>(to - from);
        return (pulse(lag + 1e-3) - pulse(lag - 1e-3)) / 2e-3;
    });
}

} // namespace

std::vector<DelayGroup> group_by_power(const VectorXd& powers)
{
    constexpr double kStep = 10; // between the powers of two groups
    std::vector<DelayGroup> groups;
    double top = powers.maxCoeff();
    while (top >= powers.minCoeff()) {
        std::vector<Index> delays;
        for (Index delay = 0; delay < powers.size(); ++delay)
            if (powers[delay] <= top && powers[delay] > top / kStep)
                delays.push_back(delay);
        if (!delays.empty()) {
            const double power = powers(delays).mean();
            groups.push_back({power, std::move(delays)});
        }
        top /= kStep;
    }
    return groups;
}

std::vector<Index> strongest_delays(const VectorXd& powers)
{
    std::vector<Index> delays(powers.size());
    std::iota(delays.begin(), delays.end(), 0);
    std::ranges::stable_sort(delays, {}, [&](Index delay) { return -powers[delay]; });
    delays.resize(std::min(kDelaysJudged, powers.size()));
    return delays;
}

double Predictor::add(double time, const Taps& taps, double noise)
{
    dsp::require(std::isnormal(taps.squaredNorm()) && std::isfinite(time) && std::isnormal(noise) &&
                     noise > 0,
                 "the taps and the noise must be finite, and not zero");
    dsp::require(reports_.empty() ||
                     (taps.rows() == newest().rows() && taps.cols() == newest().cols()),
                 "the taps have changed their shape");
    Report report{time, time, time, noise, taps};
    double growth = 1;
    if (reports_.empty()) {
        timing_slope_ = timing_slope(taps.cols());
    } else {
        const bool had_suspect = suspect_.has_value();
        growth = taps.norm() / newest().norm();
        const auto [gain, is_surprise] = judge(report);
        if (is_surprise && !had_suspect) {
            suspect_ = std::move(report);
            return growth;
        }
        if (is_surprise) { // Twice in a row: the channel is a new one.
            reports_ = {*suspect_};
            count_ = 1;
        }
        suspect_.reset();
        for (auto old = reports_.begin(); gain != 1 && !is_surprise && old != reports_.end();
             ++old) {
            old->taps *= gain;
            old->noise *= gain * gain;
        }
        growth = had_suspect ? growth : gain;
        report.taps *= std::polar(1.0, -arg(overlap(reports_.back().taps, taps)));
    }
    make_room();
    reports_.push_back(std::move(report));
    ++count_;
    correlations_ = correlations(model_);
    measure_powers();
    realign();
    choose_model();
    factor_levels();
    return growth;
}

// A gain counts only if the forecast's error cannot explain it, and the last report agrees.
Predictor::Verdict Predictor::judge(const Report& report)
{
    const auto [expected, error] = wiener(report.time);
    const double energy = expected.squaredNorm() + 1e-300, own = report.taps.squaredNorm();
    const double noise = report.noise * static_cast<double>(expected.size());
    const double along = abs(overlap(expected, report.taps)), doubt = error / energy + noise / own;
    const double step = std::log(report.taps.norm() / reports_.back().taps.norm());
    const double fitted =
        doubt < 0.1 && along * along > 0.5 * energy * own ? std::log(along / energy) : step;
    const bool has_stepped = fitted * fitted > 2 * std::min(doubt, 0.1) && step / fitted > 0.5;
    const double gain = has_stepped ? std::exp(fitted) : 1;

    const double surprise = (own - along * along / energy) / (gain * gain * error + noise);
    if (count_ >= 4 && surprise > kJump * usual_surprise_)
        return {gain, true};
    usual_surprise_ = count_ < 4 ? 1 : std::max({surprise, 0.9 * usual_surprise_, 1.0});
    return {gain, false};
}

// A receiver cannot tell its own phase and timing from the channel's, so it holds each report to
// the one before. That takes a little of the motion out, and blurs the Doppler spectrum: the longer
// the memory, the worse. This finds the phases and timings under which the reports are likeliest,
// by one Gauss-Newton step, which serves two new reports. The newest stays as it is.
void Predictor::realign()
{
    const auto count = static_cast<Index>(reports_.size());
    const bool rests = count_ > 2 * kEarlyReports && count_ % 2 != 0;
    if (count_ <= kEarlyReports / 2 || rests || model_[0] == 0)
        return;
    // Weak delays tell as much as strong ones, until the noise takes over.
    const double power = powers_.maxCoeff() / 4;
    const VectorXd whitening = powers_.array().max(power).rsqrt();
    const Index antennas = std::min(newest().rows(), kAntennasJudged),
                width = 2 * antennas * powers_.size();
    std::vector<MatrixXd> slopes;
    MatrixXd values(count, width), changes(2 * count, width); // with each phase, then each timing
    for (Index i = 0; i < count; ++i) {
        const auto taps = as_reals(reports_[i].taps);
        const MatrixXd& slope = slopes.emplace_back(product(taps, timing_slope_));
        for (Index delay = 0, at = 0; delay < taps.cols(); ++delay) {
            for (Index part = 0; part < 2 * antennas; ++part, ++at) {
                values(i, at) = whitening[delay] * taps(part, delay);
                changes(i, at ^ 1) = (1 - 2 * double(part % 2)) * values(i, at); // times j
                changes(count + i, at) = whitening[delay] * slope(part, delay);
            }
        }
    }
    const MatrixXd root = whitener_of(correlations_, power);
    const MatrixXd precision = product(root, root.transpose());
    const MatrixXd misfit = product(precision, values);
    MatrixXd curvature = product(changes, changes.transpose());
    VectorXd gradient(2 * count);
    for (const Index top : {Index(0), count}) {
        gradient.segment(top, count) =
            changes.middleRows(top, count).cwiseProduct(misfit).rowwise().sum();
        for (const Index left : {Index(0), count})
            curvature.block(top, left, count, count).array() *= precision.array();
    }
    curvature.diagonal().array() += 25; // No step is likely to be above 0.2.
    for (const Index newest : {count - 1, 2 * count - 1})
        curvature(newest, newest) = 1e30;

    const VectorXd steps = -solve(whitener(curvature), gradient).cwiseMin(0.1).cwiseMax(-0.1);
    for (Index i = 0; i + 1 < count && steps.allFinite(); ++i) {
        as_reals(reports_[i].taps) += steps[count + i] * slopes[i];
        reports_[i].taps *= std::polar(1.0, steps[i]);
    }
}

// Merges the closest two of the older reports, if the channel barely moves between them, and else
// drops the oldest. So the memory is longest where it is of most use.
void Predictor::make_room()
{
    if (reports_.size() < kMemory)
        return;
    double shortest = std::min(kLargestMergedTurn / (doppler_of(model_[0]) + 1e-9), kLongestMerge);
    auto dropped = reports_.begin();
    bool merges = false;
    for (auto each = reports_.begin(); each + kNeverMerged + 1 < reports_.end(); ++each) {
        if (const double span = each[1].last - each->first; span < shortest) {
            shortest = 0.8 * span; // an older pair wins a near tie
            dropped = each;
            merges = true;
        }
    }
    if (merges) {
        Report &older = dropped[0], &newer = dropped[1];
        const double share = newer.noise / (older.noise + newer.noise);
        newer.time += share * (older.time - newer.time);
        newer.taps += share * (older.taps - newer.taps);
        newer.noise *= 1 - share;
        newer.first = older.first;
    }
    reports_.erase(dropped);
}

void Predictor::measure_powers()
{
    const auto antennas = static_cast<double>(newest().rows());
    double weights = 0;
    powers_.setZero(newest().cols());
    for (const Report& report : reports_) {
        powers_ += report.taps.colwise().squaredNorm().transpose() / (antennas * report.noise);
        weights += 1 / report.noise;
    }
    // Each report's noise adds 1 to the sum.
    powers_ = (powers_.array() - static_cast<double>(reports_.size())).max(1.0) / weights;
}

MatrixXd Predictor::correlations(const Model& model) const
{
    const auto count = static_cast<Index>(reports_.size());
    const auto correlation = correlation_of(model);
    MatrixXd lower = MatrixXd::Identity(count, count) * (1 + kUnexplained[model[2]]);
    for (Index column = 0; column < count; ++column)
        for (Index row = column + 1; row < count; ++row)
            lower(row, column) = correlation(reports_[row].time - reports_[column].time);
    return lower;
}

MatrixXd Predictor::whitener_of(MatrixXd correlations, double power) const
{
    for (Index i = 0; i < correlations.rows(); ++i)
        correlations(i, i) += reports_[i].noise / power;
    return whitener(correlations);
}

void Predictor::choose_model()
{
    const bool is_early = count_ <= kEarlyReports;
    if (count_ == 1 || (count_ > 4 * kEarlyReports && count_ % 3 != 0))
        return;
    const std::vector<Index> delays = strongest_delays(powers_);
    const double power = powers_(delays).mean();

    const Index width = 2 * std::min(newest().rows(), kAntennasJudged);
    MatrixXd values(width * std::ssize(delays), reports_.size());
    for (Index i = 0; i < values.cols(); ++i)
        for (Index n = 0; n < std::ssize(delays); ++n)
            values.col(i).segment(n * width, width) =
                as_reals(reports_[i].taps).col(delays[n]).head(width);
    const auto unlikelihood = [&](const MatrixXd& correlations) {
        const MatrixXd root = whitener_of(correlations, power);
        return product(values, root).squaredNorm() / power -
               double(values.rows()) * std::log(root.diagonal().prod());
    };

    double best = unlikelihood(correlations_);
    const auto improves = [&](const Model& model) {
        for (std::size_t scale = 0; scale < model.size(); ++scale)
            if (model[scale] < 0 || model[scale] >= kSteps[scale])
                return false;
        MatrixXd tried = correlations(model);
        const double cost = unlikelihood(tried);
        if (!(cost < best))
            return false;
        best = cost, model_ = model, correlations_ = std::move(tried);
        return true;
    };
    for (int step = 0; is_early && step < kSteps[0]; step += 2)
        for (const int share : {0, 2})
            improves({step, share, 0});
    // One of these moves is tried each time. The longer ones get out of a poor local best.
    constexpr std::array<Model, 7> kMoves{
        {{1, 0, 0}, {0, 0, 1}, {0, 1, 0}, {1, 0, 0}, {7, 1, 0}, {3, 0, -1}, {20, 2, 0}}};
    const Model& move = kMoves[count_ % kMoves.size()];
    for (const int sign : {1, -1})
        while (improves(
            {model_[0] + sign * move[0], model_[1] + sign * move[1], model_[2] + sign * move[2]})) {
        }
}

void Predictor::factor_levels()
{
    levels_.clear();
    for (auto& [power, delays] : group_by_power(powers_))
        levels_.push_back({power, std::move(delays), whitener_of(correlations_, power)});
}

Predictor::Forecast Predictor::predict(double time) const
{
    return suspect_ || count_ == 1 ? latest(time) : wiener(time);
}

Predictor::Forecast Predictor::wiener(double time) const
{
    const auto correlation = correlation_of(model_);
    VectorXd ahead(reports_.size());
    for (Index i = 0; i < ahead.size(); ++i)
        ahead[i] = correlation(time - reports_[i].time);

    Forecast forecast{Taps::Zero(newest().rows(), newest().cols()), 0};
    for (const Level& level : levels_) {
        const VectorXd solved = solve(level.whitener, ahead);
        sum_reports(reports_, solved, level.delays, forecast.first);
        const double share = 1 + kUnexplained[model_[2]] - solved.dot(ahead);
        forecast.second +=
            share * level.power * static_cast<double>(level.delays.size() * newest().rows());
    }
    return forecast;
}

Predictor::Forecast Predictor::latest(double time) const
{
    const Report& report = suspect_ ? *suspect_ : reports_.at(reports_.size() - 1);
    return {report.taps,
            change(time - report.time) + report.noise * static_cast<double>(report.taps.size())};
}

double Predictor::change(double lag) const
{
    return 2 * (1 - correlation_of(model_)(lag)) * newest().squaredNorm();
}

} // namespace stbd::modem
