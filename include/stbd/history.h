// A receiver's recent samples: cleared of DC and carriers, and read as symbols at any timing.
#pragma once

#include "stbd/spurs.h"

namespace stbd::modem
{

// out = in - image * conj(in), which undoes IQ imbalance. `out` may be `in`.
void remove_image(const cfloat* in, std::size_t count, cfloat image, cfloat* out);

// How the transmitter's symbols fall on the receiver's samples.
struct Clock {
    double origin; // the sample at symbol 0
    double step;   // samples per symbol
    double cfo;    // the carrier's offset, in radians per symbol
    bool inverted; // the spectrum is mirrored, as when I and Q are swapped

    double sample_at(double symbol) const { return origin + symbol * step; }
    Clock moved(double symbols) const { return {sample_at(symbols), step, cfo, inverted}; }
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
    // A symbol needs the samples within `reach`. Reads start at most `look_back` before a frame.
    SampleHistory(Bank pulse, Bank slope, std::int64_t reach, std::int64_t look_back);

    bool has_pulse() const { return pulse_.taps > 0; }
    std::int64_t end() const { return start_ + static_cast<std::int64_t>(size_); }
    // Appends samples until end() is `until`, and returns how many that took. They can be read once
    // it is. NaN, infinities and absurd values become zero.
    std::size_t fill(const cfloat* samples, std::size_t count, std::int64_t until);
    void move_on_to(const Clock& frame);
    // The samples that the excision filter needs past any that is read.
    std::int64_t look_ahead() const { return excision_reach_; }
    // What end() must reach before the symbols up to `stop` can be read.
    std::int64_t needed_for(const Clock& clock, double stop) const
    {
        return std::int64_t(std::ceil(clock.sample_at(stop))) + reach_ + excision_reach_;
    }
    // The matched filter's output at the symbol times start + (1 + drift) * i. `slopes`, if given,
    // gets its change for each symbol of timing.
    void read(const Clock& clock, double start, double drift, std::size_t count, cfloat* out,
              cfloat* slopes) const;
    // The samples from `first` on, as they are before the excision filter.
    void read_unfiltered(std::int64_t first, std::int64_t count, cfloat* out) const;
    // Passes all that is held, and all to come, through centred FIR `taps`, or through none. The
    // last half of their length before end() lacks its future, until more is appended.
    void set_excision(const Samples& taps);
    // The samples by which Q comes later than I. A capture that has lost one value has -1.
    void set_iq_skew(int samples);
    int iq_skew() const { return iq_skew_; }
    std::size_t carriers() const { return canceller_.carriers(); }

    void relearn_spurs() { canceller_.relearn(); }
    void ignore_carriers(SpurCanceller::Bands bands) { canceller_.ignore(std::move(bands)); }
    std::int64_t kept = 0; // further samples to hold, for a frame that is read from its end
    bool learns_spurs = true;
    bool bypasses_excision = false;
    cfloat image{}; // of the receiver's IQ imbalance, removed from all that is read

private:
    void read_turned(const Clock& clock, std::int64_t first, std::int64_t count, cfloat* out) const;
    void excise_from(std::int64_t first);

    Bank pulse_, slope_;
    SpurCanceller canceller_;
    Samples buffer_, excised_; // alike in their indexes
    std::optional<CircularFilter> excision_;
    std::int64_t reach_, look_back_, excision_reach_ = 0;
    int iq_skew_ = 0;
    std::size_t size_ = 0;
    std::int64_t start_ = 0, oldest_ = 0, clean_end_ = 0;
};

} // namespace stbd::modem
