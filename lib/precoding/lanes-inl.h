// What the kernels with one block in each lane share. It is read once for each instruction set.
#if defined(STBD_PRECODING_LANES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef STBD_PRECODING_LANES_INL_H
#undef STBD_PRECODING_LANES_INL_H
#else
#define STBD_PRECODING_LANES_INL_H
#endif

#include "stbd/planes.h"

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace stbd::precoding::HWY_NAMESPACE
{
namespace hn = hwy::HWY_NAMESPACE;

// A panel keeps kPanel * kWide sums, kWide inputs and a weight in registers: all 16 of AVX2's.
constexpr Index kWide = 3;
using Floats = hn::CappedTag<float, kMaxGroup / kWide>;
using Vector = hn::Vec<Floats>;
constexpr Floats d;
constexpr Index kLanes = hn::MaxLanes(d);
constexpr Index kGroup = kWide * kLanes;
constexpr Index kRow = 2 * kGroup; // real parts, then imaginary parts

// Rows of a workspace, from `row` on and `step` apart.
HWY_INLINE Split<float> rows_of(float* work, Index row, Index step = 1)
{
    return {work + row * kRow, kGroup, step * kRow};
}

// A product's weights: the one for the panel's row r and the source's row i is at r * across + i *
// step.
struct PanelWeights {
    Split<const float> at;
    Index across;
};
enum Product : unsigned { kPlain = 0, kConjugate = 1, kFromZero = 2 };

// Only AVX-512 has the registers for two vectors at a time, and for a third sum with each.
constexpr bool kManyRegisters = kLanes == kMaxLanes;

// Sums of (a + jb)(c + js), where s has the `sign`. With many registers they take three products:
// ac - bs + j[(a + b)(c + s) - ac - bs].
template <int sign>
struct ComplexSum {
    Vector first, second, third;

    HWY_INLINE void add(Vector a, Vector b, Vector c, Vector s)
    {
        first = MulAdd(c, a, first);
        if constexpr (kManyRegisters) {
            second = sign > 0 ? MulAdd(s, b, second) : NegMulAdd(s, b, second);
            third = MulAdd(sign > 0 ? Add(c, s) : Sub(c, s), Add(a, b), third);
        } else {
            first = sign > 0 ? NegMulAdd(s, b, first) : MulAdd(s, b, first);
            third = MulAdd(c, b, third);
            third = sign > 0 ? MulAdd(s, a, third) : NegMulAdd(s, a, third);
        }
    }
    HWY_INLINE Vector real() const { return kManyRegisters ? Sub(first, second) : first; }
    HWY_INLINE Vector imag() const
    {
        return kManyRegisters ? Sub(third, Add(first, second)) : third;
    }
};

template <unsigned product, Index wide>
HWY_INLINE void SubtractVectors(Split<float> panel, PanelWeights weights, Split<const float> rows,
                                Index count)
{
    constexpr int kSign = product & kConjugate ? -1 : 1;
    const Vector zero = Zero(d);
    ComplexSum<kSign> sums[kPanel][wide];
    for (auto& row : sums)
        for (auto& sum : row)
            sum = {zero, zero, zero};
    for (Index i = 0; i < count; ++i) {
        HWY_UNROLL(4)
        for (Index r = 0; r < kPanel; ++r) {
            const float* weight = weights.at[i] + r * weights.across;
            const Vector c = Set(d, weight[0]), s = Set(d, weight[weights.at.imag]);
            HWY_UNROLL(2)
            for (Index n = 0; n < wide; ++n) {
                const float* x = rows[i] + n * kLanes;
                sums[r][n].add(hn::Load(d, x), hn::Load(d, x + rows.imag), c, s);
            }
        }
    }
    HWY_UNROLL(4)
    for (Index r = 0; r < kPanel; ++r) {
        HWY_UNROLL(2)
        for (Index n = 0; n < wide; ++n) {
            float *real = panel[r] + n * kLanes, *imag = real + panel.imag;
            hn::Store(Sub(product & kFromZero ? zero : hn::Load(d, real), sums[r][n].real()), d,
                      real);
            hn::Store(Sub(product & kFromZero ? zero : hn::Load(d, imag), sums[r][n].imag()), d,
                      imag);
        }
    }
}

// kPanel rows -= weights * `count` rows, on the whole vectors that hold `width` columns.
template <unsigned product>
HWY_NOINLINE void SubtractProducts(Split<float> panel, PanelWeights weights,
                                   Split<const float> rows, Index count, Index width)
{
    Index at = 0;
    if constexpr (kManyRegisters) {
        for (; at + kLanes < width; at += 2 * kLanes)
            SubtractVectors<product, 2>(panel + at, weights, rows + at, count);
    }
    for (; at < width; at += kLanes)
        SubtractVectors<product, 1>(panel + at, weights, rows + at, count);
}

} // namespace stbd::precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
