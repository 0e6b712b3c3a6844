// The channel frequency by frequency, and JPBD's receive filters.
#include "stbd/tracking.h"

namespace stbd::precoding
{
namespace
{

// The DFT's first `delays` rows.
Matrix dft(Index delays, Index bins)
{
    Matrix turns(delays, bins);
    const cdouble step = std::polar(1.0, -2 * M_PI / double(bins));
    std::fill_n(turns[0], bins, 1);
    for (Index delay = 1; delay < delays; ++delay)
        for (Index bin = 0; bin < bins; ++bin)
            turns[delay][bin] = delay > 1 ? turns[delay - 1][bin] * turns[1][bin]
                                : bin > 0 ? turns[1][bin - 1] * step
                                          : 1;
    return turns;
}

} // namespace

Eigen::ArrayXXd inverse_gram_diagonal(const Channel& channel, Index bins, const Reals& loading)
{
    const Index users = channel.users;
    const Matrix turns = dft(channel.taps_len, bins);
    Eigen::ArrayXXcd gram = Eigen::ArrayXXcd::Zero(bins, users * users);
    const auto at = [&](Index row, Index column) { return gram.col(row * users + column); };
    for (Index antenna = 0; antenna < channel.antennas; ++antenna) {
        const Matrix spectra = Matrix(users, channel.taps_len, channel.taps_of(antenna)) * turns;
        for (Index i = 0; i < users; ++i)
            for (Index j = 0; j <= i; ++j)
                at(i, j) += Eigen::ArrayXcd::Map(spectra[i], bins) *
                            Eigen::ArrayXcd::Map(spectra[j], bins).conjugate();
    }
    for (Index i = 0; i < users; ++i) {
        at(i, i) += loading[i];
        for (Index j = 0; j < i; ++j)
            at(j, i) = at(i, j).conjugate();
    }
    // Gauss-Jordan in place, on all bins at once. A positive definite matrix needs no pivoting.
    Eigen::ArrayXcd factor;
    for (Index pivot = 0; pivot < users; ++pivot) {
        factor = at(pivot, pivot).real().inverse();
        at(pivot, pivot) = 1;
        gram.middleCols(pivot * users, users).colwise() *= factor;
        for (Index i = 0; i < users; ++i) {
            if (i == pivot)
                continue;
            factor = at(i, pivot), at(i, pivot) = 0;
            for (Index j = 0; j < users; ++j)
                at(i, j) -= factor * at(pivot, j);
        }
    }
    return gram(Eigen::indexing::all, Eigen::seqN(0, users, users + 1)).real().abs();
}

Filters symmetric_filters(const Filters& later)
{
    Filters whole = Filters::Ones(later.rows(), 2 * later.cols() + 1);
    whole.leftCols(later.cols()) = later.rowwise().reverse().conjugate();
    whole.rightCols(later.cols()) = later;
    return whole.rowwise().normalized();
}

Filters jpbd_filters(const Channel& channel, const Reals& loading, Index reach, double least_share)
{
    const Index bins = 4 * std::max(channel.taps_len, reach);
    const Eigen::MatrixXd responses = inverse_gram_diagonal(channel, bins, loading).sqrt().sqrt();
    const Matrix turns = dft(reach + 1, bins);
    Filters taps(channel.users, reach + 1);
    Index kept = 0;
    double gain = 0, best = 0;
    for (Index lag = 0; lag <= reach; ++lag) {
        taps.col(lag) =
            responses.transpose().lazyProduct(Eigen::VectorXcd::Map(turns[lag], bins)).conjugate();
        const Reals energies = responses.colwise().squaredNorm() * double(bins);
        gain += (taps.col(lag).array().abs2() / energies).mean() - least_share;
        if (gain > best)
            best = gain, kept = lag;
    }
    return symmetric_filters(taps.col(0).cwiseInverse().asDiagonal() * taps.middleCols(1, kept));
}

} // namespace stbd::precoding
