// The transmitter's side of one user: from a predicted SINR to a grant, and from that to packets.
#pragma once

#include "arq.h"
#include "harq.h"
#include "incumbent.h"

#include <bit>

namespace stbd::link
{

// What a user's acknowledgements show of how it hears the frames' heads.
class Reception
{
public:
    // Frame `now` is the next to be sent.
    void note_miss(Index now, bool lost_lock)
    {
        missed_at_ = now;
        searched_at_ = lost_lock ? now : searched_at_;
    }
    void note_heard(Index frame, bool met_pulse)
    {
        acknowledged = frame;
        pulsed_ = (2 * pulsed_ + met_pulse) % (1U << kPulseMemory);
    }

    // Whether it has yet to lock, has lately lost the stream, or meets pulses.
    bool needs_preamble(Index now) const
    {
        return acknowledged < 0 || now - searched_at_ < kWary || pulsed_ != 0;
    }
    bool wants_postamble() const { return std::popcount(pulsed_) >= kPulsedFrames; }
    // The latest frame whose control message it can be relied on to hold, or -1.
    Index holds(Index now) const { return now - missed_at_ >= kWary ? acknowledged : -1; }

    Index acknowledged = -1;

private:
    static constexpr Index kWary = 24; // whole frames after a miss, as a user locks only to those
    // A postamble costs 3% of a frame, and saves the heads that pulses hit. That pays once about a
    // quarter of the frames meet one.
    static constexpr int kPulseMemory = 12, kPulsedFrames = 3;

    Index missed_at_ = -kWary, searched_at_ = -kWary;
    unsigned pulsed_ = 0; // a bit for each recent frame
};

// What was expected of a user's frames, over a whole run. Errors are averaged in power, as a
// receiver's are.
class ForecastSummary
{
public:
    void add(double predicted_db, double age_cost_db, double symbol_power);
    double predicted_sinr_db() const { return decibels(double(frames) / error_); }
    // Without the few frames that a fault spoils, whose CSI is wrong however new it is.
    double age_cost_db() const;

    Index frames = 0;

private:
    double error_ = 0;
    // For each whole dB of aged SINR: its frames, their errors, and those with the age's cost.
    std::map<long, Eigen::Array3d> bins_;
};

class TxUser
{
public:
    // A grant, and what it rests on.
    struct Share {
        Grant grant;
        Choice choice;
        bool folds;
        double age_cost_db;
    };
    struct Rates {
        std::array<Ladder, 2> ladders;              // without the modulo, and through it
        std::optional<std::pair<int, Index>> fixed; // bits for each symbol, and packets
    };

    TxUser(const Link& link, int user, bool repeats, std::shared_ptr<const Rates> rates);

    Share grant(Index frame, double sinr, double age_cost_db, Index window, bool folds);
    std::shared_ptr<const TransportBlock> fill(const Share& share, const Header& header,
                                               Index frame_end);
    // Frame `now` is the next to be sent.
    void take(const ChannelReport& report, Index now);
    void take(const Acknowledgement& ack, Index now);

    ArqSender arq;
    Reception reception;
    Incumbent addresses, receivers; // of those that send its channel reports, and that acknowledge
    ForecastSummary forecasts;
    Grant latest;
    double sinr_db = NAN;
    Index progress_at = 0, granted_at = -1, served_at = -1; // frames; a grant may leave it off

private:
    struct Sent {
        Choice choice;
        Index end; // in symbols
        bool folds, bare;
    };

    bool repeats_;
    std::shared_ptr<const Rates> rates_;
    Codecs codecs_;
    LinkAdaptation adaptation_;
    HarqSender harq_;
    std::map<Index, Sent> sent_; // the frames that await their acknowledgements
    double isi_ = 0;
};

} // namespace stbd::link
