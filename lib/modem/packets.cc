#include "stbd/packets.h"

#include <zlib.h>

#include <algorithm>
#include <cstring>

namespace stbd::modem
{
namespace
{

enum Field : std::uint8_t { kNumber = 0, kFlags = 2, kLength = 3, kData = 4, kCrc = 252 };
constexpr unsigned kFirst = 1, kLast = 2;
// A packet that needs this many attempts goes in every frame, in case its repeats keep step with
// an interferer.
constexpr int kStubborn = 4;

std::uint32_t crc_of(const std::uint8_t* packet)
{
    return static_cast<std::uint32_t>(crc32(0, packet, kCrc));
}

Packet make_packet(std::int64_t number, unsigned flags, std::string_view data)
{
    Packet packet{static_cast<std::uint8_t>(number), static_cast<std::uint8_t>(number >> 8),
                  static_cast<std::uint8_t>(flags), static_cast<std::uint8_t>(data.size())};
    std::copy(data.begin(), data.end(), packet.begin() + kData);
    const std::uint32_t crc = crc_of(packet.data());
    std::memcpy(&packet[kCrc], &crc, sizeof(crc));
    return packet;
}

bool is_intact(const std::uint8_t* packet)
{
    const std::uint32_t crc = crc_of(packet);
    return std::memcmp(packet + kCrc, &crc, sizeof(crc)) == 0 && packet[kLength] <= kCapacity;
}

// The number nearest to `near` that wraps to `counter`.
std::int64_t unwrap(unsigned counter, std::int64_t near)
{
    return near + static_cast<std::int16_t>(counter - near);
}

} // namespace

void SendWindow::add(std::string_view pdu)
{
    for (std::size_t start = 0; start == 0 || start < pdu.size(); start += kCapacity) {
        const unsigned flags =
            (start == 0 ? kFirst : 0) | (start + kCapacity >= pdu.size() ? kLast : 0);
        packets_.push_back({make_packet(end(), flags, pdu.substr(start, kCapacity))});
    }
}

void SendWindow::clear()
{
    oldest_ += static_cast<std::int64_t>(sent_);
    packets_.clear();
    sent_ = 0;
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
        copy(each);
        each.frame = frame;
        each.lost = false;
        ++each.attempts;
        ++packets_sent;
    };
    for (std::size_t i = 0; i < sent_ && count > 0; ++i) {
        if (packets_[i].lost)
            attempt(packets_[i]);
        else if (!packets_[i].arrived && packets_[i].attempts >= kStubborn)
            copy(packets_[i]);
    }
    while (count > 0 && sent_ < std::min<std::size_t>(packets_.size(), kWindow))
        attempt(packets_[sent_++]);
    for (; !repeats_ && sent_ > 0; --sent_, ++oldest_)
        packets_.pop_front();

    // The oldest packet has not arrived, so each round finds at least one.
    for (; count > 0 && sent_ > 0; ++next_spare_) {
        if (next_spare_ < oldest_ || next_spare_ >= oldest_ + static_cast<std::int64_t>(sent_))
            next_spare_ = oldest_;
        if (Outgoing& each = packets_[next_spare_ - oldest_]; !each.arrived)
            copy(each);
    }
    static const Packet padding = make_packet(0, 0, {});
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
        if (each.arrived) {
            ++packets_ok;
            bytes_delivered += each.packet[kLength];
            delivered_at = std::max(delivered_at, std::min(each.copy_end, frame_end));
        }
    }
    for (; sent_ > 0 && packets_.front().arrived; --sent_, ++oldest_)
        packets_.pop_front();
}

Reassembly::Outcome Reassembly::take(std::string_view frame, std::uint16_t oldest)
{
    Outcome outcome;
    advance(unwrap(oldest, next_), outcome.pdus);
    for (; frame.size() >= kPacketBytes; frame.remove_prefix(kPacketBytes)) {
        const auto* packet = reinterpret_cast<const std::uint8_t*>(frame.data());
        if (!is_intact(packet))
            continue;
        ++outcome.intact;
        const std::int64_t ahead =
            unwrap(packet[kNumber] | packet[kNumber + 1] << 8U, next_) - next_;
        const bool is_padding = packet[kFlags] == 0 && packet[kLength] == 0;
        if (is_padding || ahead < 0 || ahead >= kWindow)
            continue;
        early_.resize(std::max<std::size_t>(early_.size(), ahead + 1));
        if (!early_[ahead]) {
            std::copy_n(packet, kPacketBytes, early_[ahead].emplace().begin());
            ++outcome.fresh;
        }
    }
    advance(next_, outcome.pdus);
    return outcome;
}

void Reassembly::advance(std::int64_t at_least, std::vector<std::string>& pdus)
{
    for (; next_ < at_least || (!early_.empty() && early_.front()); ++next_) {
        if (early_.empty())
            early_.emplace_back();
        const std::optional<Packet>& packet = early_.front();
        if (packet && ((*packet)[kFlags] & kFirst) != 0)
            partial_.emplace();
        if (packet && partial_ && partial_->size() < longest_pdu_) {
            partial_->append(reinterpret_cast<const char*>(&(*packet)[kData]), (*packet)[kLength]);
            if (((*packet)[kFlags] & kLast) != 0) {
                pdus.push_back(std::move(*partial_));
                partial_.reset();
            }
        } else {
            partial_.reset();
        }
        early_.pop_front();
    }
}

std::string Reassembly::later_packets() const
{
    std::string bitmap((early_.size() + 7) / 8, 0);
    for (std::size_t i = 0; i < early_.size(); ++i)
        if (early_[i])
            bitmap[i / 8] = static_cast<char>(bitmap[i / 8] | 1 << i % 8);
    return bitmap;
}

} // namespace stbd::modem
