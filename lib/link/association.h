// Tells a user's own transmitter from others that run the same link on the same frequency.
#pragma once

#include "fields.h"

#include <atomic>

namespace stbd::link
{

// A user puts its `address` in its channel reports, and its transmitter names it in each grant. No
// other transmitter gets those reports. Once a user has been named, it takes no other grant until
// that transmitter has closed. Before, it takes any, as it must from a recording, unless it is
// `paired` with a live transmitter.
class Association
{
public:
    explicit Association(bool paired) : paired_(paired) {}

    // From the noise in the first sounding: random on the air, and seeded in a simulation.
    void draw_address(Symbols sounding)
    {
        if (address == 0)
            address = 1 + libdeflate_crc32(0, sounding.data(), sounding.size_bytes()) % 0xFFFF;
    }
    bool admits(const Header& header, const Grant& grant)
    {
        session_ = grant.address == address ? header.session : session_.load();
        const bool admitted = grant.address == address || takes_any();
        neighbour_frames += !admitted;
        return admitted;
    }
    bool is_neighbour(const Header& h) const { return session_ >= 0 && session_ != h.session; }
    // Whether this user's transmitter says with `header` that it is done.
    bool closes(const Header& header)
    {
        heard_closing = header.closing;
        const bool closes = header.closing && (header.session == session_ || takes_any());
        session_ = closes ? -1 : session_.load();
        return closes;
    }
    void forget() { session_ = -1; } // from any thread

    Index address = 0, neighbour_frames = 0;
    bool heard_closing = false; // from any transmitter

private:
    bool takes_any() const { return session_ < 0 && !paired_; }

    bool paired_;
    std::atomic<int> session_ = -1;
};

} // namespace stbd::link
