// What users tell the transmitter: their channel, and which packets arrived.
#include "fields.h"
#include "stbd/packets.h"

#include <bit>

namespace stbd::link
{
namespace
{

enum : u8 { kVersion = 3, kChannel = 1, kAcknowledgement = 2, kSurvey = 64 };
constexpr double kLargestTap = (1 << 14) - 1;
constexpr std::size_t kShortest = 11; // bytes, in a report of any kind
constexpr unsigned kWidthBits = 4;
constexpr double kRoundingNoise = 0.05; // of the noise in a sounded tap, which costs up to 0.03 dB
constexpr double kFewestSteps = 7;      // to the largest tap, however far it lies under the noise
constexpr double kIsiSteps = 0xFFFF, kImageSteps = 1 << 17; // so the largest image is 1/4

// Of the taps. It and the noise's amplitude are over the largest tap's.
double rounding_step(double noise, const Link& link)
{
    const double step = noise * std::sqrt(6 * kRoundingNoise / double(link.sounding_shift));
    return std::clamp(step, 1 / kLargestTap, 1 / kFewestSteps);
}

// Calls `visit` with the number of each tap's width, and the tap, in the order that they are sent.
void by_delay(auto& taps, Index users, auto visit)
{
    const Index antennas = taps.rows() / users;
    for (Index user = 0; user < users; ++user)
        for (Index delay = 0; delay < taps.cols(); ++delay)
            for (Index antenna = 0; antenna < antennas; ++antenna)
                visit(user * taps.cols() + delay, taps(user * antennas + antenna, delay));
}

long bounded(double value, double most)
{
    return std::lrint(std::fmin(std::fmax(value, -most), most));
}

// 0, -1, 1, -2, ... become 0, 1, 2, 3, ..., so that small values have few bits.
unsigned zigzag(double value)
{
    const long whole = bounded(value, kLargestTap);
    return unsigned(whole < 0 ? -2 * whole - 1 : 2 * whole);
}

// Values go lowest bit first, and fill each byte from its highest.
u8 mirrored(std::uint64_t bits)
{
    return u8(((bits & 255U) * 0x0202020202U & 0x010884422010U) % 1023);
}

ChannelReport take_channel(Reader& in, ChannelReport report, const Link& link)
{
    report.epoch = in.take<u16>(), report.missed_announcements = in.take<u8>();
    const double peak = in.take<float>(), noise = in.take<float>();
    in.check(1e-30 < peak && peak < 1e30 && 1e-6 < noise && noise < 1e6,
             "has taps or a noise power that are zero or out of range");
    report.noise_power = std::pow(noise * peak, 2);
    report.address = in.take<u16>(), report.isi = in.take<u16>() / kIsiSteps;
    report.taps = unpack_whole_taps(in.left, 1, link.antennas, link.taps);
    in.check(!report.taps.isZero(), "has taps that are all zero");
    report.taps *= peak * rounding_step(noise, link);
    if (in.left.empty())
        return report;
    const auto part = [&] { return in.take<std::int16_t>() / kImageSteps; };
    for (Index antenna = 0; antenna < link.antennas; ++antenna)
        report.images.values.push_back({part(), part()});
    report.images.error = part();
    in.check(in.left.empty() && report.images.error > 0, "has IQ images that do not suit the link");
    return report;
}

} // namespace

Bytes pack_whole_taps(const Rows<cdouble>& taps, Index users)
{
    require(users > 0 && taps.rows() % users == 0, "the taps do not divide among the users");
    std::vector<unsigned> widths(users * taps.cols());
    by_delay(taps, users, [&](Index at, cdouble tap) {
        widths[at] =
            std::max<unsigned>(widths[at], std::bit_width(zigzag(tap.real()) | zigzag(tap.imag())));
    });
    Bytes data;
    std::uint64_t waiting = 0;
    unsigned count = 0;
    const auto append = [&](std::uint64_t value, unsigned bits) {
        waiting |= value << count;
        for (count += bits; count >= 8; count -= 8, waiting >>= 8U)
            data += char(mirrored(waiting));
    };
    for (const unsigned width : widths)
        append(width, kWidthBits);
    by_delay(taps, users, [&](Index at, cdouble tap) {
        append(zigzag(tap.real()), widths[at]);
        append(zigzag(tap.imag()), widths[at]);
    });
    append(0, 7);
    return data;
}

Rows<cdouble> unpack_whole_taps(std::string_view& data, Index users, Index antennas, Index delays)
{
    unsigned waiting = 0, count = 0;
    const auto take = [&](unsigned bits) {
        for (; count < bits; count += 8, data.remove_prefix(1)) {
            if (data.empty())
                throw BadInput("the taps in a message are cut short");
            waiting |= unsigned{mirrored(u8(data[0]))} << count;
        }
        count -= bits;
        return int(std::exchange(waiting, waiting >> bits) & ((1U << bits) - 1));
    };
    const auto unzigzag = [](int value) { return double(value / 2 ^ -(value % 2)); };
    std::vector<unsigned> widths(users * delays);
    std::ranges::generate(widths, [&] { return take(kWidthBits); });
    Rows<cdouble> taps(users * antennas, delays);
    by_delay(taps, users, [&](Index at, cdouble& tap) {
        tap = {unzigzag(take(widths[at])), unzigzag(take(widths[at]))};
    });
    return taps;
}

Bytes ChannelReport::pack(const Link& link) const
{
    require(taps.size() > 0, "a report needs taps");
    const double peak = std::sqrt(std::max(taps.cwiseAbs2().maxCoeff(), 1e-60));
    const double noise = std::sqrt(noise_power) / peak;
    Bytes data;
    put(data, kVersion, kChannel, u8(user), u16(session), u16(frame), u16(epoch),
        u8(missed_announcements), float(peak), float(noise), u16(address),
        u16(bounded(isi * kIsiSteps, kIsiSteps)));
    data += pack_whole_taps(taps / (peak * rounding_step(noise, link)), 1);
    const auto part = [](double value) {
        return std::int16_t(bounded(value * kImageSteps, 32767));
    };
    for (const cdouble image : images.values)
        put(data, part(image.real()), part(image.imag()));
    if (!images.values.empty())
        put(data, part(std::max(images.error, 1 / kImageSteps)));
    return sealed(data, link.fingerprint);
}

Bytes Acknowledgement::pack(const Link& link) const
{
    Bytes data;
    put(data, kVersion, kAcknowledgement, u8(user), u16(session), u16(frame), u32(receiver),
        u16(next_packet), hundredths(sinr_db), u16(packets_ok), u16(packets),
        u8(bounded(std::ceil(255 * hit_share), 255)));
    return sealed(data + later_packets, link.fingerprint);
}

Report parse_report(std::string_view data, const Link& link)
{
    if (data.size() >= kShortest && u8(data[1]) >= kSurvey)
        return {};
    if (!data.empty() && data[0] != kVersion)
        throw BadInput("a report has version " + std::to_string(u8(data[0])) +
                       ", and this program reads 3");
    Reader in(data, "a report", link.fingerprint);
    const int kind = in.take<u16>() >> 8, user = in.take<u8>(), session = in.take<u16>();
    const Index frame = in.take<u16>();
    in.check(user < link.users, "is from a user that the link lacks");
    in.check(kind == kChannel || kind == kAcknowledgement, "is of an unknown kind");
    if (kind == kChannel)
        return take_channel(in, {user, session, frame}, link);
    Acknowledgement ack{user,
                        session,
                        frame,
                        in.take<u32>(),
                        in.take<u16>(),
                        {},
                        in.take<std::int16_t>() / 100.0,
                        in.take<u16>(),
                        in.take<u16>(),
                        in.take<u8>() / 255.0};
    in.check(std::ssize(in.left) <= modem::kWindow / 8, "acknowledges more than can be under way");
    in.check(ack.packets > 0 && ack.packets_ok <= ack.packets,
             "counts more good packets than packets");
    ack.later_packets = Bytes(in.left);
    return ack;
}

} // namespace stbd::link
