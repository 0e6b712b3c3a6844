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

using Floats = hn::CappedTag<float, kSpareSymbols>;
using Vector = hn::Vec<Floats>;
constexpr Floats d;

// Stores the soft bits for `distances` from a boundary.
HWY_INLINE void StoreSoftBits(Vector distances, Vector weights, bool steepens, std::int8_t* soft)
{
    const hn::Rebind<std::uint8_t, Floats> bytes;
    const auto two = Set(d, 2), size = Abs(distances);
    // Past the second level from a boundary, the likelihood ratio grows twice as fast.
    const auto evidence = Mul(steepens ? Max(size, MulSub(two, size, two)) : size, weights);
    const auto bounded = CopySignToAbs(Min(evidence, Set(d, kLargestSoftBit)), distances);
    // This sum has the nearest integer in its lowest bits.
    const auto rounded = BitCast(hn::RebindToUnsigned<Floats>(), Add(bounded, Set(d, 0x1.8p23F)));
    StoreU(TruncateTo(bytes, rounded), bytes, reinterpret_cast<std::uint8_t*>(soft));
}

// Only BPSK has one axis, so the compiler may count the soft bits of any deeper constellation.
template <std::size_t kDepth>
HWY_INLINE std::size_t UsedAxes(const Constellation& qam)
{
    return kDepth > 1 || qam.axes > 1 ? 2 : 1;
}

// One vector of symbols. Each place's soft bits start `stride` after the last one's.
template <std::size_t kDepth>
HWY_INLINE void DemapVector(const Constellation qam, const cfloat* symbols, const float* weights,
                            std::int8_t* soft, std::size_t stride)
{
    Vector axes[2];
    LoadInterleaved2(d, reinterpret_cast<const float*>(symbols), axes[0], axes[1]);
    auto weight = Abs(LoadU(d, weights));
    const auto usable = Lt(Add(Add(Abs(axes[0]), Abs(axes[1])), weight), Set(d, 1e15F)); // nor NaN
    weight = IfThenElseZero(usable, weight);
    const std::size_t used_axes = UsedAxes<kDepth>(qam);
    HWY_UNROLL(2)
    for (std::size_t axis = 0; axis < used_axes; ++axis) {
        auto distances = IfThenElseZero(usable, Mul(axes[axis], Set(d, 1 / qam.spacing)));
        HWY_UNROLL(6)
        for (std::size_t bit = 0; bit < kDepth; ++bit) {
            const auto next = Set(d, static_cast<float>(1U << (kDepth - 1 - bit)));
            const auto size = Abs(distances);
            // Under a modulo the sign changes at the fold too. The other bits are the same on both
            // sides of the fold, and of the place halfway to it.
            if (qam.folds && bit == 0)
                distances = CopySign(Min(size, Sub(Add(next, next), size)), distances);
            StoreSoftBits(distances, weight, bit + 1 < kDepth,
                          soft + (bit * used_axes + axis) * stride);
            // In a Gray code, folding the axis about a boundary exposes the next.
            distances = Sub(next, size);
        }
    }
}

template <std::size_t kDepth>
void DemapAll(const Constellation qam, const cfloat* symbols, const float* weights,
              std::size_t count, std::int8_t* soft)
{
    std::size_t done = 0;
    for (; done + Lanes(d) <= count; done += Lanes(d))
        DemapVector<kDepth>(qam, symbols + done, weights + done, soft + done, count);
    if (done == count)
        return;
    std::int8_t last[2 * kDepth][kSpareSymbols];
    DemapVector<kDepth>(qam, symbols + done, weights + done, &last[0][0], kSpareSymbols);
    for (std::size_t place = 0; place < UsedAxes<kDepth>(qam) * kDepth; ++place)
        std::copy_n(last[place], count - done, soft + place * count + done);
}

void Demap(const Constellation& qam, const cfloat* symbols, const float* weights, std::size_t count,
           std::int8_t* soft)
{
    constexpr std::array kByDepth{DemapAll<1>, DemapAll<2>, DemapAll<3>,
                                  DemapAll<4>, DemapAll<5>, DemapAll<6>};
    kByDepth[qam.depth - 1](qam, symbols, weights, count, soft);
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
    if (bits_per_symbol < 1 || bits_per_symbol > kMostBits || bits_per_symbol % axes != 0)
        throw std::invalid_argument("bits per symbol must be 1, or even up to 12");
    spacing = folds ? modem::folded_spacing(depth)
                    : static_cast<float>(
                          std::sqrt(3.0 / static_cast<double>(axes * ((1U << 2 * depth) - 1))));
}

} // namespace stbd::ldpc
#endif
