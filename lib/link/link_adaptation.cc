#include "link_adaptation.h"

#include <bit>

namespace stbd::link
{
namespace
{

// The margin's loop. A wide margin shows an unsteady SINR or a past fault, and then more loss is
// worth risking.
constexpr double kLeastMarginDb = -1, kMostMarginDb = 8, kMarginStepDb = 1.5;
constexpr double kTargetLoss = 0.004, kLossForEachDb = 0.03, kMostLoss = 0.04;
constexpr double kHysteresisDb = 0.1; // Each change has to be announced.
// An SINR is unsteady from this cost of the CSI's age on, or this range over recent frames. Hybrid
// ARQ then makes more loss pay. A target of 0.25 gave up to 2% less goodput, and more decoding.
constexpr double kAgeingDb = 0.25, kUnsteadyDb = 1.5, kUnsteadyLoss = 0.06;

// The measured offset. Some frames find its level, and more are averaged if they agree with that
// within about three times the scatter of an SINR that pilots measure.
constexpr Index kRecent = 5, kSteady = 24;
constexpr double kSteadyDb = 0.7;

// Bursts: three jumps in so many frames come too fast to follow, until a level lasts.
constexpr double kJumpDb = 3;
constexpr Index kJumpsWithin = 48, kLongestSpell = 16;
constexpr double kCodeGapDb = 3;        // the LDPC code's distance from Shannon's bound
constexpr double kHarqEfficiency = 0.8; // for the spare parity, and repeats that are hit in turn

// Three frames in four that fail this far above their threshold bring a ceiling down. It rises with
// each frame that arrives whole.
constexpr double kBelievedDb = 1, kBackOffDb = 3, kRecoveryDb = 0.1;

} // namespace

Choice LinkAdaptation::choose(const Ladder& ladder, double predicted_db, double age_cost_db)
{
    predicted_db -= age_cost_db;
    ceiling_db_ = std::max(ceiling_db_, ladder.needed_db.at(0)); // or no frame could raise it
    // A prediction that was far too low may have been put right since.
    const double most_db = std::max(predicted_db + kJumpDb / 2, measured_db_);
    const double usable_db =
        std::min(std::min(predicted_db + offset_db_, most_db) - margin_db_, ceiling_db_);
    const Index best = ladder.best(usable_db), bolder = ladder.best(usable_db + kHysteresisDb);
    if (const auto held = double(chosen_.packets);
        held < ladder.packets.at(best) || held > ladder.packets[bolder])
        chosen_ = {ladder.bits_per_symbol.at(best), Index(ladder.packets[best]),
                   ladder.needed_db[best]};
    chosen_.expected_db = predicted_db, chosen_.is_ageing = age_cost_db > kAgeingDb;
    return chosen_;
}

void LinkAdaptation::learn(const Choice& choice, double measured_db, double loss)
{
    believe_losses(choice, measured_db, loss);
    const double offset_db = (measured_db_ = measured_db) - choice.expected_db;
    ++frames_;
    if (!offsets_db_.empty() && std::abs(offset_db - offsets_db_.back()) > kJumpDb)
        jumps_ = {jumps_[1], jumps_[2], frames_};
    offsets_db_.push_back(offset_db);
    if (std::ssize(offsets_db_) > kJumpsWithin)
        offsets_db_.pop_front();

    const auto latest = [&](Index count) {
        return std::vector(offsets_db_.end() - std::min(count, std::ssize(offsets_db_)),
                           offsets_db_.end());
    };
    std::vector<double> recent = latest(kRecent), alike = latest(kSteady);
    const double level_db = is_in_bursts() ? best_level(choice.expected_db) : quantile(recent, 0.5);
    std::erase_if(alike, [&](double each) { return std::abs(each - level_db) >= kSteadyDb; });
    offset_db_ = alike.empty() ? level_db : mean(alike);
    if (is_in_bursts() && offset_db < offset_db_ - kJumpDb)
        return; // The rate was chosen to lose the frames that a burst hits.

    const double target =
        std::min(kTargetLoss + kLossForEachDb * std::max(margin_db_, 0.0), kMostLoss);
    const auto [least, most] = std::ranges::minmax(recent);
    // A whole frame lost says more about a fault than about the margin.
    const double excess = choice.is_ageing || most - least > kUnsteadyDb
                              ? (loss - kUnsteadyLoss) / 4
                              : std::min(loss, 0.25) - target;
    margin_db_ = std::clamp(margin_db_ + kMarginStepDb * excess, kLeastMarginDb, kMostMarginDb);
}

void LinkAdaptation::believe_losses(const Choice& choice, double measured_db, double loss)
{
    if (choice.needed_db > ceiling_db_ + kHysteresisDb)
        return; // It was under way before the ceiling came down.
    unexplained_ =
        (2 * unexplained_ + (loss > 0.5 && measured_db > choice.needed_db + kBelievedDb)) % 16;
    if (std::popcount(unexplained_) >= 3)
        ceiling_db_ = choice.needed_db - kBackOffDb, unexplained_ = 0;
    else if (loss == 0)
        ceiling_db_ += kRecoveryDb;
}

bool LinkAdaptation::is_in_bursts() const
{
    return frames_ - jumps_.front() < kJumpsWithin && frames_ - jumps_.back() < kLongestSpell;
}

// The recent offset with the most rate, times the frames that reached it. A frame that falls short
// still spares some of its repeat.
double LinkAdaptation::best_level(double predicted_db) const
{
    std::vector<double> levels_db(offsets_db_.begin(), offsets_db_.end()), rates, merits;
    std::ranges::sort(levels_db, std::greater());
    for (const double level_db : levels_db)
        rates.push_back(std::log1p(from_decibels(predicted_db + level_db - kCodeGapDb)));
    for (std::size_t i = 0; i < rates.size(); ++i) {
        auto frames = double(i + 1);
        for (std::size_t lower = i + 1; lower < rates.size(); ++lower)
            frames += kHarqEfficiency * std::max(1 - parity_for(rates[lower] / rates[i]), 0.0);
        merits.push_back(frames * rates[i]);
    }
    return levels_db[std::ranges::max_element(merits) - merits.begin()];
}

} // namespace stbd::link
