// From a frame's symbols to its samples: the precoder, the head, the silence and the pulses.
#pragma once

#include "control_channel.h"
#include "mac_tx.h"
#include "stbd/kernel.h"

namespace stbd::link
{

// The payload is made in pieces on the pool, and each is shaped while it is still in the cache.
class FrameBuilder
{
public:
    using Outputs = std::vector<std::span<cfloat>>; // one for each antenna, with room for the frame

    // `opening` is each antenna's preamble and sounding. `bank` is the pulse, as dsp::interpolate
    // takes it. With `clips`, I and Q are limited to ±1.
    FrameBuilder(const Link& link, const Rows<cfloat>& opening, Rows<float> bank, bool clips);

    // The frame is the latest of `mac`. The precoder is that of its design, if it has one.
    void precode_and_build(const MacTx& mac, const Frame& frame, const precoding::Program* precoder,
                           const Outputs& out);
    // The same from each antenna's precoded payload, or from none. The `images` are taken out of it
    // ahead of time. The head keeps them, so that users go on measuring them whole.
    void build(const Header& header, const Bytes& control, Symbols images,
               const std::vector<Symbols>& payload, const Outputs& out);

    Index clipped = 0; // values of I or Q that passed full scale

private:
    // Writes `count` blocks from number `first` to each antenna's row.
    using Precode = std::function<void(Index first, Index count, cfloat* const* rows)>;
    void make(const Header& header, const Bytes& control, Symbols images, const Precode& precode,
              double work, const Outputs& out);
    void make_head(const Header& header, const Samples& coded_header, const Samples& coded_control);
    Index shape(const cfloat* symbols, Index count, cfloat* out) const;

    Link link_;
    ControlChannel channel_;
    Rows<float> bank_;
    bool clips_;
    Rows<cfloat> head_, tail_; // the symbols before the payload, and after it
    Rows<cfloat> edges_;       // the first and last few of each piece
};

} // namespace stbd::link
