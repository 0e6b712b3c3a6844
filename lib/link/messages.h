// All that the ends tell each other: a frame's header and control message, and the users' reports.
// docs/formats.md gives their bytes. Each `parse` throws BadInput.
#pragma once

#include "link.h"

#include <variant>

namespace stbd::link
{

constexpr Index kHeaderBytes = 11, kLongestControl = 4095; // OFDM symbols
constexpr int kSerials = 7;
constexpr Index kMostRetransmissions = 4, kCodewordsAtOnce = 16; // in a grant, and in each of those
constexpr Index kOffsetStep = 32, kLongestAge = 255;             // bits; frames

bool is_sealed(std::string_view data, std::uint32_t seed = 0); // whether it ends in its CRC

struct Header {
    int session = 0; // tells one run of a transmitter from the next
    Index number = 0;
    std::string method;
    bool closing = false;
    int level = 0;             // of the control message
    Index control_symbols = 0; // its OFDM symbols
    int serial = 0;            // names it, so that a later frame can do without it; 0 names none
    bool postamble = false;    // the control message and the header come again after the payload
    bool bare = false;         // the frame goes without its preamble and sounding

    bool has_payload() const { return control_symbols != 0 || serial != 0; } // or it only sounds
    // In symbols. The payload's end is counted from where the preamble starts, or would.
    Index skipped(const Link& link) const { return bare ? link.header_start : 0; }
    Index payload_end(const Link& link) const;
    Index frame_len(const Link& link) const;

    static Format format(const Link& link);
    Bytes pack(const Link& link) const;
    static Header parse(std::string_view data, const Link& link);
};

// More parity, for codewords of one earlier frame.
struct Retransmission {
    Index age;                    // frames since that one
    std::vector<Index> codewords; // their numbers in it, rising
    Index offset;  // the redundancy version, in kOffsetSteps past the first one's end
    Index symbols; // for each codeword

    bool operator==(const Retransmission&) const = default;
};

// One user's share of a frame. The code rate is whatever makes the packets fill their symbols.
struct Grant {
    int user = 0, bits_per_symbol = 1;
    Index packets = 0;       // none for a user that the power rule has switched off
    Index window = 0;        // the first sample that the user keeps, after its filter if it has one
    Index oldest_packet = 0; // nothing older will be sent again
    double predicted_sinr_db = -HUGE_VAL;
    Index address = 0; // of the receiver that it is for, or 0 for any
    std::vector<Retransmission> retransmissions{};

    Index reserved() const; // the data symbols that go to retransmissions
    bool operator==(const Grant&) const = default;
};

struct ControlInfo {
    Index design = 0;
    std::vector<Grant> grants{};                    // in the order of the design's users
    Bytes filters{};                                // that JPBD's users make their combiners from
    std::optional<std::uint32_t> earlier_filters{}; // in their place, the check of some sent before

    std::uint32_t filters_check() const;
    std::optional<Grant> grant_for(int user) const; // if it is given packets
    static Index largest_size(Index users, Index filter_bytes);
    Bytes pack(Index least_bytes = 0) const;
    static ControlInfo parse(std::string_view data, const Link& link);
    bool operator==(const ControlInfo&) const = default;
};

// Each antenna's IQ image, and the RMS error of each. There are none until a user sees some.
struct Images {
    std::vector<cdouble> values{};
    double error = 0;
};

struct ChannelReport {
    int user = 0, session = 0;
    Index frame = 0;
    Index epoch = 0; // steps with the user's timing reference; only reports of one epoch compare
    Index missed_announcements = 0; // a running count
    Rows<cdouble> taps{};           // antennas by delays, for a transmit energy of 1 a symbol
    double noise_power = 0;
    Images images{};
    Index address = 0; // by which the transmitter is to name this receiver
    double isi = 0;    // that its excision filter adds, over the signal's power

    Bytes pack(const Link& link) const;
};

struct Acknowledgement {
    int user = 0, session = 0;
    Index frame = 0;
    Index receiver = 0;    // tells one run of a receiver from the next
    Index next_packet = 0; // all before it have arrived
    Bytes later_packets{}; // bit i says that next_packet + i has
    double sinr_db = 0;
    Index packets_ok = 0, packets = 0;
    double hit_share = 0; // of the frame's data symbols, that met a strong pulse

    Bytes pack(const Link& link) const;
};

// A survey's reports are of neither kind.
using Report = std::variant<std::monostate, ChannelReport, Acknowledgement>;
Report parse_report(std::string_view data, const Link& link);

// Block floating point: each delay takes only the bits that its largest whole number needs. Rows
// are [user][antenna]. Unpacking takes its bytes off the front of `data`.
Bytes pack_whole_taps(const Rows<cdouble>& taps, Index users);
Rows<cdouble> unpack_whole_taps(std::string_view& data, Index users, Index antennas, Index delays);

} // namespace stbd::link
