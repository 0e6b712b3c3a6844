// The structured linear algebra behind the fast designs.
//
// Rows and columns of the channel matrix H are ordered by time here, which makes it banded: heard
// sample t of user k is row t*K + k, and sent sample t of antenna m is column t*M + m.
#pragma once

#include "stbd/matrix.h"

#include <optional>

namespace stbd::precoding
{

// The block-Toeplitz matrix H, kept as its taps.
class Channel
{
public:
    // `taps` is [user][antenna][tap].
    Channel(std::vector<cdouble> taps, Index users, Index antennas, Index taps_len, Index sent_len);

    const Index users, antennas, taps_len, sent_len, heard_len;

    cdouble tap(Index user, Index antenna, Index delay) const
    {
        return taps_[(user * antennas + antenna) * taps_len + delay];
    }
    Rows taps_of(Index antenna) const { return {&taps_[antenna * taps_len], antennas * taps_len}; }
    Matrix hear(const Matrix& sent) const;       // H sent
    Matrix radiate(const Matrix& weights) const; // H^H weights
    // The K*L weights that make one sent sample of each antenna, from that time's row onwards.
    Matrix matched_filters() const;

private:
    std::vector<cdouble> taps_;
};

// R = H H^H. Away from the block's edges it repeats from one time to the next.
class Correlation
{
public:
    explicit Correlation(const Channel& channel);

    const Index users, taps_len, heard_len;

    // A row of R. Its column (time + lag)*K + other is at [lag*K + other], for |lag| < L.
    const cdouble* row(Index time, Index user) const
    {
        return table_[slot(time) * users + user] + (taps_len - 1) * users;
    }

    // The diagonal blocks of R weights, stacked: what each user hears of its own equal share of
    // the columns.
    Matrix own_responses(const Matrix& weights) const;

private:
    Index slot(Index time) const;

    Index repeats_;
    Matrix table_;
};

// The heard samples [first, first + count) of a user.
struct Window {
    Index user, first, count;
    double loading = 0; // added to the diagonal of R
};

// Factors R + loading = U^H U on some users' windows. With J windows, sample t of window j's user
// is row t*J + j. A row outside its window, or dependent on earlier rows, is left out: it solves to
// 0.
class BandedCholesky
{
public:
    BandedCholesky(const Correlation& correlation, const std::vector<Window>& windows);

    const Index users, size, band;

    // U, for row <= column. Zeros follow the band and the last row, for kRowGrain more of each.
    const cdouble& at(Index row, Index column) const { return factor_[row][column - row]; }
    double inverse_pivot(Index row) const { return inverse_pivots_[row]; }
    bool is_used(Index row) const { return row < size && inverse_pivots_[row] != 0; }
    const std::vector<double>& inverse_pivots() const { return inverse_pivots_; }

    // An x with fewer than `size` rows stands for the last ones, below zeros.
    void solve_lower(Matrix& x) const; // x = U^-H x
    void solve_upper(Matrix& x) const; // x = U^-1 x

    // Of Z = (U^H U)^-1: the diagonal, in time linear in the size; and the energy off the diagonal
    // in each of the J x J blocks that pair two windows.
    std::vector<double> inverse_diagonal() const;
    std::vector<double> inverse_leakage() const;

private:
    Matrix factor_;
    std::vector<double> inverse_pivots_;
};

// One user's channel, projected on the null space of the others', through the normal equations.
// The precoder for some `own` weights (Br rows) is that projection of H_k^H own.
class Nulling
{
public:
    Nulling(const Channel& channel, const Correlation& correlation, Index user);

    // S = H_k V0 V0^H H_k^H: the user hears S own.
    const Matrix& response() const { return response_; }
    // The weights for all users' rows, whose radiation is the precoder.
    Matrix weights(const Matrix& own) const;
    // Sends `own` through the channel, and throws unless the outcome is what was promised.
    Matrix checked_response(const Matrix& own) const;

private:
    Channel channel_;
    Index user_;
    BandedCholesky others_;
    Matrix coupling_, response_;
};

// A few columns of unit-modulus numbers, always the same, for testing a design.
Matrix probe_symbols(Index rows);

struct JointDesign {
    std::vector<double> singular_values; // the B largest of H_k V0
    Index window;                        // of the sample drop that Q turns the combiner towards
    Matrix combiner;                     // Q Sigma^-1/2 U^H, (B, Br)
    std::optional<Matrix> weights;       // for the precoder that this combiner exactly undoes
};

JointDesign design_jpbd(const Nulling& nulling, Index block_len, bool with_weights);

// The precoder H^H (R + loading)^-1 heard follows a channel for the price of one factor. `heard` is
// what a user is to hear, (Br, B). These functions need a factor with a window for every user.

// With W = (R + loading)^-1 heard: the trace of heard^H W, then the energy of each user's rows of
// W. They are estimated from `probes` sums of columns. Far columns barely overlap, so a few will
// do.
std::vector<double> probe_costs(const BandedCholesky& factor, Index user, const Matrix& heard,
                                Index probes);
// The same for successive precoding, where W = U^-1 D^-1/2 on the window's rows and D holds the
// squared pivots. The trace is that of D^-1, and exact.
std::vector<double> successive_costs(const BandedCholesky& factor, const Window& window,
                                     Index probes);
// The pseudo-random sign with which a column enters probe number column % probes.
double probe_sign(Index column);

// An orthonormal basis V0 of the other users' null space, from a Householder QR that skips the
// zeros outside the band. It costs more than Nulling, but does not square the condition number.
class NullSpace
{
public:
    NullSpace(const Channel& channel, Index user);

    Matrix channel() const;                         // H_k V0
    Matrix expand(const Matrix& coordinates) const; // V0 coordinates
    Index dimension() const { return own_.rows() - static_cast<Index>(reflectors_.size()); }

private:
    Matrix own_;
    std::vector<std::vector<cdouble>> reflectors_; // the i-th starts at row i
};

} // namespace stbd::precoding
