// Fine timing, from a head's sounding or from a payload's pilots. Times are in symbols.
#pragma once

#include "stbd/history.h"

namespace stbd::modem
{

// Reads a head's sounding and what follows it, and gives each antenna's impulse response.
class SoundingReader
{
public:
    // The sounding lies `start` symbols into a frame, and `count` are read from there. `correlate`
    // makes it one response after another, in each of which the taps follow `lead` delays.
    struct Layout {
        std::size_t start, count, antennas, lead, taps;
    };
    SoundingReader(CircularFilter correlate, Layout layout);

    const Layout& layout() const { return layout_; }
    std::size_t length() const { return correlate_.size(); }

    struct Reading {
        double shift;               // by which the clock was moved
        double squared_correlation; // the share of the taps' energy that a multiple of the
                                    // reference explains
    };
    // Fills `symbols` (count), `responses` (length) and `taps` (antennas by taps). Given
    // `reference` taps and a history with a pulse, it reads at the nearby timing that matches them
    // best.
    Reading read(const SampleHistory& history, Clock clock, const cfloat* reference,
                 cfloat* symbols, cfloat* responses, cfloat* taps);

private:
    void take_taps(const cfloat* responses, cfloat* taps) const;

    CircularFilter correlate_;
    Layout layout_;
    Samples slopes_, response_slopes_, tap_slopes_;
};

// How much later runs of pilots should be sampled: by shift + tilt * time.
struct TimingLine {
    double shift, tilt;
};
// A weighted line through the timing errors of runs of `length` symbols, centred at `times`.
TimingLine fit_timing(const cfloat* heard, const cfloat* slopes, const cfloat* known,
                      std::size_t length, const std::vector<double>& times);

} // namespace stbd::modem
