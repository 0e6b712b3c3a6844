#include "stbd/dsp.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "filters.cc"
#include <hwy/foreach_target.h>

#include "vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace stbd::dsp::HWY_NAMESPACE
{

constexpr std::size_t kShortTaps = 16; // in each phase of the link's pulse

// For each of `kFilters` real filters of 16 taps, adds the outputs for the `kWide` vectors of
// interleaved samples at `in`. Taps a whole vector apart meet the same vectors, which are so loaded
// once. Loads that straddle cache lines would otherwise take longer than the products.
template <std::size_t kTapStride, std::size_t kFilters, std::size_t kWide>
HWY_INLINE void AddFiltered(const float* in, const float* filters, Vector (&sums)[kFilters][kWide])
{
    const Floats d;
    constexpr std::size_t kSpan = 2 * kShortTaps, kHop = std::max<std::size_t>(kLanes, 2);
    constexpr std::size_t kMet = kWide + (kSpan - kHop) / kLanes;
    for (std::size_t first = 0; first < kHop; first += 2) {
        Vector x[kMet];
        HWY_UNROLL(40)
        for (std::size_t i = 0; i < kMet; ++i)
            x[i] = LoadU(d, in + first + i * kLanes);
        HWY_UNROLL(16)
        for (std::size_t at = 0; at < kSpan; at += kHop) {
            for (std::size_t f = 0; f < kFilters; ++f) {
                const auto tap = Set(d, filters[(f * kShortTaps + (first + at) / 2) * kTapStride]);
                for (std::size_t n = 0; n < kWide; ++n)
                    sums[f][n] = MulAdd(tap, x[at / kLanes + n], sums[f][n]);
            }
        }
    }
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
    constexpr std::size_t kTaps = 2 * kShortTaps, kRun = 2 * kTapMultiple, kRow = kTile + kTaps;
    HWY_ALIGN std::uint64_t parities[2][kRow] = {}; // the even samples, and the odd
    float last_run[2 * kRun];
    const auto rows = static_cast<double>(phases);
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
            const double half_rows = 2 * (place - static_cast<double>(whole)) * rows;
            const float* filter = bank + 2 * kTaps * ((static_cast<int>(half_rows) + 1) >> 1);
            const auto* first_row = reinterpret_cast<const float*>(parities[whole % 2] + whole / 2);
            const auto* second_row =
                reinterpret_cast<const float*>(parities[1 - whole % 2] + (whole + 1) / 2);
            const bool is_whole = length - run >= kRun;
            float* target = is_whole ? floats(out + done + run) : last_run;
            constexpr std::size_t kWide = std::min<std::size_t>(2 * kRun / kLanes, 4);
            for (std::size_t i = 0; i < 2 * kRun; i += kWide * kLanes) {
                Vector even[1][kWide], odd[1][kWide];
                for (std::size_t n = 0; n < kWide; ++n)
                    even[0][n] = odd[0][n] = Zero(d);
                AddFiltered<4>(first_row + i, filter, even);
                AddFiltered<4>(second_row + i, filter + 2, odd);
                for (std::size_t n = 0; n < kWide; ++n)
                    StoreU(Add(even[0][n], odd[0][n]), d, target + i + n * kLanes);
            }
            if (!is_whole)
                std::copy_n(last_run, 2 * (length - run), floats(out + done + run));
        }
    }
}

#if HWY_TARGET != HWY_SCALAR
// The link's pulse. Both phases share each load, and leave interleaved.
void InterpolateByTwo(const cfloat* in, const float* bank, cfloat* out, std::size_t count)
{
    const Floats d;
    const hn::Repartition<std::uint64_t, Floats> whole_samples;
    constexpr std::size_t kWide = 4, kRun = kWide * kLanes / 2;
    cfloat last_in[kRun + kShortTaps] = {}, last_out[2 * kRun];
    for (std::size_t done = 0; done < count; done += kRun) {
        const bool is_whole = done + kRun <= count;
        if (!is_whole)
            std::copy_n(in + done, count - done + kShortTaps - 1, last_in);
        PrefetchAhead(in + done, kRun);
        PrefetchAhead(out + 2 * done, 2 * kRun);
        Vector sums[2][kWide];
        for (std::size_t n = 0; n < kWide; ++n)
            sums[0][n] = sums[1][n] = Zero(d);
        AddFiltered<1>(floats(is_whole ? in + done : last_in), bank, sums);
        auto* target = reinterpret_cast<std::uint64_t*>(is_whole ? out + 2 * done : last_out);
        for (std::size_t n = 0; n < kWide; ++n)
            StoreInterleaved2(BitCast(whole_samples, sums[0][n]),
                              BitCast(whole_samples, sums[1][n]), whole_samples,
                              target + n * kLanes);
        if (!is_whole)
            std::copy_n(last_out, 2 * (count - done), out + 2 * done);
    }
}
#endif

void Interpolate(const cfloat* in, const float* bank, std::size_t factor, std::size_t taps,
                 cfloat* out, std::size_t count)
{
#if HWY_TARGET != HWY_SCALAR
    if (factor == 2 && taps == kShortTaps)
        return InterpolateByTwo(in, bank, out, count);
#endif
    const Floats d;
    const std::size_t lanes = Lanes(d);
    cfloat window[kTile + kMaxFirTaps] = {};
    cfloat tile[kTile];
    for (std::size_t done = 0; done < count; done += kTile) {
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

} // namespace stbd::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace stbd::dsp
{
HWY_EXPORT(Resample);
HWY_EXPORT(Halve);
HWY_EXPORT(Interpolate);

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

} // namespace stbd::dsp
#endif
