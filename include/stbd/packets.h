// Selective repeat on packets of a fixed size, each with a CRC. A packet holds the next bytes of
// a stream of PDUs that each follow their length.
#pragma once

#include "stbd/dsp.h"

#include <array>
#include <cstdint>
#include <deque>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace stbd::modem
{

constexpr std::size_t kPacketBytes = 256;
constexpr std::size_t kCapacity = 248;
constexpr std::int64_t kWindow = 1 << 13; // packets that may be under way to one user
using Packet = std::array<std::uint8_t, kPacketBytes>;

// The number nearest to `near` that wraps to `counter`. On the air, numbers have 16 bits.
inline std::int64_t unwrap(std::int64_t counter, std::int64_t near)
{
    return near + static_cast<std::int16_t>(counter - near);
}

// What became of data packets at their first transmission. Their ratio is the block error rate.
struct FirstTries {
    std::int64_t made = 0, failed = 0;
};

// One user's outgoing packets. Without `repeats`, a packet is forgotten once sent.
class SendWindow
{
public:
    explicit SendWindow(bool repeats) : repeats_(repeats) {}

    void add(std::string_view pdu);
    // A new receiver lacks all that is still held, whatever the old one had acknowledged.
    void restart();
    // Gives up all that is held.
    void clear() { oldest_ = end(), sent_ = 0, packets_.clear(); }
    // Fills a frame that ends at the time `frame_end`: repeats, then new packets, then spare copies
    // of those that are not yet acknowledged. It pads only if there are none.
    void fill(std::uint8_t* out, std::size_t count, std::int64_t frame, std::int64_t frame_end);
    // All before `next` (modulo 2^16) have arrived by the end of `frame`, and next + i has if bit i
    // of `later` is set. The others that were sent by then are lost.
    void acknowledge(std::uint16_t next, std::string_view later, std::int64_t frame,
                     std::int64_t frame_end);
    // How many of `packets`, as an earlier `fill` gave them, are lost and wait to be repeated.
    std::size_t count_lost(std::string_view packets);
    // Hybrid ARQ repeats those in `frame`, so `fill` need not.
    void note_repeated(std::string_view packets, std::int64_t frame, std::int64_t frame_end);

    // Nothing older will be sent again. A PDU is held until all of it has arrived.
    std::int64_t oldest() const { return oldest_; }
    std::int64_t end() const { return oldest_ + static_cast<std::int64_t>(packets_.size()); }
    std::size_t unsent() const { return packets_.size() - sent_; }
    std::int64_t first_unsent() const { return oldest_ + static_cast<std::int64_t>(sent_); }

    std::int64_t packets_sent = 0; // spare copies are not counted
    std::int64_t packets_ok = 0, bytes_delivered = 0;
    FirstTries first_tries;        // of the packets that an acknowledgement has covered
    std::int64_t delivered_at = 0; // the end of the latest frame that delivered something

private:
    struct Outgoing {
        Packet packet{};
        std::int64_t pdu_end = 0;  // the packet after the last PDU that has a part in this one
        std::size_t pdu_bytes = 0; // without their lengths
        std::int64_t frame = 0;    // of its latest attempt
        std::int64_t copy_end = 0; // of the frame with its latest copy
        int attempts = 0;
        bool lost = false, arrived = false, judged = false;
    };

    Outgoing& open_packet();
    void append(std::string_view bytes, bool are_pdu);
    Outgoing* find_lost(const char* packet);
    void note_attempt(Outgoing& each, std::int64_t frame, std::int64_t frame_end);

    bool repeats_;
    std::deque<Outgoing> packets_; // from the oldest on; the first `sent_` have been sent
    std::int64_t oldest_ = 0, next_spare_ = 0;
    std::size_t sent_ = 0;
};

// Puts one user's incoming packets in order, each once.
class ReceiveWindow
{
public:
    explicit ReceiveWindow(std::int64_t first) : first_(first), next_(first), frontier_(first) {}

    struct Outcome {
        std::string in_order;   // with zeros for each that is missed
        std::size_t intact = 0; // the frame's own packets that passed their CRC
        std::size_t fresh = 0;  // packets of data that had not arrived before
        std::size_t missed = 0; // packets that never arrived, and will not be sent again
    };
    // Takes a frame's bytes, and those of earlier frames that hybrid ARQ has `recovered` with it.
    // The transmitter will not again send a packet before `oldest`.
    Outcome take(std::string_view frame, std::uint16_t oldest, std::string_view recovered = {});
    FirstTries first_tries() const { return {frontier_ - first_, frontier_ - first_ - prompt_}; }

    std::int64_t next_packet() const { return next_; }
    // Bit i says that next_packet() + i has arrived.
    std::string later_packets() const;

private:
    // The packet's number, if it is data that had not arrived before.
    std::optional<std::int64_t> keep(const std::uint8_t* packet, Outcome& outcome);
    void advance(std::int64_t at_least, Outcome& outcome);

    std::int64_t first_, next_;
    std::int64_t frontier_;      // the first packet that is not known to have been sent
    std::int64_t doubted_ = 0;   // those up to here may have been sent in slots that failed
    std::int64_t under_way_ = 0; // packets that are sent in a round trip
    std::int64_t prompt_ = 0;    // packets that arrived at their first transmission
    bool ran_dry_ = false; // whether the latest intact slot showed that no new data was waiting
    std::deque<std::optional<Packet>> early_; // from next_ on
};

// From packets in order to PDUs. Each comes out whole, or not at all.
class PduStream
{
public:
    explicit PduStream(std::size_t longest_pdu) : longest_pdu_(longest_pdu) {}
    std::vector<dsp::Bytes> take(std::string_view packets);

private:
    void append(std::string_view bytes, std::vector<dsp::Bytes>& pdus);

    std::size_t longest_pdu_;
    std::optional<std::string> partial_;
};

} // namespace stbd::modem
