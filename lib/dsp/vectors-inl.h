// What the SIMD kernels on interleaved samples share. It is read once for each instruction set.
#if defined(STBD_DSP_VECTORS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef STBD_DSP_VECTORS_INL_H
#undef STBD_DSP_VECTORS_INL_H
#else
#define STBD_DSP_VECTORS_INL_H
#endif

#include "stbd/dsp.h"

#include <hwy/cache_control.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace stbd::dsp::HWY_NAMESPACE
{
namespace hn = hwy::HWY_NAMESPACE;

using Floats = hn::CappedTag<float, kTapMultiple>;
using Vector = hn::Vec<Floats>;
constexpr std::size_t kLanes = hn::MaxLanes(Floats());

// Work is done in whole tiles on the stack, so the last samples take the same path as the rest.
constexpr std::size_t kTile = 256;

HWY_INLINE const float* floats(const cfloat* samples)
{
    return reinterpret_cast<const float*>(samples);
}
HWY_INLINE float* floats(cfloat* samples)
{
    return reinterpret_cast<float*>(samples);
}

// Asks for the samples that lie a page ahead of these. The CPU does not look past a page's end.
HWY_INLINE void PrefetchAhead(const cfloat* samples, std::size_t count)
{
    constexpr std::size_t kLine = 64, kPage = 4096;
    for (std::size_t at = 0; at < count * sizeof(cfloat); at += kLine)
        hwy::Prefetch(reinterpret_cast<const char*>(samples) + kPage + at);
}

// Adds up the interleaved samples that two vectors hold between them.
HWY_INLINE cfloat SumOfSamples(hn::Vec<Floats> first, hn::Vec<Floats> second)
{
#if HWY_TARGET == HWY_SCALAR
    return {GetLane(first), GetLane(second)};
#else
    const Floats d;
    const hn::Full128<float> quad;
    HWY_ALIGN float parts[kTapMultiple];
    Store(Add(first, second), d, parts);
    auto sum = Load(quad, parts);
    for (std::size_t lane = 4; lane < Lanes(d); lane += 4)
        sum = Add(sum, Load(quad, parts + lane));
    Store(Add(sum, Shuffle1032(sum)), quad, parts);
    return {parts[0], parts[1]};
#endif
}

} // namespace stbd::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
