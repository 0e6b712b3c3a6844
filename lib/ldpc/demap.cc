#include "stbd/ldpc.h"
#include "stbd/modulo.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "demap.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace stbd::ldpc::HWY_NAMESPACE
{
namespace hn = hwy::HWY_NAMESPACE;

constexpr std::size_t kTile = 256;

// Turns `distances` from one bit's boundary into those from the next bit's, and gives the first's
// soft bits. In a Gray code, folding the axis about a boundary exposes the next.
void peel(float* distances, const float* weights, std::size_t count, float next_boundary,
          std::int8_t* soft)
{
    const hn::CappedTag<float, 16> d;
    const hn::Rebind<std::int8_t, decltype(d)> bytes;
    const auto most = Set(d, kLargestSoftBit), boundary = Set(d, next_boundary), two = Set(d, 2);
    // Past the second level from a boundary, the likelihood ratio grows twice as fast.
    const auto steeper = next_boundary > 1 ? two : Zero(d);
    for (std::size_t i = 0; i < count; i += Lanes(d)) {
        const auto distance = Load(d, distances + i), size = Abs(distance);
        const auto evidence = Mul(Max(size, MulSub(steeper, size, two)), Load(d, weights + i));
        const auto bounded = CopySignToAbs(Min(evidence, most), distance);
        StoreU(DemoteTo(bytes, NearestInt(bounded)), bytes, soft + i);
        Store(Sub(boundary, size), d, distances + i);
    }
}

// Under a modulo the sign changes at the fold too, `edge` from zero. The other bits are the same on
// both sides of the fold, and of the place halfway to it.
void wrap(const float* distances, std::size_t count, float edge, float* wrapped)
{
    const hn::CappedTag<float, 16> d;
    for (std::size_t i = 0; i < count; i += Lanes(d)) {
        const auto distance = Load(d, distances + i), size = Abs(distance);
        Store(CopySign(Min(size, Sub(Set(d, edge), size)), distance), d, wrapped + i);
    }
}

void Demap(const Constellation& qam, const cfloat* symbols, const float* weights, std::size_t count,
           std::int8_t* soft)
{
    const hn::CappedTag<float, 16> d;
    const auto per_spacing = Set(d, 1 / qam.spacing), huge = Set(d, 1e15F);
    HWY_ALIGN float distances[2][kTile];
    HWY_ALIGN float usable_weights[kTile];
    HWY_ALIGN float wrapped[kTile];
    HWY_ALIGN std::int8_t bits[kTile];
    for (std::size_t done = 0; done < count; done += kTile) {
        const std::size_t length = std::min(kTile, count - done);
        for (std::size_t i = 0; i < length; i += Lanes(d)) {
            hn::Vec<decltype(d)> real, imaginary;
            LoadInterleaved2(d, reinterpret_cast<const float*>(symbols + done + i), real,
                             imaginary);
            const auto weight = Abs(LoadU(d, weights + done + i));
            const auto usable = Lt(Add(Add(Abs(real), Abs(imaginary)), weight), huge); // nor NaN
            Store(IfThenElseZero(usable, Mul(real, per_spacing)), d, distances[0] + i);
            Store(IfThenElseZero(usable, Mul(imaginary, per_spacing)), d, distances[1] + i);
            Store(IfThenElseZero(usable, weight), d, usable_weights + i);
        }
        for (std::size_t place = 0; place < qam.axes * qam.depth; ++place) {
            const auto boundary = static_cast<float>(1U << (qam.depth - 1 - place / qam.axes));
            float* axis = distances[place % qam.axes];
            if (qam.folds && place < qam.axes) {
                wrap(axis, length, 2 * boundary, wrapped);
                peel(axis, usable_weights, length, boundary, bits);
                axis = wrapped;
            }
            peel(axis, usable_weights, length, boundary, bits);
            std::copy_n(bits, length, soft + place * count + done);
        }
    }
}

} // namespace stbd::ldpc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace stbd::ldpc
{
HWY_EXPORT(Demap);

void demap(const Constellation& qam, const cfloat* symbols, const float* weights, std::size_t count,
           std::int8_t* soft)
{
    HWY_DYNAMIC_DISPATCH(Demap)(qam, symbols, weights, count, soft);
}

Constellation::Constellation(int bits_per_symbol, bool folds)
    : axes(bits_per_symbol == 1 ? 1 : 2), depth(bits_per_symbol / axes), folds(folds)
{
    if (bits_per_symbol < 1 || bits_per_symbol > 12 || bits_per_symbol % axes != 0)
        throw std::invalid_argument("bits per symbol must be 1, or even up to 12");
    spacing = folds ? link::folded_spacing(depth)
                    : static_cast<float>(
                          std::sqrt(3.0 / static_cast<double>(axes * ((1U << 2 * depth) - 1))));
}

} // namespace stbd::ldpc
#endif
