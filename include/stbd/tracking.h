// The arithmetic that a link does for most designs, where NumPy's calls would cost more than it.
#pragma once

#include "stbd/design.h"

#include <Eigen/Core>

namespace stbd::precoding
{

using Reals = Eigen::ArrayXd; // one for each user
using Filters = Eigen::Matrix<cdouble, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

// The diagonal of (H(f) H(f)^H + loading)^-1 at `bins` frequencies: (bins, K).
Eigen::ArrayXXd inverse_gram_diagonal(const Channel& channel, Index bins, const Reals& loading);

// Filters (K, 2R + 1) of unit norm and Hermitian symmetry, from the taps that follow the middle
// one, over it: (K, R).
Filters symmetric_filters(const Filters& later);
// Those whose response is the fourth root of that diagonal. They reach as far as each further pair
// of taps holds `least_share` of the energy on average, up to `reach`.
Filters jpbd_filters(const Channel& channel, const Reals& loading, Index reach, double least_share);

// Shares of the power that sum to 1. Each user's rate rises with one slope, or it gets nothing.
// The gains are those of the whole power, over the noise.
Reals fill_water(const Reals& desired, const Reals& isi);
// `shares`, which sum to 1, with none below `floor`. The others give way in proportion.
Reals lifted(Reals shares, double floor);

// The power gains of a precoder H^H W whose blocks have unit energy.
struct ProbedGains {
    Reals desired;
    Eigen::MatrixXd leaks; // into a row's user from a column's: ISI on the diagonal, and IUI off it
    Reals energies;        // of each user's block, before it is scaled
};
// From each user's probe_costs, as the rows of `costs`.
ProbedGains probed_gains(const Eigen::ArrayXXd& costs, const Reals& loading, double block_len);

// Splits a block's `energy` by `shares`, or without them by water-filling with `least_share` of an
// equal share. `noise` is its energy in a combined block, over the block's. Returns the amplitudes
// for the users' symbols, their SINRs, and how much of their disturbance is noise.
std::array<Reals, 3> set_powers(const ProbedGains& gains, const Reals& noise, double energy,
                                const std::optional<Reals>& shares, double least_share);

} // namespace stbd::precoding
