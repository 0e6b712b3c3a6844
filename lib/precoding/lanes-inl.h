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

template <unsigned product, Index wide>
HWY_INLINE void SubtractVectors(Split<float> panel, PanelWeights weights, Split<const float> rows,
                                Index count)
{
    Vector real[kPanel][wide], imag[kPanel][wide];
    HWY_UNROLL(4)
    for (Index r = 0; r < kPanel; ++r) {
        for (Index n = 0; n < wide; ++n) {
            const float* at = panel[r] + n * kLanes;
            real[r][n] = product & kFromZero ? Zero(d) : hn::Load(d, at);
            imag[r][n] = product & kFromZero ? Zero(d) : hn::Load(d, at + panel.imag);
        }
    }
    for (Index i = 0; i < count; ++i) {
        Vector a[wide], b[wide];
        for (Index n = 0; n < wide; ++n) {
            a[n] = hn::Load(d, rows[i] + n * kLanes);
            b[n] = hn::Load(d, rows[i] + rows.imag + n * kLanes);
        }
        HWY_UNROLL(4)
        for (Index r = 0; r < kPanel; ++r) {
            const float* weight = weights.at[i] + r * weights.across;
            const Vector c = Set(d, weight[0]);
            for (Index n = 0; n < wide; ++n) {
                real[r][n] = NegMulAdd(c, a[n], real[r][n]);
                imag[r][n] = NegMulAdd(c, b[n], imag[r][n]);
            }
            const Vector s = Set(d, weight[weights.at.imag]);
            for (Index n = 0; n < wide; ++n) {
                Vector &x = real[r][n], &y = imag[r][n];
                x = product & kConjugate ? NegMulAdd(s, b[n], x) : MulAdd(s, b[n], x);
                y = product & kConjugate ? MulAdd(s, a[n], y) : NegMulAdd(s, a[n], y);
            }
        }
    }
    HWY_UNROLL(4)
    for (Index r = 0; r < kPanel; ++r) {
        for (Index n = 0; n < wide; ++n) {
            hn::Store(real[r][n], d, panel[r] + n * kLanes);
            hn::Store(imag[r][n], d, panel[r] + panel.imag + n * kLanes);
        }
    }
}

// kPanel rows -= weights * `count` rows, on the whole vectors that hold `width` columns. Only
// AVX-512 has the registers for more than one vector at a time.
template <unsigned product>
HWY_NOINLINE void SubtractProducts(Split<float> panel, PanelWeights weights,
                                   Split<const float> rows, Index count, Index width)
{
    Index at = 0;
    if constexpr (kLanes == kMaxGroup / kWide) {
        for (; at + 2 * kLanes < width; at += 3 * kLanes)
            SubtractVectors<product, 3>(panel + at, weights, rows + at, count);
        for (; at + kLanes < width; at += 2 * kLanes)
            SubtractVectors<product, 2>(panel + at, weights, rows + at, count);
    }
    for (; at < width; at += kLanes)
        SubtractVectors<product, 1>(panel + at, weights, rows + at, count);
}

} // namespace stbd::precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
