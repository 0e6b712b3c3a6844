// The banded factor R + loading = U^H U in single precision, as the kernels apply it.
#pragma once

#include "stbd/design.h"
#include "stbd/planes.h"

namespace stbd::precoding
{

class SingleFactor
{
public:
    // Rounds a factor.
    explicit SingleFactor(const BandedCholesky& factor);
    // Factors in single precision, with a window for every user in order. That is several times
    // faster, and errs as a change of some 3e-7 in R would. Throws IllConditioned if a pivot is
    // lost. R's furthest lags are left out, up to an energy of `slack` in any row.
    SingleFactor(const Channel& channel, const std::vector<Window>& windows, double slack = 0);

    Index users, size, band;

    // Multiply a workspace's rows by U^-H or by U^-1, in the lanes of its first `blocks` blocks.
    // The rows that fill the last panel must be finite.
    void solve_lower(float* rows, Index blocks) const;
    void solve_upper(float* rows, Index blocks) const;
    // Multiply-adds for one block in one of those.
    double cost() const { return 4.0 * static_cast<double>((end - first) * band); }

    // Each user's probe_costs, when it is to hear its symbols in its window.
    std::vector<std::vector<double>> window_costs(const std::vector<Window>& windows,
                                                  Index probes) const;

    // U by row and column. Only the band is held, and a strip's width of zeros around it.
    Split<const float> matrix() const { return storage_.view(); }
    // The rows that reach `column` start here, and the columns that `row` reaches end here.
    Index first_row(Index column) const;
    Index end_column(Index row) const;

    std::vector<float> inverse_pivots; // 0 for a row that is left out
    Index first = 0, end = 0;          // whole panels, which hold all other rows

private:
    SingleFactor(Index users, Index size, Index band);
    void find_used_rows();

    Planes storage_;
};

} // namespace stbd::precoding
