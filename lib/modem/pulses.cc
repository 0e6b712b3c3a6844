#include "stbd/pulses.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pulses.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace stbd::modem::HWY_NAMESPACE
{
namespace hn = hwy::HWY_NAMESPACE;

// The summed squares of how far `values` lie from levels that are `gap` apart, from -top to top.
template <typename Tag>
HWY_INLINE float SquaredErrors(Tag d, const float* values, std::size_t count, float top, float gap)
{
    const auto highest = Set(d, top), step = Set(d, gap), per_step = Set(d, 1 / gap);
    auto sum = Zero(d);
    for (std::size_t i = 0; i < count; i += Lanes(d)) {
        const auto inward = Sub(highest, Abs(LoadU(d, values + i)));
        const auto error = NegMulAdd(Max(Round(Mul(inward, per_step)), Zero(d)), step, inward);
        sum = MulAdd(error, error, sum);
    }
    return GetLane(SumOfLanes(d, sum));
}

void SpanMeans(const float* values, std::size_t count, float top, float gap, float* means)
{
    const hn::CappedTag<float, 2 * kSpan> d;
    const hn::CappedTag<float, 1> one;
    for (std::size_t done = 0; done < count; done += 2 * kSpan) {
        const std::size_t length = std::min(2 * kSpan, count - done);
        const float sum = length == 2 * kSpan ? SquaredErrors(d, values + done, length, top, gap)
                                              : SquaredErrors(one, values + done, length, top, gap);
        *means++ = sum < 1e30F ? 2 * sum / static_cast<float>(length) : 1e30F; // or NaN
    }
}

} // namespace stbd::modem::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace stbd::modem
{
HWY_EXPORT(SpanMeans);

std::vector<float> span_means(std::span<const cfloat> symbols, int bits_per_symbol)
{
    const Qam qam(std::max(bits_per_symbol, 1));
    const float top = bits_per_symbol == 0 ? 0 : qam.spacing * float((1 << qam.depth) - 1);
    const auto* values = reinterpret_cast<const float*>(symbols.data());
    std::vector<float> means((symbols.size() + kSpan - 1) / kSpan);
    HWY_DYNAMIC_DISPATCH(SpanMeans)(values, 2 * symbols.size(), top, 2 * qam.spacing, means.data());
    return means;
}

} // namespace stbd::modem
#endif
