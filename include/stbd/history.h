// A receiver's recent samples: cleared of DC and carriers, and read as symbols at any timing.
#pragma once

#include "stbd/head.h"

namespace stbd::link
{

// One narrow line in the spectrum, followed by a Kalman filter on its level and that level's slope.
// While it is steady the filter's memory grows, so it takes next to nothing of the signal with it.
// A level that stops fitting shortens the memory, so nothing learned can block its own correction.
struct Spur {
    using cdouble = std::complex<double>;

    // Moves the estimate `samples` on.
    void advance(double samples);
    // Takes the `mean` of what is left of it in `samples` samples, over noise of spectral
    // `density`.
    void learn(cdouble mean, double density, double samples);
    bool is_real() const { return std::norm(level) > 9 * level_variance; }

    double frequency = 0; // radians per sample
    bool is_dc = false;
    cdouble level{}, slope{};
    double level_variance = 1e30, covariance = 0, slope_variance = 0;
    double wander = 0; // what each sample adds to slope_variance; it grows if a carrier drifts
    double usual_density = 0;
    cdouble bias{}; // a leaky sum of the errors
    double bias_variance = 0;
    int doubts = 0; // pieces since it last stood out
};

// Finds and removes DC and up to kMaxCarriers steady carriers. It needs no frame to do so.
class SpurCanceller
{
public:
    static constexpr std::size_t kMaxCarriers = 12;

    SpurCanceller();
    // Cleans the next samples of the stream in place. Unless it `learns`, it only carries on.
    void operator()(cfloat* samples, std::size_t count, bool learns);
    std::size_t carriers() const;

private:
    void clean(cfloat* piece, std::size_t count, bool learns);
    void subtract(cfloat* piece, std::size_t count, double frequency, Spur::cdouble level);
    void follow(Spur& spur, cfloat* piece, std::size_t count, Spur::cdouble removed);
    void look_for_carriers(const cfloat* piece);

    std::vector<Spur> spurs_;
    Samples turned_;
    Fft fft_;
    std::vector<float> window_, spectrum_;
    std::size_t last_count_ = 0, whole_pieces_ = 0, spectra_ = 0;
};

// out = in - image * conj(in), which undoes IQ imbalance. `out` may be `in`.
void remove_image(const cfloat* in, std::size_t count, cfloat image, cfloat* out);

// How the transmitter's symbols fall on the receiver's samples.
struct Clock {
    double origin;    // the sample at symbol 0
    double step;      // samples per symbol
    double frequency; // the carrier's offset, in radians per symbol
    bool inverted;    // the spectrum is mirrored, as when I and Q are swapped
};

// Holds samples by their index in the stream. Those that it lacks read as zero.
class SampleHistory
{
public:
    // Rows of `taps` weights, as dsp::resample takes them. With none, samples are symbols.
    struct Bank {
        std::vector<float> weights;
        std::size_t taps;
    };
    SampleHistory(Bank pulse, Bank slope);

    bool has_pulse() const { return pulse_.taps > 0; }
    std::int64_t end() const { return start_ + static_cast<std::int64_t>(size_); }
    // Appends samples until end() is `until`, and returns how many that took. They can be read once
    // it is. NaN, infinities and absurd values become zero.
    std::size_t fill(const cfloat* samples, std::size_t count, std::int64_t until);
    void forget_before(std::int64_t sample);
    // The matched filter's output at the symbol times start + (1 + drift) * i. `slopes`, if given,
    // gets its change for each symbol of timing.
    void read(const Clock& clock, double start, double drift, std::size_t count, cfloat* out,
              cfloat* slopes) const;
    std::size_t carriers() const { return canceller_.carriers(); }

    bool learns_spurs = true;
    cfloat image{}; // of the receiver's IQ imbalance, removed from all that is read

private:
    void read_turned(const Clock& clock, std::int64_t first, std::int64_t count, cfloat* out) const;

    Bank pulse_, slope_;
    SpurCanceller canceller_;
    Samples buffer_;
    std::size_t size_ = 0;
    std::int64_t start_ = 0, oldest_ = 0, clean_end_ = 0;
};

} // namespace stbd::link
