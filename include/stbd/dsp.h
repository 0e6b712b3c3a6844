// Signal-processing kernels on plain arrays. None allocates, and each picks its instruction set at
// run time. An output sample does not depend on how many others are computed in the same call.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>

namespace stbd::dsp
{

using cfloat = std::complex<float>;

// A resampling filter's length must be a multiple of this, so that no vector overruns it.
constexpr std::size_t kTapMultiple = 16;
constexpr std::size_t kMaxFirTaps = 4096;
constexpr int kMaxPamBits = 8;

// out[i] = in[i] * exp(j * (phase + frequency * i)), in radians. `out` may be `in`.
void rotate(const cfloat* in, std::size_t count, double phase, double frequency, cfloat* out);

// Filters `in` at the fractional positions start + step * i. Row p of `bank` (phases + 1 rows of
// `taps`) serves the fraction p / phases, and its first tap meets in[floor(position)].
void resample(const cfloat* in, const float* bank, std::size_t phases, std::size_t taps,
              double start, double step, cfloat* out, std::size_t count);

// out[factor * i + p] = sum_t bank[p][t] * in[i + t], for i < count.
void interpolate(const cfloat* in, const float* bank, std::size_t factor, std::size_t taps,
                 cfloat* out, std::size_t count);

// out[i] += sum_t filter[t] * in[i + taps - 1 - t], for i < count. Zero taps cost nothing.
void add_convolution(const cfloat* in, const cfloat* filter, std::size_t taps, cfloat* out,
                     std::size_t count);

// Gray-coded PAM with levels `spacing` * (±1, ±3, ...). Bit b of out[i], counted from the sign, is
// bits[positions[b * count + i]].
void map_pam(const std::uint8_t* bits, const std::uint32_t* positions, int depth, float spacing,
             float* out, std::size_t count);

// The reverse of map_pam. Each bit's distance from its decision boundary, in units of `spacing`
// and times weights[i % period], is added with saturation to soft[positions[b * count + i]].
void add_soft_bits(const float* in, std::size_t count, const float* weights, std::size_t period,
                   int depth, float spacing, const std::uint32_t* positions, std::uint8_t* soft);

} // namespace stbd::dsp
