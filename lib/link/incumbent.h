// Which of the receivers that answer as one user is served.
#pragma once

#include "link.h"

namespace stbd::link
{

// The first keeps the link for as long as it answers, so one started by mistake gets none of its
// data.
class Incumbent
{
public:
    // Receiver `other` has answered `frame`, which is unwrapped.
    bool admits(Index other, Index frame)
    {
        if (other != name) {
            auto known = std::ranges::find(challengers_, other, &Challenger::name);
            const bool is_rival = (known == challengers_.end() ? frame : known->since) < heard_at_;
            if (known == challengers_.end())
                challengers_.push_back({other, frame});
            if (challengers_.size() > kMostChallengers)
                challengers_.erase(challengers_.begin());
            if (frame - heard_at_ <= (is_rival ? kRivalFrames : kSuccessorFrames)) {
                challenged_at_ = frame;
                return false;
            }
            handovers += std::exchange(name, other) ? 1 : 0;
            challengers_.clear();
        }
        heard_at_ = std::max(heard_at_, frame);
        return true;
    }

    // Whether another has lately been answering the same frames.
    bool has_rivals() const
    {
        return challenged_at_ > heard_at_ - kRivalFrames &&
               std::ranges::any_of(challengers_, [&](auto each) { return each.since < heard_at_; });
    }

    std::optional<Index> name;
    Index handovers = 0;

private:
    // Frames of silence after which another takes over: a receiver that has been restarted, and one
    // that was heard beside the incumbent. A busy host can put one process that far behind another.
    static constexpr Index kSuccessorFrames = 16, kRivalFrames = 256, kNever = INT32_MIN;
    static constexpr std::size_t kMostChallengers = 8;
    struct Challenger {
        Index name, since;
    };

    Index heard_at_ = kNever, challenged_at_ = kNever;
    std::vector<Challenger> challengers_;
};

} // namespace stbd::link
