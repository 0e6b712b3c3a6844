// When frames are on the air. They differ in length, and a radio leaves gaps between bursts.
#pragma once

#include "link.h"

namespace stbd::link
{

// Times are in frames of the nominal length. A frame that was not noted is taken to have it.
class Timeline
{
public:
    explicit Timeline(const Link& link)
        : symbol_rate_(link.symbol_rate), nominal_(double(link.usual_frame_len(0))),
          length_(nominal_), sounding_(double(link.header_start) - double(link.sounding_len) / 2),
          before_end_(double(link.silence) + double(link.payload_blocks * link.block_period) / 2)
    {
    }

    double seconds() const { return nominal_ / symbol_rate_; } // in one nominal frame

    // `frame` starts `symbols` into the stream, after `idle` seconds off the air in all. It will be
    // about `growth` symbols longer than the last. A gap shows only once the frame after it has
    // started, so that one is corrected too.
    void note(Index frame, Index symbols, double idle, Index growth)
    {
        const double gaps = idle * symbol_rate_;
        if (frame == last_ + 1) {
            starts_[slot(last_)] = {last_, double(last_symbols_) + gaps};
            length_ = double(symbols - last_symbols_ + growth);
        }
        starts_[slot(frame)] = {frame, double(symbols) + gaps};
        last_ = frame, last_symbols_ = symbols;
    }

    // The middle of each.
    double sounding(Index frame) const { return (start(frame) + sounding_) / nominal_; }
    double payload(Index frame) const { return (start(frame) + length_ - before_end_) / nominal_; }

private:
    static constexpr std::size_t kKept = 4096;
    static std::size_t slot(Index frame) { return std::size_t(frame) % kKept; }

    double start(Index frame) const
    {
        const Index known = starts_[slot(frame)].first == frame ? frame : last_;
        return starts_[slot(known)].second + double(frame - known) * length_;
    }

    double symbol_rate_, nominal_, length_, sounding_, before_end_;
    std::vector<std::pair<Index, double>> starts_{kKept}; // a ring of frames, and their symbols
    Index last_ = 0, last_symbols_ = 0;
};

} // namespace stbd::link
