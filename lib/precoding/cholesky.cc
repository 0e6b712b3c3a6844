#include "stbd/design.h"

#include <algorithm>

namespace stbd::precoding
{

// A row that keeps less than this share of its energy depends on the rows before it.
constexpr double kDependent = 1e-13;

// Row i of U is stored from its diagonal on, followed by enough zeros for a strip to overrun.
// Stepping one less than the stride then walks down a column.
BandedCholesky::BandedCholesky(const Correlation& correlation, const std::vector<Window>& windows)
    : users(static_cast<Index>(windows.size())), size(users * correlation.heard_len),
      band(users * correlation.taps_len), factor_(size + kRowGrain, band + kStrip),
      inverse_pivots_(size)
{
    // Copies a row of R, and returns its energy.
    const auto begin_row = [&](Index row) {
        const Index time = row / users, own = row % users;
        if (row == size || time < windows[own].first ||
            time >= windows[own].first + windows[own].count)
            return 0.0;
        cdouble* u = factor_[row];
        const cdouble* r = correlation.row(time, windows[own].user);
        for (Index j = 0; j < users; ++j) {
            const Window& window = windows[j];
            const Index end = std::min(window.first + window.count - time, correlation.taps_len);
            for (Index lag = std::max<Index>(window.first - time, j < own); lag < end; ++lag)
                u[lag * users + j - own] = r[lag * correlation.users + window.user];
        }
        return (u[0] += windows[own].loading).real();
    };
    const auto end_row = [&](Index row, double energy) {
        cdouble* u = factor_[row];
        const double left = u[0].real();
        const double inverse = energy > 0 && left > kDependent * energy ? 1 / std::sqrt(left) : 0;
        std::for_each(u, u + band, [inverse](cdouble& value) { value *= inverse; });
        inverse_pivots_[row] = inverse;
    };

    // Two rows at a time share the reading of those above them.
    const Index down = factor_.stride() - 1;
    for (Index row = 0; row < size; row += 2) {
        const double first = begin_row(row), second = begin_row(row + 1);
        if (first == 0 && second == 0)
            continue;
        cdouble *u = factor_[row], *next = factor_[row + 1];
        for (Index strip = 0; strip < band; strip += kRowGrain) {
            const Index count = std::min(row, band - 1 - strip);
            const cdouble* above = factor_[row - count] + count;
            subtract_rows_twice(u + strip, next - 1 + strip, kRowGrain, {above, down},
                                {above + strip, down}, count);
        }
        next[-1] = 0;
        end_row(row, first);
        if (row + 1 < size) {
            subtract_rows(next, band - 1, {u + 1, 1, true}, {u + 1, 0}, 1, 1);
            end_row(row + 1, second);
        }
    }
}

void BandedCholesky::solve_lower(Matrix& x) const
{
    const Index skipped = size - x.rows();
    for (Index strip = 0; strip < x.columns(); strip += kStrip) {
        const Index first = x.first_used_row(strip);
        for (Index row = first; row < x.rows(); ++row) {
            const Index count = is_used(skipped + row) ? std::min(row - first, band - 1) : 0;
            subtract_rows(x[row] + strip, std::min(kStrip, x.columns() - strip),
                          {factor_[skipped + row - count] + count, factor_.stride() - 1, true},
                          x.from(row - count, strip), count, inverse_pivots_[skipped + row]);
        }
    }
}

void BandedCholesky::solve_upper(Matrix& x) const
{
    const Index skipped = size - x.rows();
    for (Index row = x.rows() - 1; row >= 0; --row) {
        // The newest row comes last, so that the sum can start before it is ready.
        const Index count = is_used(skipped + row) ? std::min(x.rows() - 1 - row, band - 1) : 0;
        subtract_rows(x[row], x.columns(), {factor_[skipped + row] + count, -1},
                      {x[row + count], -x.stride()}, count, inverse_pivots_[skipped + row]);
    }
}

// Takahashi's recurrence: U Z is lower triangular, so Z's band follows from the band below it.
std::vector<double> BandedCholesky::inverse_diagonal() const
{
    Matrix z(size + 1, 2 * band + kRowGrain); // column `band` holds the diagonal
    std::vector<double> diagonal(size);
    for (Index row = size - 1; row >= 0; --row) {
        const double inverse = inverse_pivots_[row];
        if (inverse == 0)
            continue;
        const Index count = std::min(size - 1 - row, band - 1);
        const cdouble* u = factor_[row];
        cdouble* right = z[row] + band;
        subtract_rows(right + 1, count, {u + 1}, {z[row + 1] + band, z.stride() - 1}, count,
                      inverse);
        double sum = 0;
        for (Index i = 1; i <= count; ++i) {
            z[row + i][band - i] = conj(right[i]);
            sum += u[i].real() * right[i].real() + u[i].imag() * right[i].imag();
        }
        right[0] = diagonal[row] = inverse * (inverse - sum);
    }
    return diagonal;
}

std::vector<double> BandedCholesky::inverse_leakage() const
{
    std::vector<double> energy(users * users);
    for (Index first = 0; first < size; first += kStrip) {
        // Z is Hermitian, so the rows from the diagonal down tell all.
        Matrix z(size - first, std::min(kStrip, size - first));
        for (Index i = 0; i < z.columns(); ++i)
            z[i][i] = 1;
        solve_lower(z);
        solve_upper(z);
        for (Index i = 0; i < z.columns(); ++i) {
            const Index column = (first + i) % users;
            for (Index user = 0; user < users; ++user) {
                double sum = 0;
                for (Index row = i + 1 + (user + users - 1 - column) % users; row < z.rows();
                     row += users)
                    sum += norm(z[row][i]);
                energy[user * users + column] += sum;
                energy[column * users + user] += sum;
            }
        }
    }
    return energy;
}

} // namespace stbd::precoding
