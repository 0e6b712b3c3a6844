// Kernels that take each sample by itself.
#include "stbd/dsp.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "samples.cc"
#include <hwy/foreach_target.h>

#include "vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace stbd::dsp::HWY_NAMESPACE
{

#if HWY_TARGET == HWY_SCALAR // One lane cannot hold a sample.
void Rotate(const cfloat* in, std::size_t count, const Rotation& by, cfloat* out)
{
    for (std::size_t i = 0; i < count; ++i) {
        const double phase = by.phase + by.frequency * static_cast<double>(i);
        out[i] = (in[i] - by.offset) * cfloat(by.gain * std::polar(1.0, phase));
    }
}
#else
// Complex factors, in the form that multiplies interleaved samples with a single shuffle.
struct Factors {
    static HWY_INLINE Factors of(Vector values)
    {
        return {DupEven(values), OddEven(values, Neg(DupOdd(values)))};
    }
    static HWY_INLINE Factors of(cfloat value)
    {
        const Floats d;
        return {Set(d, value.real()), OddEven(Set(d, value.imag()), Set(d, -value.imag()))};
    }
    HWY_INLINE Vector times(Vector samples) const
    {
        return MulAdd(Reverse2(Floats(), samples), across, Mul(samples, along));
    }
    Vector along, across;
};

void Rotate(const cfloat* in, std::size_t count, const Rotation& by, cfloat* out)
{
    const Floats d;
    // The turns within a tile, of which each pass doubles the number.
    HWY_ALIGN cfloat ramp[kTile] = {static_cast<float>(by.gain)};
    std::complex<double> turn = std::polar(1.0, by.frequency);
    for (std::size_t known = 1; known < kTile; known *= 2, turn *= turn) {
        const auto further = Factors::of(cfloat(turn));
        for (std::size_t i = 0; i < 2 * known; i += kLanes)
            StoreU(further.times(Load(d, floats(ramp) + i)), d, floats(ramp + known) + i);
    }
    Factors turns[2 * kTile / kLanes];
    for (std::size_t i = 0; i < std::size(turns); ++i)
        turns[i] = Factors::of(Load(d, floats(ramp) + i * kLanes));

    const auto offset = OddEven(Set(d, by.offset.imag()), Set(d, by.offset.real()));
    for (std::size_t done = 0; done < count; done += kTile) {
        const std::size_t length = std::min(kTile, count - done);
        const bool whole = length == kTile;
        if (!whole)
            std::copy_n(in + done, length, ramp);
        const float* source = floats(whole ? in + done : ramp);
        float* target = floats(whole ? out + done : ramp);

        const double phase = by.phase + by.frequency * static_cast<double>(done);
        // Within one turn, single precision will do, and is much faster.
        const double within = phase - 2 * M_PI * std::rint(phase * (0.5 / M_PI));
        const auto first = Factors::of(std::polar(1.0F, static_cast<float>(within)));
        for (std::size_t i = 0; i < 2 * length; i += kLanes) {
            const auto samples = Sub(LoadU(d, source + i), offset);
            StoreU(first.times(turns[i / kLanes].times(samples)), d, target + i);
        }
        if (!whole)
            std::copy_n(ramp, length, out + done);
    }
}
#endif

void CopySane(const cfloat* in, std::size_t count, float loudest, cfloat* out)
{
    const Floats d;
    std::size_t i = 0;
    for (constexpr std::size_t kRun = 32; i + 2 * kRun <= 2 * count;) {
        PrefetchAhead(in + i / 2, kRun);
        PrefetchAhead(out + i / 2, kRun);
        for (const std::size_t end = i + 2 * kRun; i < end; i += kLanes) {
            const auto values = LoadU(d, floats(in) + i);
            StoreU(IfThenElseZero(Lt(Abs(values), Set(d, loudest)), values), d, floats(out) + i);
        }
    }
    for (; i < 2 * count; ++i)
        floats(out)[i] = std::isless(std::abs(floats(in)[i]), loudest) ? floats(in)[i] : 0;
}

cfloat Sum(const cfloat* samples, std::size_t count)
{
    const Floats d;
    Vector sums[4] = {Zero(d), Zero(d), Zero(d), Zero(d)};
    std::size_t done = 0;
    for (; done + 2 * kLanes <= count; done += 2 * kLanes)
        for (std::size_t n = 0; n < 4; ++n)
            sums[n] = Add(sums[n], LoadU(d, floats(samples + done) + n * kLanes));
    return std::accumulate(samples + done, samples + count,
                           SumOfSamples(Add(sums[0], sums[2]), Add(sums[1], sums[3])));
}

std::size_t Clip(cfloat* samples, std::size_t count)
{
    const Floats d;
    float* values = floats(samples);
    std::size_t clipped = 0;
    for (std::size_t i = 0; i < 2 * count; i += 4 * kLanes) {
        const std::size_t end = std::min(i + 4 * kLanes, 2 * count);
        const auto size = [&](std::size_t n)
                              HWY_ATTR { return Abs(LoadU(d, values + i + n * kLanes)); };
        if (end == i + 4 * kLanes &&
            AllFalse(d, Gt(Max(Max(size(0), size(1)), Max(size(2), size(3))), Set(d, 1.0F))))
            continue;
        for (std::size_t at = i; at < end; ++at) {
            clipped += std::abs(values[at]) > 1;
            values[at] = std::clamp(values[at], -1.0F, 1.0F);
        }
    }
    return clipped;
}

void ToWire(const cfloat* samples, std::size_t count, std::int16_t* wire)
{
    const auto convert = [&](auto d, std::size_t i) HWY_ATTR {
        const hn::Rebind<std::int16_t, decltype(d)> shorts;
        const auto value = LoadU(d, floats(samples) + i), one = Set(d, 1);
        const auto bounded = IfThenZeroElse(IsNaN(value), Min(Max(value, Neg(one)), one));
        StoreU(DemoteTo(shorts, NearestInt(Mul(bounded, Set(d, kFullScale)))), shorts, wire + i);
    };
    for (std::size_t i = 0; i < 2 * count; i += i + kLanes <= 2 * count ? kLanes : 1)
        i + kLanes <= 2 * count ? convert(Floats(), i) : convert(hn::CappedTag<float, 1>(), i);
}

} // namespace stbd::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace stbd::dsp
{
HWY_EXPORT(Rotate);
HWY_EXPORT(CopySane);
HWY_EXPORT(Sum);
HWY_EXPORT(Clip);
HWY_EXPORT(ToWire);

void rotate(const cfloat* in, std::size_t count, const Rotation& by, cfloat* out)
{
    HWY_DYNAMIC_DISPATCH(Rotate)(in, count, by, out);
}

void copy_sane(const cfloat* in, std::size_t count, float loudest, cfloat* out)
{
    HWY_DYNAMIC_DISPATCH(CopySane)(in, count, loudest, out);
}

cfloat sum(const cfloat* samples, std::size_t count)
{
    return HWY_DYNAMIC_DISPATCH(Sum)(samples, count);
}

std::size_t clip(cfloat* samples, std::size_t count)
{
    return HWY_DYNAMIC_DISPATCH(Clip)(samples, count);
}

void to_wire(const cfloat* samples, std::size_t count, std::int16_t* wire)
{
    HWY_DYNAMIC_DISPATCH(ToWire)(samples, count, wire);
}

} // namespace stbd::dsp
#endif
