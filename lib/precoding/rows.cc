// The row operations in which the designs spend their time.
#include "stbd/matrix.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "rows.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace stbd::precoding::HWY_NAMESPACE
{
namespace hn = hwy::HWY_NAMESPACE;

using Doubles = hn::CappedTag<double, 2 * kRowGrain>;
using Vector = hn::Vec<Doubles>;
constexpr Doubles d;
constexpr Index kLanes = hn::MaxLanes(d);

HWY_INLINE const double* doubles(const cdouble* values)
{
    return reinterpret_cast<const double*>(values);
}
HWY_INLINE double* doubles(cdouble* values)
{
    return reinterpret_cast<double*>(values);
}

void RotateRows(cdouble* a, cdouble* b, Index width, double cos, double sin)
{
    const Vector c = Set(d, cos), s = Set(d, sin);
    for (Index i = 0; i < 2 * width; i += kLanes) {
        const Vector x = LoadU(d, doubles(a) + i), y = LoadU(d, doubles(b) + i);
        StoreU(NegMulAdd(s, y, Mul(c, x)), d, doubles(a) + i);
        StoreU(MulAdd(s, x, Mul(c, y)), d, doubles(b) + i);
    }
}

#if HWY_TARGET == HWY_SCALAR // One lane cannot hold a complex number.

void SubtractRows(cdouble* out, Index width, Weights weights, Rows rows, Index count, double scale)
{
    for (Index column = 0; column < width; ++column) {
        cdouble sum = 0;
        for (Index i = 0; i < count; ++i) {
            const cdouble weight = weights.data[i * weights.stride];
            sum +=
                (weights.conjugate ? conj(weight) : weight) * rows.data[i * rows.stride + column];
        }
        out[column] = scale * (out[column] - sum);
    }
}

void SubtractRowsTwice(cdouble* first, cdouble* second, Index width, Rows weights, Rows rows,
                       Index count)
{
    SubtractRows(first, width, {weights.data, weights.stride, true}, rows, count, 1);
    SubtractRows(second, width, {weights.data + 1, weights.stride, true}, rows, count, 1);
}

void SubtractOuter(Strided<cdouble> rows, Index count, const cdouble* column, const cdouble* row,
                   Index width)
{
    for (Index i = 0; i < count; ++i)
        for (Index j = 0; j < width; ++j)
            rows.data[i * rows.stride + j] -= conj(column[i]) * row[j];
}

#else

HWY_INLINE Vector TimesJ(Vector v)
{
    const Vector swapped = Reverse2(d, v);
    return OddEven(swapped, Neg(swapped));
}

// Both operations take N vectors of every row at a time, and finish a row with fewer.

template <int N>
HWY_INLINE void SubtractRowsFrom(Index at, cdouble* out, Index width, Weights weights, Rows rows,
                                 Index count, double scale)
{
    for (; at + (N - 1) * kLanes < 2 * width; at += N * kLanes) {
        Vector by_real[N], by_imag[N];
        for (int n = 0; n < N; ++n)
            by_real[n] = by_imag[n] = Zero(d);
        for (Index i = 0; i < count; ++i) {
            const double* weight = doubles(weights.data + i * weights.stride);
            const Vector real = Set(d, weight[0]), imag = Set(d, weight[1]);
            for (int n = 0; n < N; ++n) {
                const Vector x = LoadU(d, doubles(rows.data + i * rows.stride) + at + n * kLanes);
                by_real[n] = MulAdd(real, x, by_real[n]);
                by_imag[n] = MulAdd(imag, x, by_imag[n]);
            }
        }
        const Vector sign = Set(d, weights.conjugate ? -1.0 : 1.0);
        for (int n = 0; n < N; ++n) {
            double* target = doubles(out) + at + n * kLanes;
            const Vector sum = MulAdd(sign, TimesJ(by_imag[n]), by_real[n]);
            StoreU(Mul(Set(d, scale), Sub(LoadU(d, target), sum)), d, target);
        }
    }
    if constexpr (N > 1)
        SubtractRowsFrom<N - 1>(at, out, width, weights, rows, count, scale);
}

void SubtractRowsTwice(cdouble* first, cdouble* second, Index width, Rows weights, Rows rows,
                       Index count)
{
    constexpr int kVectors = std::min<Index>(2 * kRowGrain / kLanes, 2);
    for (Index at = 0; at < 2 * width; at += kVectors * kLanes) {
        Vector sums[4][kVectors]; // by the real and imaginary part of each weight
        for (auto& part : sums)
            for (Vector& sum : part)
                sum = Zero(d);
        for (Index i = 0; i < count; ++i) {
            const double* weight = doubles(weights.data + i * weights.stride);
            for (int n = 0; n < kVectors; ++n) {
                const Vector x = LoadU(d, doubles(rows.data + i * rows.stride) + at + n * kLanes);
                for (int part = 0; part < 4; ++part)
                    sums[part][n] = MulAdd(Set(d, weight[part]), x, sums[part][n]);
            }
        }
        for (int part = 0; part < 4; part += 2) {
            for (int n = 0; n < kVectors; ++n) {
                double* target = doubles(part == 0 ? first : second) + at + n * kLanes;
                const Vector sum = Sub(sums[part][n], TimesJ(sums[part + 1][n]));
                StoreU(Sub(LoadU(d, target), sum), d, target);
            }
        }
    }
}

template <int N>
HWY_INLINE void SubtractOuterFrom(Index at, Strided<cdouble> rows, Index count,
                                  const cdouble* column, const cdouble* row, Index width)
{
    for (; at + (N - 1) * kLanes < 2 * width; at += N * kLanes) {
        Vector plain[N], turned[N];
        for (int n = 0; n < N; ++n) {
            plain[n] = LoadU(d, doubles(row) + at + n * kLanes);
            turned[n] = TimesJ(plain[n]);
        }
        for (Index i = 0; i < count; ++i) {
            const Vector real = Set(d, column[i].real()), imag = Set(d, column[i].imag());
            for (int n = 0; n < N; ++n) {
                double* target = doubles(rows.data + i * rows.stride) + at + n * kLanes;
                const Vector rest = NegMulAdd(real, plain[n], LoadU(d, target));
                StoreU(MulAdd(imag, turned[n], rest), d, target);
            }
        }
    }
    if constexpr (N > 1)
        SubtractOuterFrom<N - 1>(at, rows, count, column, row, width);
}

void SubtractRows(cdouble* out, Index width, Weights weights, Rows rows, Index count, double scale)
{
    SubtractRowsFrom<4>(0, out, width, weights, rows, count, scale);
}

void SubtractOuter(Strided<cdouble> rows, Index count, const cdouble* column, const cdouble* row,
                   Index width)
{
    SubtractOuterFrom<4>(0, rows, count, column, row, width);
}

#endif

} // namespace stbd::precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace stbd::precoding
{
HWY_EXPORT(SubtractRows);
HWY_EXPORT(SubtractRowsTwice);
HWY_EXPORT(SubtractOuter);
HWY_EXPORT(RotateRows);

void subtract_rows(cdouble* out, Index width, Weights weights, Rows rows, Index count, double scale)
{
    HWY_DYNAMIC_DISPATCH(SubtractRows)(out, width, weights, rows, count, scale);
}

void subtract_rows_twice(cdouble* first, cdouble* second, Index width, Rows weights, Rows rows,
                         Index count)
{
    HWY_DYNAMIC_DISPATCH(SubtractRowsTwice)(first, second, width, weights, rows, count);
}

void subtract_outer(Strided<cdouble> rows, Index count, const cdouble* column, const cdouble* row,
                    Index width)
{
    HWY_DYNAMIC_DISPATCH(SubtractOuter)(rows, count, column, row, width);
}

void rotate_rows(cdouble* a, cdouble* b, Index width, double cos, double sin)
{
    HWY_DYNAMIC_DISPATCH(RotateRows)(a, b, width, cos, sin);
}

} // namespace stbd::precoding
#endif
