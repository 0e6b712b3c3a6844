#include "stbd/packets.h"

#include <libdeflate.h>

#include <algorithm>
#include <cstring>
#include <utility>

namespace stbd::modem
{
namespace
{

enum Field : std::uint8_t { kNumber = 0, kFlags = 2, kLength = 3, kData = 4, kCrc = 252 };
// Repeats may keep step with an interferer. So a packet that needs this many attempts goes in every
// frame. That wastes room, so a random back-off comes first.
constexpr int kStubborn = 10;
constexpr int kPromptAttempts = 2, kLongestBackOff = 3; // after which 1 frame in 2^3 takes it

bool is_backing_off(std::int64_t number, int attempts, std::int64_t frame)
{
    // A multiplicative hash, which gives packets that were sent together the same draw.
    const auto draw = static_cast<std::uint64_t>(number / 16 * 31 + frame) * 0x9E3779B97F4A7C15U;
    const int doublings = std::clamp(attempts - kPromptAttempts + 1, 0, kLongestBackOff);
    return doublings > 0 && draw >> (64 - doublings) != 0;
}

std::uint32_t crc_of(const std::uint8_t* packet)
{
    return libdeflate_crc32(0, packet, kCrc);
}

void seal(Packet& packet)
{
    const std::uint32_t crc = crc_of(packet.data());
    std::memcpy(&packet[kCrc], &crc, sizeof(crc));
}

bool is_padding(const std::uint8_t* packet)
{
    return packet[kFlags] == 0 && packet[kLength] == 0;
}

// LEB128: seven bits to a byte, the lowest first, with the top bit set in all but the last.
std::string packed_length(std::size_t length)
{
    std::string bytes;
    for (; length >= 128; length /= 128)
        bytes.push_back(static_cast<char>(length % 128 + 128));
    return bytes + static_cast<char>(length);
}

// Takes a length off the front of `bytes`, if all of it is there.
std::optional<std::size_t> take_length(std::string_view& bytes)
{
    std::size_t length = 0;
    for (std::size_t i = 0; i < bytes.size(); ++i) {
        const std::size_t byte = static_cast<std::uint8_t>(bytes[i]);
        length += byte % 128 << 7 * i;
        if (byte < 128 || i == 3) {
            bytes.remove_prefix(i + 1);
            return length;
        }
    }
    return std::nullopt;
}

bool is_intact(const std::uint8_t* packet)
{
    const std::uint32_t crc = crc_of(packet);
    return std::memcmp(packet + kCrc, &crc, sizeof(crc)) == 0 && packet[kLength] <= kCapacity;
}

std::int64_t number_of(const std::uint8_t* packet, std::int64_t near)
{
    return unwrap(packet[kNumber] | packet[kNumber + 1] << 8U, near);
}

} // namespace

SendWindow::Outgoing& SendWindow::open_packet()
{
    const std::int64_t number = end();
    return packets_.emplace_back(
        Outgoing{{static_cast<std::uint8_t>(number), static_cast<std::uint8_t>(number >> 8)}});
}

void SendWindow::append(std::string_view bytes, bool are_pdu)
{
    while (!bytes.empty()) {
        const bool is_full = packets_.back().packet[kLength] == kCapacity;
        Outgoing& last = is_full ? open_packet() : packets_.back();
        std::uint8_t& length = last.packet[kLength];
        const std::size_t count = std::min(bytes.size(), kCapacity - length);
        std::copy_n(bytes.begin(), count, &last.packet[kData + length]);
        length += count;
        last.pdu_bytes += are_pdu ? count : 0;
        bytes.remove_prefix(count);
    }
}

void SendWindow::add(std::string_view pdu)
{
    if (unsent() == 0 || packets_.back().packet[kLength] == kCapacity)
        open_packet();
    const std::size_t first = packets_.size() - 1;
    Packet& packet = packets_.back().packet;
    // The flags' place holds one more than where the packet's first PDU starts.
    if (packet[kFlags] == 0)
        packet[kFlags] = packet[kLength] + 1;
    append(packed_length(pdu.size()), false);
    append(pdu, true);
    for (std::size_t i = first; i < packets_.size(); ++i)
        packets_[i].pdu_end = end();
}

void SendWindow::restart()
{
    for (std::size_t i = 0; i < sent_; ++i) {
        Outgoing& each = packets_[i];
        if (std::exchange(each.arrived, false)) {
            --packets_ok;
            bytes_delivered -= static_cast<std::int64_t>(each.pdu_bytes);
        }
        each.lost = each.judged = true;
    }
}

void SendWindow::note_attempt(Outgoing& each, std::int64_t frame, std::int64_t frame_end)
{
    each.frame = frame;
    each.copy_end = frame_end;
    each.lost = false;
    ++each.attempts;
    ++packets_sent;
}

SendWindow::Outgoing* SendWindow::find_lost(const char* packet)
{
    const auto* bytes = reinterpret_cast<const std::uint8_t*>(packet);
    const auto place = static_cast<std::size_t>(number_of(bytes, oldest_) - oldest_);
    return !is_padding(bytes) && place < sent_ && packets_[place].lost ? &packets_[place] : nullptr;
}

std::size_t SendWindow::count_lost(std::string_view packets)
{
    std::size_t count = 0;
    for (; packets.size() >= kPacketBytes; packets.remove_prefix(kPacketBytes))
        count += find_lost(packets.data()) != nullptr;
    return count;
}

void SendWindow::note_repeated(std::string_view packets, std::int64_t frame, std::int64_t frame_end)
{
    for (; packets.size() >= kPacketBytes; packets.remove_prefix(kPacketBytes))
        if (Outgoing* each = find_lost(packets.data()))
            note_attempt(*each, frame, frame_end);
}

void SendWindow::fill(std::uint8_t* out, std::size_t count, std::int64_t frame,
                      std::int64_t frame_end)
{
    const auto copy = [&](Outgoing& each) {
        out = std::copy(each.packet.begin(), each.packet.end(), out);
        each.copy_end = frame_end;
        --count;
    };
    const auto attempt = [&](Outgoing& each) {
        if (each.attempts == 0)
            seal(each.packet);
        copy(each);
        note_attempt(each, frame, frame_end);
    };
    for (std::size_t i = 0; i < sent_ && count > 0; ++i) {
        Outgoing& each = packets_[i];
        const bool is_stubborn = each.attempts >= kStubborn;
        const std::int64_t number = oldest_ + static_cast<std::int64_t>(i);
        if (each.lost && (is_stubborn || !is_backing_off(number, each.attempts, frame)))
            attempt(each);
        else if (!each.arrived && is_stubborn)
            copy(each);
    }
    while (count > 0 && sent_ < std::min<std::size_t>(packets_.size(), kWindow))
        attempt(packets_[sent_++]);
    for (; !repeats_ && sent_ > 0; --sent_, ++oldest_)
        packets_.pop_front();

    // A PDU is held only while a packet of it is missing, so each round finds at least one.
    for (; count > 0 && sent_ > 0; ++next_spare_) {
        if (next_spare_ < oldest_ || next_spare_ >= oldest_ + static_cast<std::int64_t>(sent_))
            next_spare_ = oldest_;
        if (Outgoing& each = packets_[next_spare_ - oldest_]; !each.arrived)
            copy(each);
    }
    Packet padding{};
    if (count > 0)
        seal(padding);
    for (; count > 0; --count)
        out = std::copy(padding.begin(), padding.end(), out);
}

void SendWindow::acknowledge(std::uint16_t next, std::string_view later, std::int64_t frame,
                             std::int64_t frame_end)
{
    std::int64_t bit = oldest_ - unwrap(next, oldest_);
    for (std::size_t i = 0; i < sent_; ++i, ++bit) {
        Outgoing& each = packets_[i];
        if (each.arrived)
            continue;
        const auto byte = static_cast<std::size_t>(bit / 8);
        each.arrived = bit < 0 || (byte < later.size() && (later[byte] >> bit % 8 & 1) != 0);
        each.lost = !each.arrived && each.frame <= frame;
        if ((each.arrived || each.lost) && !std::exchange(each.judged, true)) {
            ++first_tries.made;
            first_tries.failed += each.lost ? 1 : 0;
        }
        if (each.arrived) {
            ++packets_ok;
            bytes_delivered += static_cast<std::int64_t>(each.pdu_bytes);
            delivered_at = std::max(delivered_at, std::min(each.copy_end, frame_end));
        }
    }
    const auto is_missing = [](const Outgoing& each) { return !each.arrived; };
    const std::int64_t missing =
        oldest_ + (std::find_if(packets_.begin(), packets_.end(), is_missing) - packets_.begin());
    for (; sent_ > 0 && packets_.front().pdu_end <= missing; --sent_, ++oldest_)
        packets_.pop_front();
}

std::optional<std::int64_t> ReceiveWindow::keep(const std::uint8_t* packet, Outcome& outcome)
{
    const std::int64_t ahead = number_of(packet, next_) - next_;
    if (is_padding(packet) || ahead < 0 || ahead >= kWindow)
        return std::nullopt;
    early_.resize(std::max<std::size_t>(early_.size(), ahead + 1));
    if (early_[ahead])
        return std::nullopt;
    std::copy_n(packet, kPacketBytes, early_[ahead].emplace().begin());
    ++outcome.fresh;
    return next_ + ahead;
}

// A packet that fails does not say whether it was data. But data is first sent in order, so one
// that arrives behind the frontier is a repeat. So is one that moves the frontier no further than
// the failed slots could have carried it, unless the transmitter has since run out of data.
ReceiveWindow::Outcome ReceiveWindow::take(std::string_view frame, std::uint16_t oldest,
                                           std::string_view recovered)
{
    Outcome outcome;
    advance(unwrap(oldest, next_), outcome);
    frontier_ = std::max(frontier_, next_);
    const std::int64_t unacknowledged = frontier_ - unwrap(oldest, next_);
    if (ran_dry_ && unacknowledged == 0)
        doubted_ = 0;
    if (doubted_ <= frontier_)
        under_way_ = unacknowledged;
    for (; recovered.size() >= kPacketBytes; recovered.remove_prefix(kPacketBytes)) {
        const auto* packet = reinterpret_cast<const std::uint8_t*>(recovered.data());
        const auto number = is_intact(packet) ? keep(packet, outcome) : std::nullopt;
        if (number && *number >= frontier_)
            doubted_ = frontier_ = *number + 1;
    }
    std::int64_t failed = 0; // slots since the last intact one
    for (; frame.size() >= kPacketBytes; frame.remove_prefix(kPacketBytes)) {
        const auto* packet = reinterpret_cast<const std::uint8_t*>(frame.data());
        if (!is_intact(packet)) {
            ++failed;
            continue;
        }
        ++outcome.intact;
        const auto number = keep(packet, outcome);
        ran_dry_ = !number; // Padding and spare copies come last in a frame.
        if (number && *number >= frontier_) {
            prompt_ += *number >= doubted_ ? 1 : 0;
            frontier_ = *number + 1;
        }
        failed = 0;
    }
    advance(next_, outcome);
    if (outcome.intact == 0) // Repeats come first in a frame.
        failed -=
            std::min<std::int64_t>(failed, std::count(early_.begin(), early_.end(), std::nullopt));
    // After a round trip the transmitter knows of the loss, and sends repeats in place of new data.
    if (!ran_dry_)
        doubted_ = failed + std::clamp(doubted_, frontier_, frontier_ + under_way_);
    return outcome;
}

void ReceiveWindow::advance(std::int64_t at_least, Outcome& outcome)
{
    for (; next_ < at_least || (!early_.empty() && early_.front()); ++next_) {
        if (early_.empty())
            early_.emplace_back();
        const Packet packet = early_.front().value_or(Packet{});
        outcome.in_order.append(reinterpret_cast<const char*>(packet.data()), kPacketBytes);
        outcome.missed += early_.front() ? 0 : 1;
        early_.pop_front();
    }
}

std::vector<dsp::Bytes> PduStream::take(std::string_view packets)
{
    std::vector<dsp::Bytes> pdus;
    for (; packets.size() >= kPacketBytes; packets.remove_prefix(kPacketBytes)) {
        const auto* packet = reinterpret_cast<const std::uint8_t*>(packets.data());
        if (is_padding(packet))
            partial_.reset();
        const std::string_view data = packets.substr(kData, packet[kLength]);
        const std::size_t start = packet[kFlags] - std::size_t{1}; // huge if none starts
        append(data.substr(0, start), pdus);
        if (start < data.size()) {
            partial_.emplace();
            append(data.substr(start), pdus);
        }
    }
    return pdus;
}

void PduStream::append(std::string_view bytes, std::vector<dsp::Bytes>& pdus)
{
    if (!partial_)
        return;
    partial_->append(bytes);
    std::size_t taken = 0;
    for (std::string_view rest = *partial_; const auto length = take_length(rest);) {
        if (*length > longest_pdu_)
            return partial_.reset();
        if (*length > rest.size())
            break;
        pdus.emplace_back(rest.substr(0, *length));
        rest.remove_prefix(*length);
        taken = partial_->size() - rest.size();
    }
    partial_->erase(0, taken);
}

std::string ReceiveWindow::later_packets() const
{
    std::string bitmap((early_.size() + 7) / 8, 0);
    for (std::size_t i = 0; i < early_.size(); ++i)
        if (early_[i])
            bitmap[i / 8] = static_cast<char>(bitmap[i / 8] | 1 << i % 8);
    return bitmap;
}

} // namespace stbd::modem
