// Precoders for receivers that stay as they are while the channel moves.
#include "stbd/design.h"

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

} // namespace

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
