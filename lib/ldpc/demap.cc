#include "stbd/ldpc.h"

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

void Demap(const Constellation& qam, const float* values, const float* weights, std::size_t count,
           std::int8_t* soft, std::size_t stride)
{
    const hn::CappedTag<float, 16> d;
    const hn::Rebind<std::int8_t, decltype(d)> bytes;
    const auto most = Set(d, kLargestSoftBit), two = Set(d, 2),
               per_spacing = Set(d, 1 / qam.spacing);
    const std::size_t depth = qam.depth;
    for (std::size_t i = 0; i < count; i += Lanes(d)) {
        auto distance = Mul(LoadU(d, values + i), per_spacing), weight = LoadU(d, weights + i);
        const auto usable = IsFinite(Mul(Add(distance, distance), weight));
        distance = IfThenElseZero(usable, distance);
        weight = IfThenElseZero(usable, weight);
        for (std::size_t bit = 0; bit < depth; ++bit) {
            const auto size = Abs(distance);
            // Past the second level from a boundary, the likelihood ratio grows twice as fast.
            const auto evidence = bit + 1 < depth ? Max(size, MulSub(two, size, two)) : size;
            const auto bounded = CopySignToAbs(Min(Mul(evidence, weight), most), distance);
            const auto result = DemoteTo(bytes, NearestInt(bounded));
            if (i + Lanes(d) <= count) {
                StoreU(result, bytes, soft + bit * stride + i);
            } else {
                std::int8_t last[16];
                StoreU(result, bytes, last);
                std::copy_n(last, count - i, soft + bit * stride + i);
            }
            // In a Gray code, folding the axis about one bit's boundary exposes the next bit's.
            distance = Sub(Set(d, static_cast<float>(1U << (depth - 1 - bit))), size);
        }
    }
}

} // namespace stbd::ldpc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace stbd::ldpc
{
HWY_EXPORT(Demap);

void demap(const Constellation& qam, const float* values, const float* weights, std::size_t count,
           std::int8_t* soft, std::size_t stride)
{
    HWY_DYNAMIC_DISPATCH(Demap)(qam, values, weights, count, soft, stride);
}

Constellation::Constellation(int bits_per_symbol)
    : axes(bits_per_symbol == 1 ? 1 : 2), depth(bits_per_symbol / axes)
{
    if (bits_per_symbol < 1 || bits_per_symbol > 12 || bits_per_symbol % axes != 0)
        throw std::invalid_argument("bits per symbol must be 1, or even up to 12");
    spacing =
        static_cast<float>(std::sqrt(3.0 / static_cast<double>(axes * ((1U << 2 * depth) - 1))));
}

} // namespace stbd::ldpc
#endif
