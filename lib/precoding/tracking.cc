// Precoders for receivers that stay as they are while the channel moves.
#include "stbd/design.h"

#include <Eigen/Cholesky>

#include <algorithm>
#include <cstdint>

namespace stbd::precoding
{
namespace
{

// (R + loading)^-1 times `heard` in one user's rows.
Matrix weights_for(const BandedCholesky& factor, Index user, const Matrix& heard)
{
    Matrix weights(factor.size, heard.columns());
    for (Index time = 0; time < heard.rows(); ++time)
        std::copy_n(heard[time], heard.columns(), weights[time * factor.users + user]);
    factor.solve_lower(weights);
    factor.solve_upper(weights);
    return weights;
}

auto as_eigen(Matrix& matrix)
{
    using Dense = Eigen::Matrix<cdouble, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
    return Dense::Map(matrix[0], matrix.rows(), matrix.columns(),
                      Eigen::OuterStride<>(matrix.stride()));
}

} // namespace

// With G^H = Q R by reflections, the right inverse is Q [R^-H; 0] and the null space Q [0; I].
KeptCombiner::KeptCombiner(const Matrix& combiner)
    : right_inverse(combiner.columns(), combiner.rows()),
      null_space(combiner.columns(), combiner.columns() - combiner.rows())
{
    const Index block_len = combiner.rows(), period = combiner.columns();
    Matrix r = combiner.adjoint(), reflectors(block_len, period);
    for (Index column = 0; column < block_len; ++column) {
        cdouble* u = reflectors[column];
        double energy = 0;
        for (Index row = column; row < period; ++row)
            energy += norm(u[row - column] = conj(r[row][column]));
        if (!(energy > 0))
            throw std::invalid_argument("a combiner must have full rank");
        make_reflector(u, period - column, std::sqrt(energy));
        const Index start = column / kRowGrain * kRowGrain;
        reflect(r.from(column, start), period - column, block_len - start, u);
    }
    for (Index row = 0; row < block_len; ++row) {
        cdouble* x = right_inverse[row];
        x[row] = 1;
        subtract_rows(x, row, {r[0] + row, r.stride(), true}, right_inverse.from(0, 0), row, 1);
        std::for_each(x, x + row + 1,
                      [pivot = 1.0 / conj(r[row][row])](cdouble& value) { value *= pivot; });
    }
    for (Index column = 0; column < null_space.columns(); ++column)
        null_space[block_len + column][column] = 1;
    for (Matrix* part : {&right_inverse, &null_space})
        for (Index row = block_len - 1; row >= 0; --row)
            reflect(part->from(row, 0), period - row, part->columns(), reflectors[row]);
}

// With Z the user's own block of (R + loading)^-1, hearing T costs tr T^H Z T. Over T = G+ + N C
// that is least at C = -(N^H Z N)^-1 N^H Z G+, which takes a solve on the few columns of N alone.
Matrix cheapest_to_hear(const BandedCholesky& factor, Index user, const KeptCombiner& combiner)
{
    const auto& [right_inverse, null_space] = combiner;
    Matrix heard = right_inverse.copy();
    if (null_space.columns() == 0)
        return heard;
    const Matrix weights = weights_for(factor, user, null_space);
    const Matrix costs =
        Matrix(heard.rows(), weights.columns(), {weights[user], factor.users * weights.stride()})
            .adjoint();
    Matrix among = costs * null_space, inverse(among.rows(), among.rows());
    as_eigen(inverse).setIdentity();
    as_eigen(among).llt().solveInPlace(as_eigen(inverse));
    const Matrix mix = inverse * (costs * right_inverse);
    for (Index time = 0; time < heard.rows(); ++time)
        subtract_rows(heard[time], heard.columns(), {null_space[time]}, mix.from(0, 0), mix.rows(),
                      1);
    return heard;
}

double probe_sign(Index column)
{
    auto bits = static_cast<std::uint32_t>(column) * 2654435761U;
    bits = (bits ^ bits >> 15U) * 2246822519U;
    return bits >> 31U ? -1 : 1;
}

std::vector<double> probe_costs(const BandedCholesky& factor, Index user, const Matrix& heard,
                                Index probes)
{
    Matrix sums(heard.rows(), std::min(probes, heard.columns()));
    for (Index column = 0; column < heard.columns(); ++column) {
        const double sign = probe_sign(column);
        for (Index time = 0, probe = column % probes; time < heard.rows(); ++time)
            sums[time][probe] += sign * heard[time][column];
    }
    const Matrix weights = weights_for(factor, user, sums);
    std::vector<double> costs(1 + factor.users);
    for (Index time = 0; time < heard.rows(); ++time) {
        for (Index other = 0; other < factor.users; ++other) {
            const cdouble* row = weights[time * factor.users + other];
            double energy = 0, overlap = 0;
            for (Index i = 0; i < sums.columns(); ++i) {
                energy += norm(row[i]);
                overlap +=
                    row[i].real() * sums[time][i].real() + row[i].imag() * sums[time][i].imag();
            }
            costs[0] += other == user ? overlap : 0;
            costs[1 + other] += energy;
        }
    }
    return costs;
}

std::vector<double> successive_costs(const BandedCholesky& factor, const Window& window,
                                     Index probes)
{
    std::vector<double> costs(1 + factor.users);
    Matrix weights(factor.size, std::min(probes, window.count));
    for (Index slot = 0; slot < window.count; ++slot) {
        const Index row = (window.first + slot) * factor.users + window.user;
        const double inverse = factor.inverse_pivot(row);
        weights[row][slot % probes] = probe_sign(slot) * inverse;
        costs[0] += inverse * inverse;
    }
    factor.solve_upper(weights);
    for (Index row = 0; row < factor.size; ++row) {
        double energy = 0;
        for (Index i = 0; i < weights.columns(); ++i)
            energy += norm(weights[row][i]);
        costs[1 + row % factor.users] += energy;
    }
    return costs;
}

} // namespace stbd::precoding
