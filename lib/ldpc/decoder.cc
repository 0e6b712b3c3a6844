// Layered min-sum decoding in 8 bits, with a row's checks side by side in the lanes.
//
// A column's beliefs stay in the rotation of the row that last wrote them, so every store is
// aligned and only the loads rotate. The columns past the core meet one row each, so their beliefs
// never need writing back.
#include "stbd/ldpc.h"

#include <algorithm>
#include <memory>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "decoder.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace stbd::ldpc::HWY_NAMESPACE
{
namespace hn = hwy::HWY_NAMESPACE;

using Soft = std::int8_t;
// Every lifting is whole vectors of the first kind. The longest codewords' is also of the second.
using Narrow = hn::CappedTag<Soft, kLiftingStep>;
constexpr std::size_t kWidest = 2 * kLiftingStep;
using Wide = hn::CappedTag<Soft, kWidest>;

constexpr std::size_t kMostEdges = 316, kMostColumns = 68, kMostCoreColumns = 26,
                      kHighestDegree = 19;
// A copy of a column's first vector follows its last, for the load that wraps round.
constexpr std::size_t kColumnRoom = kLargestLifting + kWidest;

// Beliefs saturate, so a message that came near their range could wipe one out.
constexpr int kLargestMessage = 42;
// How much less than the minimum a check sends. These were found by trial, for kSoftScale.
constexpr int kOffset = 1, kSecondOffset = 2, kCloseness = 9;

struct Column {
    Soft *now, *next;
    std::size_t rotation;
};

struct Memory {
    alignas(64) Soft heard[kMostColumns * kLargestLifting];
    alignas(64) Soft beliefs[kMostCoreColumns][2][kColumnRoom];
    alignas(64) Soft messages[kMostEdges * kLargestLifting];
    Column columns[kMostCoreColumns];
};

// Walks up to kWidth columns, each in a rotation of its own, a vector at a time.
template <typename Tag, std::size_t kWidth>
class Reader
{
public:
    Reader(const Memory& memory, std::size_t lifting)
        : base_(memory.beliefs[0][0]), lifting_(static_cast<std::int16_t>(lifting))
    {
    }

    void aim(std::size_t place, const Column& column, std::size_t shift)
    {
        const auto start = column.now - base_;
        const auto turn = static_cast<std::ptrdiff_t>(shift - column.rotation);
        at_[place] = static_cast<std::int16_t>(start + turn + (turn < 0 ? lifting_ : 0));
        end_[place] = static_cast<std::int16_t>(start + lifting_);
    }
    HWY_INLINE auto load(std::size_t place) const { return LoadU(Tag(), base_ + at_[place]); }
    HWY_INLINE void advance()
    {
        const hn::CappedTag<std::int16_t, 8> d;
        for (std::size_t i = 0; i < kRoom; i += Lanes(d)) {
            const auto at = Add(Load(d, at_ + i), Set(d, Lanes(Tag())));
            Store(Sub(at, IfThenZeroElse(Lt(at, Load(d, end_ + i)), Set(d, lifting_))), d, at_ + i);
        }
    }

private:
    static constexpr std::size_t kRoom = (kWidth + 7) / 8 * 8;
    const Soft* base_;
    std::int16_t lifting_;
    alignas(16) std::int16_t at_[kRoom] = {};
    alignas(16) std::int16_t end_[kRoom] = {};
};

// Not with IfNegativeThenElse, which Highway 1.0.3 gets wrong for bytes on SSSE3.
template <typename Vector>
HWY_INLINE auto times_sign(Vector value, Vector sign)
{
    return IfThenElse(Lt(sign, Zero(hn::DFromV<Vector>())), Neg(value), value);
}

// `own` is the row's own column of parity, if it is past the core. `kDegree` counts the others.
template <typename Tag, std::size_t kDegree>
void update_row(const Code::Edge* edges, std::size_t lifting, Memory& memory, const Soft* own,
                Soft* messages)
{
    const Tag d;
    const hn::RebindToUnsigned<Tag> du;
    Reader<Tag, kDegree> reader(memory, lifting);
    Soft* targets[kDegree];
    for (std::size_t e = 0; e < kDegree; ++e) {
        Column& column = memory.columns[edges[e].column];
        reader.aim(e, column, edges[e].shift);
        targets[e] = column.next;
        column = {column.next, column.now, edges[e].shift};
    }
    const auto size_of = [&](auto value) HWY_ATTR { return BitCast(du, Abs(value)); };

    // All checks are summed up before any is answered, so that neither loop waits on the other.
    HWY_ALIGN Soft summaries[3][kLargestLifting];
    for (std::size_t z = 0; z < lifting; z += Lanes(d)) {
        auto signs = own ? Load(d, own + z) : Zero(d);
        auto second = Set(du, 127), least = own ? size_of(signs) : second;
#pragma GCC unroll 19
        for (std::size_t e = 0; e < kDegree; ++e) {
            const auto input =
                SaturatedSub(reader.load(e), Load(d, messages + z * kDegree + e * Lanes(d)));
            Store(input, d, targets[e] + z);
            const auto size = size_of(input);
            second = Min(second, Max(least, size));
            least = Min(least, size);
            signs = Xor(signs, input);
        }
        reader.advance();
        // The minimum overstates a check's certainty, and most when the runner-up is close to it.
        const auto excess =
            hn::ShiftRight<2>(SaturatedSub(Set(du, kCloseness), Sub(second, least)));
        const auto most = Set(du, kLargestMessage);
        const auto with_sign = [&](auto size) HWY_ATTR {
            const auto bounded = BitCast(d, Min(size, most));
            return times_sign(bounded, signs);
        };
        Store(BitCast(d, least), d, summaries[0] + z);
        Store(with_sign(SaturatedSub(least, Add(excess, Set(du, kOffset)))), d, summaries[1] + z);
        Store(with_sign(SaturatedSub(second, Set(du, kSecondOffset))), d, summaries[2] + z);
    }
    for (std::size_t z = 0; z < lifting; z += Lanes(d), messages += kDegree * Lanes(d)) {
        const auto least = Load(d, summaries[0] + z);
        const auto to_others = Load(d, summaries[1] + z), to_least = Load(d, summaries[2] + z);
#pragma GCC unroll 19
        for (std::size_t e = 0; e < kDegree; ++e) {
            const auto input = Load(d, targets[e] + z);
            const auto is_least = Eq(Abs(input), least);
            const auto whole = IfThenElse(is_least, to_least, to_others);
            const auto message = times_sign(whole, input);
            Store(message, d, messages + e * Lanes(d));
            Store(SaturatedAdd(input, message), d, targets[e] + z);
        }
    }
    for (Soft* target : targets)
        Store(Load(d, target), d, target + lifting);
}

template <typename Tag, std::size_t... kDegrees>
constexpr auto row_updates(std::index_sequence<kDegrees...> /*unused*/)
{
    // The graphs have no row between 11 and 18 edges.
    return std::array{
        &update_row<Tag, (kDegrees <= 10 ? std::max<std::size_t>(kDegrees, 2) : 19)>...};
}

template <typename Tag>
bool core_is_satisfied(const Code& code, const Memory& memory)
{
    const Tag d;
    for (std::size_t row = 0; row < kCoreRows; ++row) {
        Reader<Tag, kHighestDegree> reader(memory, code.lifting);
        const std::size_t degree = code.row_starts[row + 1] - code.row_starts[row];
        for (std::size_t e = 0; e < degree; ++e) {
            const Code::Edge& edge = code.edges[code.row_starts[row] + e];
            reader.aim(e, memory.columns[edge.column], edge.shift);
        }
        for (std::size_t z = 0; z < code.lifting; z += Lanes(d), reader.advance()) {
            auto signs = Zero(d);
            for (std::size_t e = 0; e < degree; ++e)
                signs = Xor(signs, reader.load(e));
            if (!AllFalse(d, Lt(signs, Zero(d))))
                return false;
        }
    }
    return true;
}

template <typename Tag>
void pack_data(const Code& code, const Memory& memory, std::uint8_t* packed)
{
    const Tag d;
    for (std::size_t column = 0, bit = 0; column < code.data_columns; ++column) {
        Reader<Tag, 1> reader(memory, code.lifting);
        reader.aim(0, memory.columns[column], 0);
        for (std::size_t z = 0; z < code.lifting;
             z += Lanes(d), bit += Lanes(d), reader.advance()) {
            std::uint8_t ones[8] = {};
            StoreMaskBits(d, Lt(reader.load(0), Zero(d)), ones);
            if (bit % 8 == 0)
                std::copy_n(ones, (Lanes(d) + 7) / 8, packed + bit / 8);
            else // only where a vector is shorter than a byte
                packed[bit / 8] |= ones[0] << bit % 8;
        }
    }
}

void take_soft_bits(const Code& code, const Soft* soft, Memory& memory)
{
    const std::size_t lifting = code.lifting, parity = code.data_columns * lifting;
    Soft* heard = memory.heard;
    std::fill_n(heard, parity + code.rows * lifting, 0);
    std::fill(heard + code.data_bits, heard + parity, 127);
    const std::size_t once = code.data_bits + (code.rows - 2) * lifting;
    code.for_each_run([&](std::size_t to, std::size_t from, std::size_t count) {
        if (from < once)
            std::copy_n(soft + from, count, heard + to);
        else
            std::transform(
                soft + from, soft + from + count, heard + to, heard + to, [](int a, int b) {
                    return static_cast<Soft>(std::clamp(a + b, -kLargestSoftBit, kLargestSoftBit));
                });
    });
    for (std::size_t column = 0; column < code.data_columns + kCoreRows; ++column) {
        auto& [now, next] = memory.beliefs[column];
        std::copy_n(heard + column * lifting, lifting, now);
        std::copy_n(now, std::min(kWidest, lifting), now + lifting);
        memory.columns[column] = {now, next, 0};
    }
    std::fill_n(memory.messages, code.edges.size() * lifting, 0);
}

template <typename Tag>
void iterate(const Code& code, Memory* memory, int iterations, const Code::Accept& accept)
{
    static constexpr auto kUpdates =
        row_updates<Tag>(std::make_index_sequence<kHighestDegree + 1>());
    for (int iteration = 1; iteration <= iterations; ++iteration) {
        Soft* messages = memory->messages;
        for (const std::size_t row : code.row_order) {
            const bool has_own = row >= kCoreRows;
            const std::size_t degree = code.row_starts[row + 1] - code.row_starts[row] - has_own;
            const Soft* own = memory->heard + (code.data_columns + row) * code.lifting;
            kUpdates[degree](&code.edges[code.row_starts[row]], code.lifting, *memory,
                             has_own ? own : nullptr, messages);
            messages += degree * code.lifting;
        }
        if (core_is_satisfied<Tag>(code, *memory)) {
            std::uint8_t packed[kMostCoreColumns * kLargestLifting / 8];
            pack_data<Tag>(code, *memory, packed);
            if (accept(packed))
                return;
        }
    }
}

void Decode(const Code& code, const Soft* soft, int iterations, const Code::Accept& accept)
{
    thread_local const auto memory = std::make_unique<Memory>();
    take_soft_bits(code, soft, *memory);
    const auto run = code.lifting % kWidest == 0 ? iterate<Wide> : iterate<Narrow>;
    run(code, memory.get(), iterations, accept);
}

} // namespace stbd::ldpc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace stbd::ldpc
{
HWY_EXPORT(Decode);

void Code::decode(const std::int8_t* soft, int iterations, const Accept& accept) const
{
    HWY_DYNAMIC_DISPATCH(Decode)(*this, soft, iterations, accept);
}

} // namespace stbd::ldpc
#endif
