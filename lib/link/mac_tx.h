// Fills each frame: its header, its control message and every user's symbols.
#pragma once

#include "overhead.h"
#include "pilots.h"
#include "timeline.h"
#include "tx_user.h"

namespace stbd::link
{

struct Frame {
    Header header;
    double time;     // seconds from the first frame's start to this one's
    Bytes control{}; // as it goes on the air: without what the users already hold
    Index design = -1;
    Samples images{};
    double csi_age = NAN; // seconds from the sounding behind the design to the payload's middle
    double age_cost = 0;  // the share of the goodput that each further second of that would cost
    // For each of the design's users. The numbers are of the data packets first sent here.
    std::vector<Grant> grants{};
    std::vector<double> age_costs_db{};
    std::vector<std::pair<Index, Index>> new_packets{};
};

// Once `closed`, it ends when each user's data is delivered, or stuck for `patience` frames.
class MacTx
{
public:
    MacTx(const Link& link, int session, bool repeats, const TxUser::Rates& rates);

    // Takes an acknowledgement, or what a channel report says of its receiver.
    // Returns that report, for the planner.
    std::optional<ChannelReport> take_report(std::string_view data);
    // Decides all about the next frame, and makes its `symbols` on the pool. `idle` is the seconds
    // that a radio has been off the air.
    Frame next_frame(const Plan& plan, double idle);

    // From the next frame on. With none, link adaptation chooses.
    void set_fixed_rate(decltype(TxUser::Rates::fixed) fixed) { rates_->fixed = fixed; }

    Bytes busy_users() const;
    bool is_closing() const { return closing_sent_ > 0; }
    bool has_ended() const;
    double mean_csi_age() const { return total_csi_age_ / designed_frames_; }

    const int session;
    Rows<cfloat> symbols; // a row of pilots and data for each user
    std::deque<TxUser> users;
    Index frames = 0, time = 0; // so far; the time is in symbols
    Index growth = 0;  // by which the next frame is expected to be longer, for its sounding
    bool bare = false; // whether the latest frame was
    bool closed = false;
    std::optional<Index> patience;

private:
    // One user's row of symbols.
    struct Row {
        std::array<Pilots, 2> pilots; // without the modulo, and through it
        const Pilots* inserted = nullptr;
    };

    void fill(Frame& frame, const Plan& plan);
    void encode(const TxUser::Share& share, const TransportBlock& block);

    Link link_;
    bool repeats_;
    std::shared_ptr<TxUser::Rates> rates_;
    Overhead overhead_;
    Timeline timeline_;
    std::vector<Row> rows_;
    int closing_sent_ = 0;
    double total_csi_age_ = 0, designed_frames_ = 0;
};

} // namespace stbd::link
