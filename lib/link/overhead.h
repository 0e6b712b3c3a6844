// What a frame spends before its payload: a sounding, and how much of the control message.
#pragma once

#include "messages.h"
#include "plan.h"

#include <deque>

namespace stbd::link
{

// Frames that a small array's late joiner waits at most for a sounding and a control message.
constexpr Index kRefreshPeriod = 4;

// A sounding is due once the CSI's error has cost, since the last, about what one costs. So slow
// users, a high SNR and many antennas each make soundings rarer. Their period grows by a frame at a
// time, since a predictor needs several reports before it knows its own error.
class SoundingSchedule
{
public:
    explicit SoundingSchedule(const Link& link)
        : share_(double(link.header_start) / double(link.usual_frame_len(1) - link.header_start))
    {
    }

    Index longest_period() const
    {
        return std::clamp(Index(std::ceil(share_ / kNegligibleShare)), kRefreshPeriod,
                          kLongestPeriod);
    }

    // A frame has gone, and is expected to lose this share of its rate to the CSI's error.
    void note(bool bare, double loss)
    {
        if (!bare)
            allowed_ = std::min(frames_ + 1, longest_period()), frames_ = 0, loss_ = 0;
        ++frames_, loss_ += loss;
        const double price = share_ / kLossExponent * std::min(++age_ / kLearningFrames, 1.0);
        is_due = frames_ >= allowed_ || loss_ >= price;
    }

    bool is_due = true;

private:
    static constexpr Index kLongestPeriod = 8;    // A user that loses the stream waits that long.
    static constexpr double kLearningFrames = 12; // in which a sounding also trains the predictor
    static constexpr double kNegligibleShare =
        0.025; // of the air time, which is thinned no further
    // The loss to the CSI's error grows as about this power of the time between soundings. The sum
    // of the two costs is least where the soundings take that many times the loss. From 4 × 2 to
    // 32 × 8, 0.7 and 2 gave goodputs within 2% of those with this.
    static constexpr double kLossExponent = 1.2;

    double share_; // of the preamble and the sounding, over a frame without them
    double loss_ = 0, age_ = 0;
    Index frames_ = 0, allowed_ = 1;
};

// It leaves out of a control message only what every user has shown that it holds.
class Overhead
{
public:
    explicit Overhead(const Link& link) : link_(link), soundings_(link) {}

    // Completes `header`, and gives what must be sent of `control`. Every user that the frame
    // serves has acknowledged the frame `acknowledged`, or a later one. With `may_skip`, none of
    // them needs a preamble to find the stream.
    Bytes choose(Header& header, ControlInfo control, const Plan& plan, Index acknowledged,
                 bool may_skip)
    {
        note_changes(control, header);
        header.serial = int(1 + changes_ % kSerials);

        // A user that joins late locks to a sounding, and needs the whole message in that frame.
        const bool skips = may_skip && !soundings_.is_due;
        const Index refresh = skips ? soundings_.longest_period() : was_bare_ ? 1 : kRefreshPeriod;
        const bool is_fresh = header.number - whole_at_ < refresh;
        const bool is_held = is_fresh && acknowledged >= content_since_;
        if (is_fresh && !control.filters.empty() && acknowledged >= filters_since_)
            control.earlier_filters = control.filters_check(), control.filters.clear();
        else if (!is_held)
            whole_at_ = header.number;

        may_skip &= is_held || plan.bare_level >= 0;
        header.bare = was_bare_ = skips && may_skip;
        soundings_.note(header.bare, plan.loss_to_csi_error());
        expects_bare = may_skip && !soundings_.is_due;
        if (is_held)
            return {};

        // The most robust level that takes no more OFDM symbols than the plan's.
        const Index size = std::ssize(control.pack());
        const Index most = std::min(
            link_.symbols_for(header.bare ? plan.bare_level : plan.level, size), kLongestControl);
        while ((header.control_symbols = link_.symbols_for(header.level, size)) > most)
            ++header.level;
        return control.pack(link_.format(header.level, header.control_symbols).bytes);
    }

    bool expects_bare = false; // of the next frame, if all stays as it is

private:
    void note_changes(ControlInfo content, const Header& header)
    {
        for (Grant& grant : content.grants)
            grant.oldest_packet = 0; // It may lag, since a user only skips ahead by it.
        if (content.filters != content_.filters)
            filters_since_ = header.number;
        if (content != content_ || header.method != method_)
            content_since_ = header.number, ++changes_;
        content_ = std::move(content), method_ = header.method;
    }

    Link link_;
    SoundingSchedule soundings_;
    ControlInfo content_;
    std::string method_;
    Index changes_ = 0, content_since_ = 0, filters_since_ = 0, whole_at_ = 0;
    bool was_bare_ = false;
};

// At a user, it puts back what Overhead left out.
class ControlInfoCache
{
public:
    // This frame's whole control message, unless it builds on one that was missed.
    std::optional<ControlInfo> complete(const Header& header, std::optional<ControlInfo> heard)
    {
        if (!heard)
            return name_ == std::pair(header.session, header.serial) ? std::optional(latest_)
                                                                     : std::nullopt;
        const auto check = heard->earlier_filters.value_or(heard->filters_check());
        const auto known = std::ranges::find(filters_, check, &Filters::first);
        if (std::exchange(heard->earlier_filters, std::nullopt)) {
            if (known == filters_.end())
                return name_.first = -1, std::nullopt;
            heard->filters = known->second;
        } else if (known == filters_.end() && header.serial && !heard->filters.empty()) {
            filters_.emplace_front(check, heard->filters);
            filters_.resize(std::min<std::size_t>(filters_.size(), 32));
        }
        name_ = {header.session, header.serial};
        return latest_ = *heard;
    }

private:
    using Filters = std::pair<std::uint32_t, Bytes>;
    std::deque<Filters> filters_;
    std::pair<int, int> name_{-1, -1}; // the session and serial of the latest
    ControlInfo latest_;
};

} // namespace stbd::link
