// Lifting, rate matching and encoding.
#include "stbd/ldpc.h"

#include <algorithm>
#include <numeric>
#include <stdexcept>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "code.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace stbd::ldpc::HWY_NAMESPACE
{
namespace hn = hwy::HWY_NAMESPACE;

constexpr std::size_t kMostColumns = 68;
// Each column stands twice in a row, so that any rotation of it is one run of bytes.
using Columns = std::uint8_t[kMostColumns][2 * kLargestLifting];

// The sum of a range of edges, leaving out the columns from `known` on.
void add_edges(const Code& code, const Columns& bits, std::size_t first_row, std::size_t end_row,
               std::size_t known, std::uint8_t* sum)
{
    const hn::CappedTag<std::uint8_t, kLiftingStep> d;
    const std::uint8_t* terms[kCoreRows * 20];
    std::size_t count = 0;
    for (std::size_t e = code.row_starts[first_row]; e < code.row_starts[end_row]; ++e)
        if (code.edges[e].column < known)
            terms[count++] = bits[code.edges[e].column] + code.edges[e].shift;
    for (std::size_t z = 0, lifting = code.lifting; z < lifting; z += Lanes(d)) {
        auto total = Zero(d);
        for (std::size_t i = 0; i < count; ++i)
            total = Xor(total, LoadU(d, terms[i] + z));
        StoreU(total, d, sum + z);
        StoreU(total, d, sum + z + lifting);
    }
}

// In the sum of the core rows, all parity cancels but for one rotation of its first column.
std::size_t first_parity_shift(const Code& code)
{
    std::size_t unpaired = 0;
    for (std::size_t e = 0; e < code.row_starts[kCoreRows]; ++e)
        if (code.edges[e].column == code.data_columns)
            unpaired ^= code.edges[e].shift;
    return unpaired;
}

void Encode(const Code& code, const std::uint8_t* data, std::uint8_t* sent)
{
    const std::size_t lifting = code.lifting, parity = code.data_columns;
    HWY_ALIGN Columns bits;
    const auto set_column = [&](std::size_t column, const std::uint8_t* from, std::size_t count) {
        std::fill(std::copy_n(from, count, bits[column]), bits[column] + lifting, 0);
        std::copy_n(bits[column], lifting, bits[column] + lifting);
    };
    for (std::size_t column = 0; column < parity; ++column) {
        const std::size_t first = std::min(column * lifting, code.data_bits);
        set_column(column, data + first, std::min(lifting, code.data_bits - first));
    }
    add_edges(code, bits, 0, kCoreRows, parity, bits[parity + 1]);
    set_column(parity, bits[parity + 1] + lifting - first_parity_shift(code), lifting);
    // From there on, each row has one new column, unrotated. The last core row has none.
    for (std::size_t row = 1; row < code.rows; ++row) {
        const std::size_t check = row < kCoreRows ? row - 1 : row;
        add_edges(code, bits, check, check + 1, parity + row, bits[parity + row]);
    }
    code.for_each_run([&](std::size_t from, std::size_t to, std::size_t count) {
        for (std::size_t part = 0; count > 0; from += part, to += part, count -= part) {
            part = std::min(count, lifting - from % lifting);
            std::copy_n(bits[from / lifting] + from % lifting, part, sent + to);
        }
    });
}

} // namespace stbd::ldpc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace stbd::ldpc
{
HWY_EXPORT(Encode);

namespace
{

std::size_t divide_up(std::size_t a, std::size_t b)
{
    return (a + b - 1) / b;
}

// The sets hold 2, 3, 5, 7, 9 and 11 times the powers of two.
std::size_t set_of(std::size_t lifting)
{
    while (lifting % 2 == 0)
        lifting /= 2;
    return lifting / 2;
}

} // namespace

Code::Code(const BaseGraph& graph, std::size_t data_bits, std::size_t sent_bits)
    : data_bits(data_bits), sent_bits(sent_bits), data_columns(graph.data_columns),
      lifting(kLiftingStep * divide_up(data_bits, data_columns * kLiftingStep))
{
    if (lifting > kLargestLifting || data_bits <= 2 * lifting || data_bits % 8 != 0)
        throw std::invalid_argument("the base graph cannot hold that many data bits");
    if (sent_bits < data_bits)
        throw std::invalid_argument("a code cannot send fewer bits than its data has");
    rows = std::clamp(divide_up(sent_bits - data_bits, lifting) + 2, kCoreRows, graph.rows);
    edges.reserve(graph.entries.size()), row_starts.reserve(rows + 1);
    for (const std::size_t set = set_of(lifting); const auto& entry : graph.entries) {
        if (entry.row == rows)
            break;
        if (entry.row == row_starts.size())
            row_starts.push_back(edges.size());
        edges.push_back({entry.column, entry.shifts[set] % lifting});
    }
    row_starts.push_back(edges.size());
    // A row that meets both unsent columns can tell nothing at first, and a short one tells most.
    row_order.resize(rows);
    std::iota(row_order.begin(), row_order.end(), 0);
    std::ranges::sort(row_order, {}, [&](std::size_t row) {
        return std::tuple(edges[row_starts[row] + 1].column == 1,
                          row_starts[row + 1] - row_starts[row], row);
    });
}

void Code::encode(const std::uint8_t* data, std::uint8_t* sent) const
{
    HWY_DYNAMIC_DISPATCH(Encode)(*this, data, sent);
}

} // namespace stbd::ldpc
#endif
