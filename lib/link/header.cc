// The header and the control message.
#include "fields.h"
#include "stbd/packets.h"

namespace stbd::link
{
namespace
{

constexpr u32 kEarlier = 1U << 31U; // in the filters' size, it says that the rest is a check
constexpr double kHighestCodedRate = 0.97;

Grant take_grant(Reader& in, const Link& link)
{
    Grant grant{in.take<u8>(),  in.take<u8>(),  in.take<u16>(),
                in.take<u16>(), in.take<u16>(), in.take<std::int16_t>() / 100.0,
                in.take<u16>()};
    const Index count = in.take<u8>();
    in.check(count <= kMostRetransmissions, "has too many retransmissions");
    for (Index i = 0; i < count; ++i) {
        const Index age = in.take<u8>(), first = in.take<u8>(), bitmap = in.take<u16>();
        in.check(bitmap % 2 != 0, "has a retransmission without its first codeword");
        grant.retransmissions.push_back({age, {}, in.take<u16>(), in.take<u16>()});
        for (Index bit = 0; bit < kCodewordsAtOnce; ++bit)
            if ((bitmap >> bit) % 2 != 0)
                grant.retransmissions.back().codewords.push_back(first + bit);
    }
    const int bits = grant.bits_per_symbol;
    const double room =
        double(bits * (link.data_len - grant.reserved())) * (count ? kHighestCodedRate : 1);
    const bool fits = (bits == 1 || bits % 2 == 0) && bits <= 12 &&
                      8 * double(grant.packets * modem::kPacketBytes) <= room;
    in.check(grant.packets == 0 || fits, "grants packets that do not fit a frame");
    return grant;
}

} // namespace

bool is_sealed(std::string_view data, u32 seed)
{
    return data.size() >= sizeof(u32) && crc_of(data, seed) == 0x2144DF1C; // CRC-32's residue
}

Index Header::payload_end(const Link& link) const
{
    return link.payload_start(control_symbols) + link.payload_blocks * link.method(method).period;
}

Index Header::frame_len(const Link& link) const
{
    const Index repeated = postamble ? link.header_len() + control_symbols * link.ofdm_period : 0;
    return payload_end(link) + repeated + link.silence - skipped(link);
}

Format Header::format(const Link& link)
{
    return {kHeaderBytes, link.header_len() / link.ofdm_period, 2};
}

Bytes Header::pack(const Link& link) const
{
    Bytes data;
    put(data, u16(session), u16(number),
        u8(link.number_of(method) | postamble << 3 | level << 4 | closing << 7),
        u16(control_symbols | bare << 12 | serial << 13));
    return sealed(data, link.fingerprint);
}

Header Header::parse(std::string_view data, const Link& link)
{
    Reader in(data, "the header", link.fingerprint);
    const int session = in.take<u16>(), number = in.take<u16>();
    const int flags = in.take<u8>(), counts = in.take<u16>(), level = flags >> 4 & 7;
    const bool postamble = (flags & 8) != 0, bare = (counts >> 12 & 1) != 0;
    in.check(in.left.empty() && flags % 8 < std::ssize(link.methods) &&
                 level < std::ssize(link.levels) && !(bare && (postamble || counts >> 13 == 0)),
             "names a method or a level that this version lacks");
    return {session,      number,    link.methods[flags % 8].name,
            flags >= 128, level,     counts & kLongestControl,
            counts >> 13, postamble, bare};
}

Index Grant::reserved() const
{
    Index symbols = 0;
    for (const Retransmission& each : retransmissions)
        symbols += std::ssize(each.codewords) * each.symbols;
    return symbols;
}

u32 ControlInfo::filters_check() const
{
    return crc_of(filters) % kEarlier;
}

std::optional<Grant> ControlInfo::grant_for(int user) const
{
    const auto found = std::ranges::find(grants, user, &Grant::user);
    return found != grants.end() && found->packets > 0 ? std::optional(*found) : std::nullopt;
}

Index ControlInfo::largest_size(Index users, Index filter_bytes)
{
    return 7 + users * (13 + 8 * kMostRetransmissions) + filter_bytes + 4;
}

Bytes ControlInfo::pack(Index least_bytes) const
{
    Bytes data;
    put(data, u16(design), u8(grants.size()),
        earlier_filters ? kEarlier + *earlier_filters : u32(filters.size()));
    for (const Grant& grant : grants) {
        put(data, u8(grant.user), u8(grant.bits_per_symbol), u16(grant.packets), u16(grant.window),
            u16(grant.oldest_packet), hundredths(grant.predicted_sinr_db), u16(grant.address),
            u8(grant.retransmissions.size()));
        for (const auto& [age, codewords, offset, symbols] : grant.retransmissions) {
            unsigned bitmap = 0;
            for (const Index number : codewords)
                bitmap |= 1U << (number - codewords[0]) % kCodewordsAtOnce;
            put(data, u8(age), u8(codewords.at(0)), u16(bitmap), u16(offset), u16(symbols));
        }
    }
    data += filters;
    data.resize(std::max(std::ssize(data), least_bytes - Index(sizeof(u32))));
    return sealed(data);
}

ControlInfo ControlInfo::parse(std::string_view data, const Link& link)
{
    Reader in(data, "the control message");
    ControlInfo control{in.take<u16>()};
    const Index count = in.take<u8>();
    const u32 size = in.take<u32>();
    in.check(count <= std::min(link.users, link.antennas), "has more users than the link serves");
    for (Index i = 0; i < count; ++i)
        control.grants.push_back(take_grant(in, link));
    if (size >= kEarlier)
        control.earlier_filters = size - kEarlier;
    else
        control.filters = Bytes(in.bytes(size));
    return control;
}

} // namespace stbd::link
