// Each period is one shuffle of 16 bytes, whatever its length.
#include "stbd/coding.h"

#include <string_view>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "puncturing.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace stbd::modem::HWY_NAMESPACE
{
namespace hn = hwy::HWY_NAMESPACE;

// Row k says which of the 2k coded bits are sent at the rate k/(k + 1).
constexpr std::string_view kPatterns[kLongestPeriod + 1] = {
    "", "11", "1110", "111001", "11101010", "1110011001", "111010011001", "11101010011001"};
constexpr std::uint8_t kNothing = 0x80;

struct Shuffles {
    std::uint8_t to_sent[kLongestPeriod + 1][kOverrun] = {};
    std::uint8_t to_coded[kLongestPeriod + 1][kOverrun] = {};
};

constexpr Shuffles MakeShuffles()
{
    Shuffles shuffles;
    for (std::size_t period = 1; period <= kLongestPeriod; ++period) {
        std::uint8_t sent = 0;
        for (std::size_t bit = 0; bit < 2 * period; ++bit) {
            const bool is_sent = kPatterns[period][bit] == '1';
            shuffles.to_coded[period][bit] = is_sent ? sent : kNothing;
            if (is_sent)
                shuffles.to_sent[period][sent++] = static_cast<std::uint8_t>(bit);
        }
    }
    return shuffles;
}
constexpr Shuffles kShuffles = MakeShuffles();

HWY_INLINE void Shuffle(const std::uint8_t* from, const std::uint8_t* sources, std::uint8_t* to)
{
#if HWY_TARGET == HWY_SCALAR
    for (std::size_t i = 0; i < kOverrun; ++i)
        to[i] = sources[i] == kNothing ? 0 : from[sources[i]];
#else
    const hn::Full128<std::uint8_t> d;
    StoreU(TableLookupBytesOr0(LoadU(d, from), LoadU(d, sources)), d, to);
#endif
}

void Puncture(const std::vector<std::uint8_t>& periods, const std::uint8_t* coded,
              std::uint8_t* sent)
{
    for (const std::size_t period : periods) {
        Shuffle(coded, kShuffles.to_sent[period], sent);
        coded += 2 * period;
        sent += period + 1;
    }
}

void Depuncture(const std::vector<std::uint8_t>& periods, const std::uint8_t* sent,
                std::uint8_t* coded)
{
    for (const std::size_t period : periods) {
        Shuffle(sent, kShuffles.to_coded[period], coded);
        coded += 2 * period;
        sent += period + 1;
    }
}

} // namespace stbd::modem::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace stbd::modem
{
HWY_EXPORT(Puncture);
HWY_EXPORT(Depuncture);

void puncture(const std::vector<std::uint8_t>& periods, const std::uint8_t* coded,
              std::uint8_t* sent)
{
    HWY_DYNAMIC_DISPATCH(Puncture)(periods, coded, sent);
}

void depuncture(const std::vector<std::uint8_t>& periods, const std::uint8_t* sent,
                std::uint8_t* coded)
{
    HWY_DYNAMIC_DISPATCH(Depuncture)(periods, sent, coded);
}

} // namespace stbd::modem
#endif
