// Samples a payload at the timing that its precoder was designed for.
//
// That is normally the head's timing. It differs after a new epoch, while designs for the old one
// are still in flight, and always when the transmitter took its CSI from a file. The pilots tell.
#pragma once

#include "head_reader.h"
#include "payload_reader.h"

#include <deque>

namespace stbd::link
{

class PayloadSync
{
public:
    // Gives the offset at which the pilots match best, and is told whether any ever locked.
    using Search = std::function<double(const Clock&, const BlockCombiner&, bool)>;

    PayloadSync(const Link& link, int user, Search search)
        : step(double(link.sps)), link_(link), reader_(link, user, 0), search_(std::move(search))
    {
    }
    void note_step(double measured);
    double slack() const { return double(link_.taps + 4); } // symbols that one may be early or late
    // The payload that is near `start`, in the frame of `head`.
    Samples read(const modem::SampleHistory& history, const Head& head, Clock start,
                 const BlockCombiner& combine, double expected_sinr);

    double step; // Samples to a symbol. Their clock need not follow the carrier.

private:
    double track_cfo(const Head& head, const Timing& timing, Index block_period);

    Link link_;
    PayloadReader reader_;
    Search search_;
    std::deque<double> steps_;
    double offset_ = 0, cfo_ = 0, cfo_variance_ = HUGE_VAL;
    bool has_locked_ = false;
};

} // namespace stbd::link
