#include "stbd/dsp.h"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "filters.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace stbd::dsp::HWY_NAMESPACE
{
namespace hn = hwy::HWY_NAMESPACE;

using Floats = hn::CappedTag<float, kTapMultiple>;

// Work is done in whole tiles on the stack, so the last samples take the same path as the rest.
constexpr std::size_t kTile = 256;

const float* floats(const cfloat* samples)
{
    return reinterpret_cast<const float*>(samples);
}
float* floats(cfloat* samples)
{
    return reinterpret_cast<float*>(samples);
}

void Rotate(const cfloat* in, std::size_t count, const Rotation& by, cfloat* out)
{
    const Floats d;
    const auto offset_re = Set(d, by.offset.real());
    const auto offset_im = Set(d, by.offset.imag());
    HWY_ALIGN float ramp_re[kTile];
    HWY_ALIGN float ramp_im[kTile];
    const std::complex<double> step = std::polar(1.0, by.frequency);
    std::complex<double> turn = by.gain;
    for (std::size_t i = 0; i < kTile; ++i, turn *= step) {
        ramp_re[i] = static_cast<float>(turn.real());
        ramp_im[i] = static_cast<float>(turn.imag());
    }

    cfloat last_tile[kTile] = {};
    for (std::size_t done = 0; done < count; done += kTile) {
        const std::size_t length = std::min(kTile, count - done);
        const bool whole = length == kTile;
        if (!whole)
            std::copy_n(in + done, length, last_tile);
        const float* source = floats(whole ? in + done : last_tile);
        float* target = floats(whole ? out + done : last_tile);

        const cfloat first(std::polar(1.0, by.phase + by.frequency * static_cast<double>(done)));
        const auto first_re = Set(d, first.real());
        const auto first_im = Set(d, first.imag());
        for (std::size_t i = 0; i < kTile; i += Lanes(d)) {
            const auto by_re = Load(d, ramp_re + i);
            const auto by_im = Load(d, ramp_im + i);
            const auto cos = NegMulAdd(by_im, first_im, Mul(by_re, first_re));
            const auto sin = MulAdd(by_im, first_re, Mul(by_re, first_im));
            hn::Vec<Floats> re;
            hn::Vec<Floats> im;
            LoadInterleaved2(d, source + 2 * i, re, im);
            re = Sub(re, offset_re);
            im = Sub(im, offset_im);
            StoreInterleaved2(NegMulAdd(im, sin, Mul(re, cos)), MulAdd(im, cos, Mul(re, sin)), d,
                              target + 2 * i);
        }
        if (!whole)
            std::copy_n(last_tile, length, out + done);
    }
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

void Resample(const cfloat* in, const float* bank, std::size_t phases, std::size_t taps,
              double start, double step, cfloat* out, std::size_t count)
{
    const Floats d;
    const std::size_t lanes = Lanes(d);
    const auto rows = static_cast<double>(phases);
    const float* filters[kTile];
    const float* windows[kTile];
    for (std::size_t done = 0; done < count; done += kTile) {
        const std::size_t length = std::min(kTile, count - done);
        // In a loop of their own, these slow conversions do not hold up the products.
        for (std::size_t i = 0; i < length; ++i) {
            const double position = start + step * static_cast<double>(std::int64_t(done + i));
            const auto whole = static_cast<std::int64_t>(position);
            const double half_rows = (position - static_cast<double>(whole)) * 2 * rows;
            filters[i] = bank + 2 * taps * ((static_cast<std::int64_t>(half_rows) + 1) >> 1);
            windows[i] = floats(in + whole);
        }
        for (std::size_t i = 0; i < length; ++i) {
            auto sum0 = Zero(d), sum1 = Zero(d);
            for (std::size_t t = 0; t < 2 * taps; t += 2 * lanes) {
                sum0 = MulAdd(LoadU(d, filters[i] + t), LoadU(d, windows[i] + t), sum0);
                sum1 = MulAdd(LoadU(d, filters[i] + t + lanes), LoadU(d, windows[i] + t + lanes),
                              sum1);
            }
            out[done + i] = SumOfSamples(sum0, sum1);
        }
    }
}

void Halve(const cfloat* in, const float* bank, std::size_t phases, double start, double step,
           cfloat* out, std::size_t count)
{
    const Floats d;
    const hn::CappedTag<std::uint64_t, kTapMultiple / 2> whole_samples;
    const std::size_t lanes = Lanes(d);
    constexpr std::size_t kTaps = 32, kRun = kTapMultiple, kRow = kTile + kTaps;
    HWY_ALIGN std::uint64_t parities[2][kRow] = {}; // the even samples, and the odd
    HWY_ALIGN float sums[2 * kRun];
    for (std::size_t done = 0; done < count; done += kTile) {
        const std::size_t length = std::min(kTile, count - done);
        const auto position = [&](std::size_t i) {
            return start + step * static_cast<double>(done + i);
        };
        const auto first = static_cast<std::size_t>(std::max(position(0) - 1, 0.0));
        const std::size_t pairs =
            (static_cast<std::size_t>(position(length - 1)) + kTaps - first) / 2 + 2;
        for (std::size_t i = 0; i < pairs; i += Lanes(whole_samples)) {
            hn::Vec<decltype(whole_samples)> even, odd;
            LoadInterleaved2(whole_samples,
                             reinterpret_cast<const std::uint64_t*>(in + first + 2 * i), even, odd);
            Store(even, whole_samples, parities[0] + i);
            Store(odd, whole_samples, parities[1] + i);
        }
        for (std::size_t run = 0; run < length; run += kRun) {
            // Exact at the middle of the run.
            const double place = std::max(
                position(run) + (step - 2) * (kRun - 1) / 2 - static_cast<double>(first), 0.0);
            const auto whole = static_cast<std::size_t>(place);
            const float* filter = bank + 2 * kTaps *
                                             std::lround((place - static_cast<double>(whole)) *
                                                         static_cast<double>(phases));
            const auto* first_row = reinterpret_cast<const float*>(parities[whole % 2] + whole / 2);
            const auto* second_row =
                reinterpret_cast<const float*>(parities[1 - whole % 2] + (whole + 1) / 2);
            for (std::size_t i = 0; i < 2 * kRun; i += 2 * lanes) {
                auto a0 = Zero(d), a1 = Zero(d), b0 = Zero(d), b1 = Zero(d);
                HWY_UNROLL(16)
                for (std::size_t t = 0; t < kTaps; t += 2) {
                    const auto a = Set(d, filter[2 * t]), b = Set(d, filter[2 * t + 2]);
                    a0 = MulAdd(a, LoadU(d, first_row + t + i), a0);
                    a1 = MulAdd(a, LoadU(d, first_row + t + i + lanes), a1);
                    b0 = MulAdd(b, LoadU(d, second_row + t + i), b0);
                    b1 = MulAdd(b, LoadU(d, second_row + t + i + lanes), b1);
                }
                Store(Add(a0, b0), d, sums + i);
                Store(Add(a1, b1), d, sums + i + lanes);
            }
            if (length - run >= kRun)
                std::copy_n(sums, 2 * kRun, floats(out + done + run));
            else
                std::copy_n(sums, 2 * (length - run), floats(out + done + run));
        }
    }
}

#if HWY_TARGET != HWY_SCALAR
// The usual factor. Both phases share each load, and leave interleaved. Returns the count done.
std::size_t InterpolateByTwo(const cfloat* in, const float* bank, std::size_t taps, cfloat* out,
                             std::size_t count)
{
    const Floats d;
    const hn::Repartition<std::uint64_t, Floats> whole_samples;
    const std::size_t lanes = Lanes(d);
    std::size_t done = 0;
    for (; done + 2 * lanes <= count; done += 2 * lanes) {
        auto even0 = Zero(d), even1 = Zero(d), even2 = Zero(d), even3 = Zero(d);
        auto odd0 = Zero(d), odd1 = Zero(d), odd2 = Zero(d), odd3 = Zero(d);
        for (std::size_t t = 0; t < taps; ++t) {
            const auto even = Set(d, bank[t]), odd = Set(d, bank[taps + t]);
            const float* source = floats(in + done + t);
            const auto x0 = LoadU(d, source), x1 = LoadU(d, source + lanes);
            const auto x2 = LoadU(d, source + 2 * lanes), x3 = LoadU(d, source + 3 * lanes);
            even0 = MulAdd(even, x0, even0), odd0 = MulAdd(odd, x0, odd0);
            even1 = MulAdd(even, x1, even1), odd1 = MulAdd(odd, x1, odd1);
            even2 = MulAdd(even, x2, even2), odd2 = MulAdd(odd, x2, odd2);
            even3 = MulAdd(even, x3, even3), odd3 = MulAdd(odd, x3, odd3);
        }
        const auto store = [&](std::size_t place, auto even, auto odd) {
            StoreInterleaved2(BitCast(whole_samples, even), BitCast(whole_samples, odd),
                              whole_samples,
                              reinterpret_cast<std::uint64_t*>(out + 2 * done + place * lanes));
        };
        store(0, even0, odd0), store(1, even1, odd1), store(2, even2, odd2), store(3, even3, odd3);
    }
    return done;
}
#endif

void Interpolate(const cfloat* in, const float* bank, std::size_t factor, std::size_t taps,
                 cfloat* out, std::size_t count)
{
    const Floats d;
    const std::size_t lanes = Lanes(d);
    cfloat window[kTile + kMaxFirTaps] = {};
    cfloat tile[kTile];
    std::size_t done = 0;
#if HWY_TARGET != HWY_SCALAR
    if (factor == 2)
        done = InterpolateByTwo(in, bank, taps, out, count);
#endif
    for (; done < count; done += kTile) {
        const std::size_t length = std::min(kTile, count - done);
        std::copy_n(in + done, length + taps - 1, window);
        for (std::size_t phase = 0; phase < factor; ++phase) {
            // Real taps treat I and Q alike, so the samples stay interleaved.
            for (std::size_t i = 0; i < 2 * length; i += 4 * lanes) {
                auto sum0 = Zero(d), sum1 = Zero(d), sum2 = Zero(d), sum3 = Zero(d);
                for (std::size_t t = 0; t < taps; ++t) {
                    const auto tap = Set(d, bank[phase * taps + t]);
                    const float* source = floats(window + t) + i;
                    sum0 = MulAdd(tap, LoadU(d, source), sum0);
                    sum1 = MulAdd(tap, LoadU(d, source + lanes), sum1);
                    sum2 = MulAdd(tap, LoadU(d, source + 2 * lanes), sum2);
                    sum3 = MulAdd(tap, LoadU(d, source + 3 * lanes), sum3);
                }
                StoreU(sum0, d, floats(tile) + i);
                StoreU(sum1, d, floats(tile) + i + lanes);
                StoreU(sum2, d, floats(tile) + i + 2 * lanes);
                StoreU(sum3, d, floats(tile) + i + 3 * lanes);
            }
            for (std::size_t i = 0; i < length; ++i)
                out[factor * (done + i) + phase] = tile[i];
        }
    }
}

void AddConvolution(const cfloat* in, const cfloat* filter, std::size_t taps, cfloat* out,
                    std::size_t count)
{
    const Floats d;
    const std::size_t lanes = Lanes(d);
    cfloat window[kTile + kMaxFirTaps] = {};
    cfloat by_real[kTile];
    cfloat by_imag[kTile];
    for (std::size_t done = 0; done < count; done += kTile) {
        const std::size_t length = std::min(kTile, count - done);
        std::copy_n(in + done, length + taps - 1, window);
        // Two real filters on interleaved samples, joined at the end, need no shuffles.
        for (std::size_t i = 0; i < 2 * length; i += 4 * lanes) {
            auto re0 = Zero(d), re1 = Zero(d), re2 = Zero(d), re3 = Zero(d);
            auto im0 = Zero(d), im1 = Zero(d), im2 = Zero(d), im3 = Zero(d);
            for (std::size_t t = 0; t < taps; ++t) {
                if (filter[t] == cfloat{})
                    continue;
                const auto tap_re = Set(d, filter[t].real());
                const auto tap_im = Set(d, filter[t].imag());
                const float* source = floats(window + (taps - 1 - t)) + i;
                const auto x0 = LoadU(d, source), x1 = LoadU(d, source + lanes);
                const auto x2 = LoadU(d, source + 2 * lanes), x3 = LoadU(d, source + 3 * lanes);
                re0 = MulAdd(tap_re, x0, re0), im0 = MulAdd(tap_im, x0, im0);
                re1 = MulAdd(tap_re, x1, re1), im1 = MulAdd(tap_im, x1, im1);
                re2 = MulAdd(tap_re, x2, re2), im2 = MulAdd(tap_im, x2, im2);
                re3 = MulAdd(tap_re, x3, re3), im3 = MulAdd(tap_im, x3, im3);
            }
            float* real = floats(by_real) + i;
            float* imag = floats(by_imag) + i;
            StoreU(re0, d, real), StoreU(im0, d, imag);
            StoreU(re1, d, real + lanes), StoreU(im1, d, imag + lanes);
            StoreU(re2, d, real + 2 * lanes), StoreU(im2, d, imag + 2 * lanes);
            StoreU(re3, d, real + 3 * lanes), StoreU(im3, d, imag + 3 * lanes);
        }
        for (std::size_t i = 0; i < length; ++i)
            out[done + i] += by_real[i] + cfloat(-by_imag[i].imag(), by_imag[i].real());
    }
}

std::size_t Clip(cfloat* samples, std::size_t count)
{
    const Floats d;
    float* values = floats(samples);
    std::size_t clipped = 0;
    for (std::size_t i = 0; i < 2 * count; i += Lanes(d)) {
        const std::size_t end = std::min(i + Lanes(d), 2 * count);
        if (end == i + Lanes(d) && AllFalse(d, Gt(Abs(LoadU(d, values + i)), Set(d, 1.0F))))
            continue;
        for (std::size_t at = i; at < end; ++at) {
            clipped += std::abs(values[at]) > 1;
            values[at] = std::clamp(values[at], -1.0F, 1.0F);
        }
    }
    return clipped;
}

} // namespace stbd::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace stbd::dsp
{
HWY_EXPORT(Rotate);
HWY_EXPORT(Resample);
HWY_EXPORT(Halve);
HWY_EXPORT(Interpolate);
HWY_EXPORT(AddConvolution);
HWY_EXPORT(Clip);

void rotate(const cfloat* in, std::size_t count, const Rotation& by, cfloat* out)
{
    HWY_DYNAMIC_DISPATCH(Rotate)(in, count, by, out);
}

void resample(const cfloat* in, const float* bank, std::size_t phases, std::size_t taps,
              double start, double step, cfloat* out, std::size_t count)
{
    HWY_DYNAMIC_DISPATCH(Resample)(in, bank, phases, taps, start, step, out, count);
}

void halve(const cfloat* in, const float* bank, std::size_t phases, double start, double step,
           cfloat* out, std::size_t count)
{
    HWY_DYNAMIC_DISPATCH(Halve)(in, bank, phases, start, step, out, count);
}

void interpolate(const cfloat* in, const float* bank, std::size_t factor, std::size_t taps,
                 cfloat* out, std::size_t count)
{
    HWY_DYNAMIC_DISPATCH(Interpolate)(in, bank, factor, taps, out, count);
}

void add_convolution(const cfloat* in, const cfloat* filter, std::size_t taps, cfloat* out,
                     std::size_t count)
{
    HWY_DYNAMIC_DISPATCH(AddConvolution)(in, filter, taps, out, count);
}

std::size_t clip(cfloat* samples, std::size_t count)
{
    return HWY_DYNAMIC_DISPATCH(Clip)(samples, count);
}

} // namespace stbd::dsp
#endif
