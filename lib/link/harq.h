// Hybrid ARQ by incremental redundancy: a codeword that fails gets more of its parity.
//
// It only stands in for some of plain ARQ's repeats. Whatever it gives up, that sends afresh.
#pragma once

#include "link_adaptation.h"
#include "messages.h"
#include "stbd/ldpc.h"
#include "stbd/packets.h"

#include <list>
#include <map>

namespace stbd::link
{

// Shares of a codeword's first size. Each attempt brings what it seems to lack, and this much more.
// Beyond the most, sending the packets afresh is as good.
inline constexpr std::array kSpares{0.06, 0.15, 0.3};
constexpr double kMostNeed = 0.9;

// Makes the codec for each of a user's grants.
class Codecs
{
public:
    Codecs(const Link& link, int user, int effort = 1);
    ldpc::Codec operator()(const Grant& grant, bool folds) const;

private:
    Index data_len_;
    int effort_;
    std::vector<std::uint8_t> scrambler_;
};

// All that one user's data symbols in one frame are made from.
struct TransportBlock {
    ldpc::Codec codec;
    Bytes packets{};
    std::list<ldpc::HarqBuffer> buffers{}; // which the repeats point to
    ldpc::Retransmissions repeats{};
};

// The `window` knows which packets are lost.
class HarqSender
{
public:
    explicit HarqSender(Index data_len) : data_len_(data_len) {}

    // Gives some of the room of the grant's new packets to retransmissions.
    void share(Grant& grant, Index frame, modem::SendWindow& window);
    // Adds those to `block`. They now count as sent.
    void repeat(const Grant& grant, TransportBlock& block, Index frame, Index frame_end,
                modem::SendWindow& window);
    void note_sent(const Grant& grant, std::shared_ptr<const TransportBlock> block, Index frame);
    // Call once the window has taken the acknowledgement of `frame`, whose SINR would have carried
    // this many packets.
    void acknowledge(Index frame, double packets_heard, modem::SendWindow& window);
    void forget() { processes_.clear(); }

private:
    // The codewords of one frame. Sizes are over those of their first transmission.
    struct Process {
        std::shared_ptr<const TransportBlock> block;
        double rate;                  // packets for each symbol, at first
        Index sent_in;                // the frame of the latest transmission
        double size = 1, lacking = 0; // of that, and of what the user still seems to need
        Index bits = 0, offset = 0;   // of that, past the first
        Index attempts = 0, misses = 0;
        bool is_due = false;
    };

    // The codewords that are worth more parity, and how much each needs, in packets.
    static std::pair<std::vector<Index>, double> needs(const Process& process,
                                                       modem::SendWindow& window);

    Index data_len_;
    std::map<Index, Process> processes_; // by their first frames
};

// Decodes a user's frames. It keeps the soft bits of failed codewords, up to a bound.
class PayloadDecoder
{
public:
    // A `thorough` one is for recordings. A live link never repeats a packet that its receiver only
    // just decoded, and any other rounding may fail that one. So a replay must decode better.
    PayloadDecoder(const Link& link, int user, bool thorough);

    // The frame's own packets, and those of earlier codewords that it completes. The arguments
    // after `symbols` are those of ldpc::Codec::decode.
    std::pair<Bytes, Bytes> decode(Index frame, const Grant& grant, bool folds, Symbols symbols,
                                   std::span<const float> reliabilities, double sinr);
    // The symbols that carry `packets` under the latest grant, which had no retransmissions.
    Samples encode(const Bytes& packets) const;
    Index soft_bits() const;

private:
    struct Failed {
        Index frame, codeword;
        ldpc::HarqBuffer buffer;
    };

    Codecs codecs_;
    std::optional<ldpc::Codec> codec_;
    std::list<Failed> failed_; // oldest first
};

} // namespace stbd::link
