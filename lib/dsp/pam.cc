#include "stbd/dsp.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pam.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace stbd::dsp::HWY_NAMESPACE
{
namespace hn = hwy::HWY_NAMESPACE;

constexpr std::size_t kTile = 512;

void AddSoftBits(const float* in, std::size_t count, const float* weights, std::size_t period,
                 int depth, float spacing, const std::uint32_t* positions, std::uint8_t* soft)
{
    const hn::CappedTag<float, kTapMultiple> d;
    const hn::RebindToSigned<decltype(d)> integers;
    const auto most = Set(d, 255.0F);
    HWY_ALIGN float distance[kTile] = {};
    HWY_ALIGN float weight[kTile] = {};
    HWY_ALIGN std::int32_t evidence[kTile];

    for (std::size_t done = 0; done < count; done += kTile) {
        const std::size_t length = std::min(kTile, count - done);
        for (std::size_t i = 0; i < length; ++i)
            distance[i] = in[done + i] / spacing;
        for (std::size_t i = 0, slot = done % period; i < length; i += period - slot, slot = 0)
            std::copy_n(weights + slot, std::min(period - slot, length - i), weight + i);

        for (int bit = 0; bit < depth; ++bit) {
            // In a Gray code, folding the axis about one bit's boundary exposes the next bit's.
            const auto fold = Set(d, static_cast<float>(1 << (depth - 1 - bit)));
            for (std::size_t i = 0; i < length; i += Lanes(d)) {
                const auto value = Load(d, distance + i);
                const auto weighted = Mul(value, Load(d, weight + i));
                const auto bounded = Min(Max(weighted, Neg(most)), most);
                Store(NearestInt(IfThenZeroElse(IsNaN(weighted), bounded)), integers, evidence + i);
                Store(Sub(fold, Abs(value)), d, distance + i);
            }
            const std::uint32_t* position = positions + bit * count + done;
            for (std::size_t i = 0; i < length; ++i) {
                const std::uint32_t at = position[i];
                soft[at] = static_cast<std::uint8_t>(std::clamp(soft[at] + evidence[i], 0, 255));
            }
        }
    }
}

} // namespace stbd::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace stbd::dsp
{
HWY_EXPORT(AddSoftBits);

void add_soft_bits(const float* in, std::size_t count, const float* weights, std::size_t period,
                   int depth, float spacing, const std::uint32_t* positions, std::uint8_t* soft)
{
    HWY_DYNAMIC_DISPATCH(AddSoftBits)(in, count, weights, period, depth, spacing, positions, soft);
}

void map_pam(const std::uint8_t* bits, const std::uint32_t* positions, int depth, float spacing,
             float* out, std::size_t count)
{
    float levels[1 << kMaxPamBits] = {};
    for (int label = 0; label < 1 << depth; ++label) {
        int level = 0;
        for (int bit = 0; bit < depth; ++bit)
            level = ((label >> bit) & 1 ? 1 : -1) * ((1 << bit) - level);
        levels[label] = spacing * static_cast<float>(level);
    }
    for (std::size_t i = 0; i < count; ++i) {
        unsigned label = 0;
        for (int bit = 0; bit < depth; ++bit)
            label = label << 1 | (bits[positions[bit * count + i]] & 1U);
        out[i] = levels[label];
    }
}

} // namespace stbd::dsp
#endif
