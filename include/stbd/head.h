// The parts of a frame that go to all users: preamble, sounding and OFDM symbols.
#pragma once

#include "stbd/dsp.h"

#include <memory>
#include <optional>
#include <vector>

struct fftwf_plan_s;

namespace stbd::modem
{

using dsp::cfloat;
using Samples = std::vector<cfloat>;

// FFTW's transforms between two buffers of its own. Neither scales.
class Fft
{
public:
    explicit Fft(std::size_t size);

    std::size_t size() const { return size_; }
    cfloat* time() { return time_.get(); }
    cfloat* bins() { return bins_.get(); }
    void forward();
    void backward();

private:
    std::size_t size_;
    std::unique_ptr<cfloat, void (*)(void*)> time_, bins_;
    std::unique_ptr<fftwf_plan_s, void (*)(fftwf_plan_s*)> forward_, backward_;
};

// Multiplies a signal's spectrum by a fixed one.
class CircularFilter
{
public:
    explicit CircularFilter(Samples spectrum);

    std::size_t size() const { return fft_.size(); }
    void operator()(const cfloat* in, cfloat* out);

private:
    Fft fft_;
    Samples spectrum_;
};

// OFDM symbols with a cyclic prefix and suffix, from all antennas at once.
class Ofdm
{
public:
    // `weights` is [antenna][subcarrier]. The `pilots` lie on every `spacing`-th one from 0.
    Ofdm(Samples weights, std::size_t subcarriers, Samples pilots, std::size_t spacing,
         std::size_t prefix, std::size_t suffix);

    std::size_t subcarriers() const { return fft_.size(); }
    std::size_t antennas() const { return weights_.size() / subcarriers(); }
    std::size_t data_len() const { return subcarriers() - pilots_.size(); }
    std::size_t period() const { return prefix_ + subcarriers() + suffix_; }

    // One symbol's data to one antenna's period.
    void modulate(const cfloat* data, std::size_t antenna, cfloat* out);
    // Each subcarrier's gain, through `taps` [antenna][delay].
    void gains(const cfloat* taps, std::size_t delays, cfloat* out);
    // One period to its data, divided by `gains` and by the phase that the pilots show. Each
    // value's |gain|^2 goes to `powers`. Returns the sum of the pilots, which has that phase.
    std::complex<double> demodulate(const cfloat* heard, const cfloat* gains, cfloat* data,
                                    float* powers);
    // The phase by which demodulated `symbols` are turned, from their pilots and the `sent` data.
    double phase(const cfloat* data, const float* powers, const std::complex<double>* pilots,
                 const cfloat* sent, std::size_t symbols) const;

private:
    Fft fft_;
    Samples weights_, pilots_;
    std::size_t spacing_, prefix_, suffix_;
};

constexpr std::size_t kPreamblePeriod = 16;

struct Detection {
    std::size_t start; // to within about a period
    double frequency;  // radians per symbol, up to a multiple of 2 pi / kPreamblePeriod
    double metric;     // SNR / (1 + SNR) on a preamble, and about 0.07 on noise or data
};
// The first preamble that begins in symbols[:starts], given 4 * half symbols more.
std::optional<Detection> detect_preamble(const cfloat* symbols, std::size_t starts,
                                         std::size_t half, double threshold);

} // namespace stbd::modem
