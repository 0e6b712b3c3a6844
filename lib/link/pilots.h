// Each user's precoded pilots, which give the gain and phase of its data.
//
// Those that pass through a modulo arrive moved by whole periods, and hardly correlate with those
// sent. But at the right gain, and at no other, every one folds onto its known value. So the gain
// is searched for. In return they cost no more energy than data, and meet just the same errors.
#pragma once

#include "link.h"

namespace stbd::link
{

// The steady SINR that has the same capacity as these.
double effective_sinr(const std::vector<double>& sinrs);

struct PilotFit {
    std::vector<cdouble> gains;      // one for each run
    double sinr = 0;                 // linear, and 0 where the pilots are not there at all
    std::vector<double> run_sinrs{}; // only if a pulse hit some runs, whose gains are the others'
    bool locked = false;             // whether every run surely matched through the modulo
    Samples known{};                 // the pilots, with any whole periods by which they were moved

    bool is_hit(std::size_t run) const;
};

class Pilots
{
public:
    // Reaches of a search: the largest RMS of the moved symbols. It is about 1.5 where K = M, and
    // more for users that are much alike.
    static constexpr int kNear = 4, kFar = 12;
    static constexpr double kSure =
        0.5; // a coherence that a run has from 4 dB on, and never by chance

    Pilots(const Link& link, int user, bool folds);

    void insert(cfloat* payload) const;
    // From the combined pilots of the first runs or of all, or from a whole combined payload.
    PilotFit fit(Symbols heard) const;
    PilotFit fit_payload(Symbols payload) const;
    // From 0 to 1: how well `heard` matches the first run through the modulo.
    double coherence(Symbols heard, int reach) const;

    Rows<cfloat> runs;

private:
    bool unfold(Symbols heard, PilotFit& fit, std::vector<double>& errors) const;

    Index hop_; // symbols from one run to the next
    bool folds_;
};

} // namespace stbd::link
