#include "stbd/design.h"

#include <algorithm>
#include <cstdint>

namespace stbd::precoding
{
namespace
{

// Relative errors allowed in what the users hear, and in the energy sent.
constexpr double kMaxResidual = 1e-10;
constexpr double kMaxEnergyError = 1e-8;

std::vector<Window> others(const Channel& channel, Index user)
{
    std::vector<Window> windows;
    for (Index other = 0; other < channel.users; ++other)
        if (other != user)
            windows.push_back({other, 0, channel.heard_len});
    return windows;
}

// The blocks R_jk for the users j of `windows`, interleaved by time.
Matrix blocks(const Correlation& correlation, const std::vector<Window>& windows, Index user)
{
    const Index len = correlation.heard_len, reach = correlation.taps_len - 1;
    Matrix result(static_cast<Index>(windows.size()) * len, len);
    Index row = 0;
    for (Index time = 0; time < len; ++time) {
        for (const Window& window : windows) {
            const cdouble* r = correlation.row(time, window.user) + user;
            for (Index t = std::max<Index>(time - reach, 0); t <= std::min(time + reach, len - 1);
                 ++t)
                result[row][t] = r[(t - time) * correlation.users];
            ++row;
        }
    }
    return result;
}

} // namespace

// With the others' R_oo = U^H U and X = U^-H R_ok, S is the Schur complement R_kk - X^H X.
Nulling::Nulling(const Channel& channel, const Correlation& correlation, Index user)
    : channel_(channel), user_(user), others_(correlation, others(channel, user)),
      coupling_(blocks(correlation, others(channel, user), user)),
      response_(blocks(correlation, {{user, 0, channel.heard_len}}, user))
{
    others_.solve_lower(coupling_);
    const Matrix lost = gram(coupling_);
    for (Index row = 0; row < lost.rows(); ++row)
        for (Index column = 0; column < lost.columns(); ++column)
            response_[row][column] -= lost[row][column];
}

Matrix Nulling::weights(const Matrix& own) const
{
    // X is zero from L columns past each row's time.
    Matrix cancel(others_.size, own.columns());
    for (Index strip = 0; strip < own.columns(); strip += kStrip)
        for (Index row = 0; row < cancel.rows(); ++row)
            subtract_rows(cancel[row] + strip, std::min(kStrip, own.columns() - strip),
                          {coupling_[row]}, own.from(0, strip),
                          std::min(row / others_.users + channel_.taps_len, own.rows()), 1);
    others_.solve_upper(cancel);

    Matrix all(channel_.users * own.rows(), own.columns());
    for (Index row = 0, other = 0; row < all.rows(); ++row) {
        const bool is_own = row % channel_.users == user_;
        std::copy_n(is_own ? own[row / channel_.users] : cancel[other++], own.columns(), all[row]);
    }
    return all;
}

Matrix Nulling::checked_response(const Matrix& own) const
{
    const Matrix sent = channel_.radiate(weights(own));
    Matrix promised = response_ * own;
    Matrix heard(channel_.users * own.rows(), own.columns());
    double energy = 0;
    for (Index time = 0; time < own.rows(); ++time) {
        for (Index i = 0; i < own.columns(); ++i) {
            heard[time * channel_.users + user_][i] = promised[time][i];
            energy += (conj(own[time][i]) * promised[time][i]).real();
        }
    }
    if (!(distance(channel_.hear(sent), heard) < kMaxResidual * std::sqrt(promised.energy()) &&
          std::abs(sent.energy() - energy) < kMaxEnergyError * energy))
        throw IllConditioned("the normal equations left too large a residual");
    return promised;
}

Matrix probe_symbols(Index rows)
{
    Matrix symbols(rows, kRowGrain);
    std::uint32_t state = 1;
    for (Index row = 0; row < rows; ++row) {
        for (Index column = 0; column < symbols.columns(); ++column) {
            state = state * 1664525U + 1013904223U;
            const double sign = state >> 31U ? 1 : -1;
            symbols[row][column] = state >> 30U & 1U ? cdouble(sign, 0) : cdouble(0, sign);
        }
    }
    return symbols;
}

} // namespace stbd::precoding
