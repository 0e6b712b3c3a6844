// Outer-loop link adaptation: each frame's modulation and coding scheme (MCS) for one user.
#pragma once

#include "link.h"

#include <array>
#include <deque>

namespace stbd::link
{

// The further symbols, over its first, for a codeword of which this share has been heard. An ideal
// code would need 1 - heard. The power fits the LDPC code, from 8 to 25 dB.
inline double parity_for(double heard)
{
    return std::max(1 - heard, 0.0) / std::pow(std::max(heard, 1e-3), 0.6);
}

// The MCSs worth using, each at the least SINR that it needs. phy/mcs.py makes them.
struct Ladder {
    std::vector<double> needed_db, packets;
    std::vector<int> bits_per_symbol;

    // The step that carries most at `sinr_db`, and the first at least.
    Index best(double sinr_db) const
    {
        return std::max<Index>(std::ranges::upper_bound(needed_db, sinr_db) - needed_db.begin() - 1,
                               0);
    }
    // What that would carry, but smooth, and falling to nothing below the first step.
    double packets_at(double sinr_db) const
    {
        return interpolate(sinr_db, needed_db, packets) *
               from_decibels(std::min(sinr_db - needed_db.at(0), 0.0));
    }
};

struct Choice {
    int bits_per_symbol = 1;
    Index packets = 0;
    double needed_db = 0;
    double expected_db = 0; // the SINR, before what the user has measured is added
    bool is_ageing = false; // the CSI's age costs enough to make that unsteady
};

// Starts from the design's predicted SINR, less the cost of the CSI's age. To that it adds how far
// the measured SINR has lately been from the predicted, and subtracts a margin that losses steer.
// Following bursts of interference would always be too late, so among them it holds the one level
// that would have carried most.
class LinkAdaptation
{
public:
    explicit LinkAdaptation(double margin_db) : margin_db_(margin_db) {}

    Choice choose(const Ladder& ladder, double predicted_db, double age_cost_db);
    // The frame of `choice` met this SINR, and lost this share of its new packets.
    void learn(const Choice& choice, double measured_db, double loss);

private:
    void believe_losses(const Choice& choice, double measured_db, double loss);
    bool is_in_bursts() const;
    double best_level(double predicted_db) const;

    double margin_db_, offset_db_ = -1, measured_db_ = -HUGE_VAL, ceiling_db_ = HUGE_VAL;
    std::deque<double> offsets_db_; // of each recent frame's measured SINR over its expected one
    Index frames_ = 0;
    std::array<Index, 3> jumps_{-1000, -1000, -1000}; // the frames of the last, oldest first
    unsigned unexplained_ = 0;                        // a bit for each recent frame
    Choice chosen_;
};

} // namespace stbd::link
