// A Viterbi decoder with one stretch of the codeword in each SIMD lane.
//
// The usual one puts the 64 states across the lanes, and spends its time shuffling them and waiting
// for the step before. Here a step is 32 independent butterflies with no shuffle at all. Stretches
// overlap, so that each has forgotten its unknown start and end where its own bits lie.
#include "scratch.h"
#include "stbd/coding.h"

#include <algorithm>
#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "viterbi.cc"
#include <hwy/foreach_target.h>

#include <hwy/cache_control.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace stbd::modem::HWY_NAMESPACE
{
namespace hn = hwy::HWY_NAMESPACE;

using Bytes = hn::CappedTag<std::uint8_t, 32>; // a step's decisions for one state fit 32 bits
using Vector = hn::Vec<Bytes>;
constexpr Bytes d;
constexpr std::ptrdiff_t kLanes = hn::MaxLanes(d);
constexpr std::ptrdiff_t kStates = 64;
// Steps: enough at rate 7/8, and where nothing is punctured.
constexpr std::ptrdiff_t kLongOverlap = 96, kShortOverlap = 48;
constexpr std::ptrdiff_t kLongestStretch = 2048;
constexpr std::ptrdiff_t kStepsPerRescale = 8;

constexpr unsigned CodedPair(unsigned history)
{
    return __builtin_parity(history & kPolynomials[0]) | __builtin_parity(history & kPolynomials[1])
                                                             << 1U;
}

// Rows of one pair of soft bits for each lane. Outside the codeword the encoder rests at zero.
void Deal(const std::int8_t* soft, std::ptrdiff_t steps, std::ptrdiff_t first,
          std::ptrdiff_t stretch, std::ptrdiff_t overlap, std::uint16_t* rows)
{
    constexpr std::uint16_t kCertainZeros = 0x8181;
    const std::ptrdiff_t count = stretch + 2 * overlap;
    constexpr std::ptrdiff_t kCachedRows = 128;
    for (std::ptrdiff_t row = 0; row < count; row += kCachedRows) {
        const std::ptrdiff_t end = std::min(row + kCachedRows, count);
        for (std::ptrdiff_t lane = 0; lane < kLanes; ++lane) {
            const std::ptrdiff_t start = first + lane * stretch - overlap;
            const std::ptrdiff_t from = std::clamp(-start, row, end);
            const std::ptrdiff_t to = std::clamp(steps - start, from, end);
            for (std::ptrdiff_t t = row; t < from; ++t)
                rows[t * kLanes + lane] = kCertainZeros;
            HWY_UNROLL(8)
            for (std::ptrdiff_t t = from; t < to; ++t)
                std::memcpy(rows + t * kLanes + lane, soft + 2 * (start + t), 2);
            for (std::ptrdiff_t t = to; t < end; ++t)
                rows[t * kLanes + lane] = kCertainZeros;
        }
    }
}

// What it costs to call a soft bit a zero, and a one: a quarter of its size if it disagrees.
HWY_INLINE void Costs(Vector soft, Vector& zero, Vector& one)
{
    const Vector biased = Xor(soft, Set(d, 128));
    zero = hn::ShiftRight<2>(SaturatedSub(biased, Set(d, 126)));
    one = hn::ShiftRight<2>(SaturatedSub(Set(d, 130), biased));
}

HWY_INLINE void Step(const std::uint16_t* pairs, const std::uint8_t* HWY_RESTRICT before,
                     std::uint8_t* HWY_RESTRICT after, std::uint32_t* HWY_RESTRICT decisions)
{
    Vector first, second, a0, a1, b0, b1;
    LoadInterleaved2(d, reinterpret_cast<const std::uint8_t*>(pairs), first, second);
    Costs(first, a0, a1);
    Costs(second, b0, b1);
    const Vector costs[4] = {Add(a0, b0), Add(a1, b0), Add(a0, b1), Add(a1, b1)};
    HWY_UNROLL(32)
    for (std::ptrdiff_t state = 0; state < kStates / 2; ++state) {
        const Vector low = Load(d, before + state * kLanes);
        const Vector high = Load(d, before + (state + kStates / 2) * kLanes);
        for (std::ptrdiff_t next = 2 * state; next < 2 * state + 2; ++next) {
            const unsigned pair = CodedPair(static_cast<unsigned>(next));
            const Vector from_high = SaturatedAdd(high, costs[3 - pair]);
            const Vector best = Min(SaturatedAdd(low, costs[pair]), from_high);
            Store(best, d, after + next * kLanes);
            StoreMaskBits(d, Eq(best, from_high),
                          reinterpret_cast<std::uint8_t*>(decisions + next));
        }
    }
}

// Brings each lane's best metric back to zero.
HWY_INLINE void Rescale(std::uint8_t* metrics)
{
    Vector least = Load(d, metrics);
    for (std::ptrdiff_t state = 1; state < kStates; ++state)
        least = Min(least, Load(d, metrics + state * kLanes));
    for (std::ptrdiff_t state = 0; state < kStates; ++state)
        Store(Sub(Load(d, metrics + state * kLanes), least), d, metrics + state * kLanes);
}

// Follows each lane's best path back, and writes the bytes of its stretch that lie before `room`.
void TraceBack(const std::uint8_t* metrics, const std::uint32_t* decisions, std::ptrdiff_t stretch,
               std::ptrdiff_t overlap, std::uint8_t* bytes, std::ptrdiff_t room)
{
    // A state is the last six bits, so each step back uncovers an older one above them.
    HWY_ALIGN std::uint32_t bits[kLanes] = {};
    HWY_ALIGN std::uint32_t lane_bits[kLanes];
    for (std::ptrdiff_t lane = 0; lane < kLanes; ++lane) {
        lane_bits[lane] = 1U << lane;
        while (metrics[bits[lane] * kLanes + lane] != 0)
            ++bits[lane];
    }
    const hn::CappedTag<std::uint32_t, kLanes> words;
    const hn::RebindToSigned<decltype(words)> indices;
    for (std::ptrdiff_t byte = (stretch + overlap) / 8 - 1; byte >= 0; --byte) {
        for (int back = 0; back < 8; ++back) {
            const std::uint32_t* row = decisions + (overlap + 8 * byte + 7 - back) * kStates;
            for (std::ptrdiff_t line = 0; line < kStates; line += 16)
                hwy::Prefetch(row - 16 * kStates + line);
            for (std::size_t lane = 0; lane < kLanes; lane += Lanes(words)) {
                const auto known = Load(words, bits + lane);
                const auto choices =
                    GatherIndex(words, row, BitCast(indices, ShiftRightSame(known, back)));
                const auto is_one = TestBit(choices, Load(words, lane_bits + lane));
                const auto older = IfThenElseZero(is_one, Set(words, 1U << (back + kTailBits)));
                Store(Or(known, older), words, bits + lane);
            }
        }
        for (std::ptrdiff_t at = byte, lane = 0; byte < stretch / 8 && lane < kLanes && at < room;
             at += stretch / 8)
            bytes[at] = static_cast<std::uint8_t>(bits[lane++]);
        for (std::uint32_t& each : bits)
            each >>= 8U;
    }
}

void Viterbi(const std::int8_t* soft, std::uint8_t* bytes, std::ptrdiff_t byte_count,
             bool punctured)
{
    const std::ptrdiff_t overlap = punctured ? kLongOverlap : kShortOverlap;
    const auto divide_up = [](std::ptrdiff_t a, std::ptrdiff_t b) { return (a + b - 1) / b; };
    const std::ptrdiff_t bits = 8 * byte_count, passes = divide_up(bits, kLanes * kLongestStretch);
    const std::ptrdiff_t stretch = 8 * divide_up(byte_count, kLanes * passes);
    const std::ptrdiff_t steps = stretch + 2 * overlap;
    thread_local std::vector<std::uint16_t> pair_store;
    thread_local std::vector<std::uint32_t> decision_store;
    std::uint16_t* pairs = room_in(pair_store, steps * kLanes);
    std::uint32_t* decisions = room_in(decision_store, steps * kStates + 2);

    for (std::ptrdiff_t first = 0; first < bits; first += kLanes * stretch) {
        Deal(soft, bits + static_cast<std::ptrdiff_t>(kTailBits), first, stretch, overlap, pairs);
        HWY_ALIGN std::uint8_t metrics[2][kStates * kLanes] = {};
        for (std::ptrdiff_t t = 0; t < steps; ++t) {
            Step(pairs + t * kLanes, metrics[t % 2], metrics[1 - t % 2], decisions + t * kStates);
            if (t % kStepsPerRescale == kStepsPerRescale - 1)
                Rescale(metrics[0]);
        }
        TraceBack(metrics[0], decisions, stretch, overlap, bytes + first / 8,
                  byte_count - first / 8);
    }
}

} // namespace stbd::modem::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace stbd::modem
{
HWY_EXPORT(Viterbi);

namespace
{

// If the soft bits' signs are those of a codeword, that is the likeliest, and no search is needed.
bool read_signs(const std::int8_t* soft, std::uint8_t* bytes, std::size_t byte_count)
{
    unsigned history = 0;
    for (std::size_t step = 0; step < 8 * byte_count + kTailBits; ++step, soft += 2) {
        history <<= 1U;
        // What each of the two coded bits says of the new one. A punctured one says nothing.
        const int first = __builtin_parity(history & kPolynomials[0]) ? -soft[0] : soft[0];
        const int second = __builtin_parity(history & kPolynomials[1]) ? -soft[1] : soft[1];
        const bool is_one = first + second > 0;
        if (first * second < 0 || first + second == 0 || (is_one && step >= 8 * byte_count))
            return false;
        history |= is_one;
        if (step % 8 == 7)
            bytes[step / 8] = static_cast<std::uint8_t>(history);
    }
    return true;
}

} // namespace

void viterbi(const std::int8_t* soft, std::uint8_t* bytes, std::size_t byte_count, bool punctured)
{
    if (byte_count > 0 && !read_signs(soft, bytes, byte_count))
        HWY_DYNAMIC_DISPATCH(Viterbi)
    (soft, bytes, static_cast<std::ptrdiff_t>(byte_count), punctured);
}

} // namespace stbd::modem
#endif
