// The M x K matched filters by overlap-save, with one block in each lane as in stbd/kernel.h.
// At 64 x 16 that takes 80 M K products for a block, in place of 1,024 M K.
#pragma once

#include "stbd/design.h"
#include "stbd/planes.h"

namespace stbd::precoding
{

class FastFilters
{
public:
    // The number of frequency bins that costs least, and about the multiply-adds in a block with
    // it.
    struct Choice {
        Index bins;
        double cost;
    };
    static Choice choose(const Channel& channel);

    FastFilters(const Channel& channel, Index bins);

    const Index users, antennas, bins;
    const Index hop; // the sent samples that one transform gives

    // The rows of a workspace that the steps below use, from `own` on.
    Index rows() const { return (users + kPanel + 1) * bins; }
    // Where they leave the `hop` samples of a panel's antenna number `place`, counted from `own`.
    Index output_row(Index place) const { return (users + place) * bins; }

    // Transforms each user's `count` samples in the rows from `source`, and zeros after them.
    void transform(float* own, float* source, Index count, Index blocks) const;
    // Filters those for the kPanel antennas from `antenna`.
    void filter(float* own, Index antenna, Index blocks) const;

    // For each bin: the negated responses [panel of antennas][user][place in the panel].
    Planes responses;
    std::vector<std::complex<float>> twiddles; // exp(-2 pi j n / bins)
    std::vector<Index> radices;
};

} // namespace stbd::precoding
