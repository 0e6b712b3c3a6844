// How a frame's head reaches every user without CSI: CP-OFDM from all antennas.
//
// Each antenna turns each subcarrier by a pseudo-random phase. So no user lies in a null of them
// all, and one that is cabled to a single antenna hears every subcarrier.
#pragma once

#include "link.h"
#include "stbd/coding.h"

#include <functional>
#include <map>

namespace stbd::link
{

// Of unit magnitude, and the same at both ends.
Samples random_qpsk(const std::string& name, Index count);

// The power of the spans of symbols that no pulse has hit, if those are half or more.
double usual_power(Symbols symbols);
// Which of a head's symbols lie in a pulse. It is empty if none do. A `usual` power of 0 is
// unknown.
std::vector<bool> hit_symbols(Symbols symbols, double usual = 0);

class ControlChannel
{
public:
    struct Heard {
        Samples data;                // at unit gain
        std::vector<float> powers;   // of one OFDM symbol's data, or of each one's if they differ
        std::vector<cdouble> pilots; // for each OFDM symbol, the sum that gave it its phase
        Bytes bytes{};               // the likeliest
    };

    explicit ControlChannel(const Link& link);

    // Of each subcarrier, through `taps` [antenna][delay].
    Samples gains(const Rows<cfloat>& taps);
    // The symbols of a message, and then their OFDM symbols from one antenna.
    Samples encode(const Bytes& bytes, Format format);
    void modulate(const Samples& coded, Index antenna, cfloat* out);

    // Decodes `symbols` as they are, and then with any pulses blanked, until `accept` agrees.
    // `usual` are symbols of the same power, such as a sounding's.
    std::optional<Heard> read(Samples symbols, const Samples& gains, Symbols usual, Format format,
                              const std::function<bool(const Bytes&)>& accept);
    // How far the OFDM symbols were turned from their gains.
    double phase(const Heard& heard, Format format);
    // A decision-directed update of the `gains` through which QPSK was heard.
    Samples renewed(Samples gains, const Heard& heard, Format format, double noise_power);

private:
    Heard demodulate(Symbols symbols, const Samples& gains);
    const modem::Codec& codec(Format format);

    Index pilot_reach_;
    modem::Ofdm ofdm_;
    std::map<Format, modem::Codec> codecs_; // A link has few, and each takes long to make.
};

} // namespace stbd::link
