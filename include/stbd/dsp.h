// Signal-processing kernels on plain arrays. The SIMD ones pick their instruction set at run time.
// An output sample does not depend on how many others share its call.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <span>
#include <stdexcept>
#include <string>
#include <vector>

namespace stbd::dsp
{

using cfloat = std::complex<float>;

// Python gets it as bytes, where a string would be text.
struct Bytes : std::string {
    using std::string::string;
    Bytes(std::string data) : std::string(std::move(data)) {}
    std::uint8_t* bytes() { return reinterpret_cast<std::uint8_t*>(data()); }
    const std::uint8_t* bytes() const { return reinterpret_cast<const std::uint8_t*>(data()); }
};

inline void require(bool holds, const char* message)
{
    if (!holds)
        throw std::invalid_argument(message);
}

// A resampling filter's length must be a multiple of this, so that no vector overruns it.
constexpr std::size_t kTapMultiple = 16;
constexpr std::size_t kMaxFirTaps = 4096;

// out[i] = (in[i] - offset) * gain * exp(j * (phase + frequency * i)). `out` may be `in`.
struct Rotation {
    double phase, frequency, gain;
    cfloat offset;
};
void rotate(const cfloat* in, std::size_t count, const Rotation& by, cfloat* out);

// Filters `in` at the fractional positions start + step * i. Row p of `bank` (phases + 1 rows of
// `taps`) serves the fraction p / phases, and its first tap meets in[floor(position)]. Each tap
// stands twice, for I and for Q.
void resample(const cfloat* in, const float* bank, std::size_t phases, std::size_t taps,
              double start, double step, cfloat* out, std::size_t count);

// The same for a step within 100 ppm of 2, and 32 taps. Outputs share a row of the bank in runs of
// 32, which is four times as fast. It may read that many samples further.
void halve(const cfloat* in, const float* bank, std::size_t phases, double start, double step,
           cfloat* out, std::size_t count);

// out[factor * i + p] = sum_t bank[p][t] * in[i + t], for i < count.
void interpolate(const cfloat* in, const float* bank, std::size_t factor, std::size_t taps,
                 cfloat* out, std::size_t count);

// out[k][i] = sum over m and t of taps[k][m][t] * in[m][i + length - 1 - t], for i < count. A tap
// that is zero for every output costs nothing.
class MimoFir
{
public:
    static constexpr std::size_t kPadding = 4; // Outputs are computed in groups of up to this.

    MimoFir(const cfloat* taps, std::size_t outputs, std::size_t inputs, std::size_t length);
    // Complex products for each i.
    std::size_t cost() const { return weights_.size(); }
    void operator()(const cfloat* in, std::size_t in_stride, cfloat* out, std::size_t out_stride,
                    std::size_t count) const;

private:
    struct Term {
        std::size_t input, offset;
    };
    std::size_t outputs_;
    std::vector<Term> terms_;
    std::vector<cfloat> weights_; // [group][term][output in the group]
};

// Copies I and Q, with zero for NaN and for any whose size is `loudest` or more.
void copy_sane(const cfloat* in, std::size_t count, float loudest, cfloat* out);

cfloat sum(const cfloat* samples, std::size_t count);

// Limits I and Q to ±1, and returns how many values that changed.
std::size_t clip(cfloat* samples, std::size_t count);

// I and Q as a virtual radio's integers. They saturate silently, and NaN becomes zero.
constexpr float kFullScale = 32767;
void to_wire(const cfloat* samples, std::size_t count, std::int16_t* wire);

// How much later `heard` should be sampled to be a multiple of `known`, given its `slope` against
// time: one Gauss-Newton step of up to half a unit. The weight is 0 if nothing can be told.
struct TimingError {
    double error, weight;
};
TimingError timing_error(const cfloat* heard, const cfloat* slope, const cfloat* known,
                         std::size_t count);

// A weighted line through the timing errors of runs of `length` symbols, centred at `times`. They
// should be sampled later by the first + the second * time.
std::pair<double, double> fit_timing(const cfloat* heard, const cfloat* slopes, const cfloat* known,
                                     std::size_t length, const std::vector<double>& times);

// The least-squares gain from `known` to `heard`, and the energy that it leaves unexplained.
struct GainFit {
    std::complex<double> gain;
    double residual;
};
GainFit fit_gain(const cfloat* heard, const cfloat* known, std::size_t count);

// From 0 to 1: the share of `heard`'s energy that a multiple of `known` explains.
double squared_correlation(const cfloat* heard, const cfloat* known, std::size_t count);

// Brings the `segments` of data that lie between runs of pilots to unit gain, given each run's. The
// phase is interpolated, so it may turn by up to ±π from one run to the next.
void equalise(const cfloat* payload, const std::complex<double>* gains, std::size_t segments,
              std::size_t run_len, std::size_t segment_len, cfloat* data);

} // namespace stbd::dsp
