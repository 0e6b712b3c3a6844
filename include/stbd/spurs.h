// Removes DC and carriers from a receiver's samples.
#pragma once

#include "stbd/head.h"

#include <array>

namespace stbd::modem
{

// Removes all that lies within about two cycles a piece of DC, as a polynomial in time. Each order
// takes as much of the signal as an FFT's bin holds, so only those that stand out are used.
void notch(cfloat* piece, std::size_t count);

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
    void note_unrest(double correlation);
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
    // How much what is left of it resembles itself a little later. That is high for two carriers
    // that beat, or one that is modulated, which the filter cannot follow. They get a notch.
    double unrest = -1; // so that it has time to settle first
    bool is_restless = false;
};

// Finds and removes DC and up to kMaxCarriers carriers. It needs no frame to do so.
class SpurCanceller
{
public:
    static constexpr std::size_t kMaxCarriers = 12;

    SpurCanceller();
    // Cleans the next samples of the stream in place. Unless it `learns`, it only carries on.
    void operator()(cfloat* samples, std::size_t count, bool learns);
    std::size_t carriers() const;
    // Every spur's level is measured afresh, from the next piece that is learned from.
    void relearn() { relearns_ = true; }
    // Follows no carrier in these bands, each from one frequency to a higher, within 0 to 2π.
    using Bands = std::vector<std::pair<double, double>>;
    void ignore(Bands bands) { ignored_ = std::move(bands); }

private:
    using Levels = std::array<Spur::cdouble, kMaxCarriers + 1>;

    void clean(cfloat* piece, std::size_t count, bool learns);
    void subtract(cfloat* piece, std::size_t count, double frequency, Spur::cdouble level);
    void follow(Spur& spur, cfloat* piece, std::size_t count, Spur::cdouble removed);
    void measure(cfloat* piece, std::size_t count, const Levels& removed);
    bool is_ignored(double frequency) const;
    float floor_around(std::size_t bin) const;
    void look_for_carriers(const cfloat* piece);

    std::vector<Spur> spurs_;
    Bands ignored_;
    Samples turned_;
    Fft fft_;
    std::vector<float> window_, spectrum_;
    std::size_t last_count_ = 0, whole_pieces_ = 0, spectra_ = 0;
    bool relearns_ = false;
};

} // namespace stbd::modem
