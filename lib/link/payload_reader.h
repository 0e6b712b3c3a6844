// From a payload's samples to its data symbols at unit gain.
#pragma once

#include "pilots.h"
#include "stbd/history.h"
#include "stbd/kernel.h"

namespace stbd::link
{

// A user's first step with each block. With no kernels it drops all but the samples from `window`.
struct BlockCombiner {
    Index block_len, block_period, window;
    bool folds; // the symbols that it gives have been moved by whole periods
    std::shared_ptr<precoding::Program> kernel, adjoint;
    std::vector<float> reliabilities{1}; // proportional to the SINR in each of a block's slots

    void operator()(Symbols received, Samples& symbols) const;
    void spread(Symbols symbols, Samples& samples) const; // the adjoint
};

// The payload's symbol i lies at offset + (1 + drift) * i.
struct Timing {
    double offset = 0, drift = 0, sinr = 0;
    bool locked = false; // pilots that passed through a modulo matched, as at no other timing
    double turn = 0;     // radians from the first half of each run of pilots to the second
};

// Pilots give the timing, and the slow part of the phase. The data's own decisions give the rest.
class PayloadReader
{
public:
    // SINRs are linear. The vectors are empty unless a pulse may have hit.
    struct Equalised {
        double sinr;              // between pulses
        std::vector<float> spans; // as span_means gives them, for `span_bits`
        int span_bits;
        std::vector<double> run_noise; // the power in each run of pilots that was hit, or 0
    };

    // Phase noise is removed in up to `passes`, of which the second has surer decisions.
    PayloadReader(const Link& link, int user, int passes);
    // Fits the timing to the first `runs` runs of pilots, within `slack` symbols of `clock`.
    Timing refine(const modem::SampleHistory& history, const modem::Clock& clock,
                  const BlockCombiner& combine, Timing timing, Index runs, double slack);
    // Writes the `data` symbols. Those that passed through a modulo come out folded.
    Equalised equalise(Symbols received, const BlockCombiner& combine, int bits_per_symbol,
                       std::span<cfloat> data);

private:
    double remove_phase_noise(Symbols received, const PilotFit& fit, const BlockCombiner& combine,
                              int bits, std::span<cfloat> data);

    Link link_;
    std::array<Pilots, 2> pilots_; // without the modulo, and through it
    int passes_;
    Index quiet_frames_;
    Samples combined_, errors_, samples_, spread_, changes_;
};

} // namespace stbd::link
