#include "stbd/single_factor.h"
#include "stbd/pool.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "single_factor.cc"
#include <hwy/foreach_target.h>

#include "lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace stbd::precoding::HWY_NAMESPACE
{

// A row that keeps less than this share of its energy has lost too many digits.
constexpr float kLostPivot = 1e-5F;
constexpr float kSettled = 3e-7F; // a change in U that rounding could have made

// Finishes a panel of a solve: with the adjoint of `block`, U's block on the diagonal, from the top
// down, or with the block itself from the bottom up.
template <bool lower>
HWY_NOINLINE void Substitute(Split<float> panel, Split<const float> block, const float* inverses,
                             Index width)
{
    for (Index at = 0; at < width; at += kLanes) {
        Vector real[kPanel], imag[kPanel];
        HWY_UNROLL(4)
        for (Index done = 0; done < kPanel; ++done) {
            const Index row = lower ? done : kPanel - 1 - done;
            Vector a = hn::Load(d, panel[row] + at), b = hn::Load(d, panel[row] + panel.imag + at);
            HWY_UNROLL(4)
            for (Index i = 0; i < done; ++i) {
                const auto u = lower ? conj(block.get(i, row)) : block.get(row, kPanel - 1 - i);
                const Vector c = Set(d, u.real()), s = Set(d, u.imag());
                a = MulAdd(s, imag[i], NegMulAdd(c, real[i], a));
                b = NegMulAdd(s, real[i], NegMulAdd(c, imag[i], b));
            }
            real[done] = Mul(Set(d, inverses[row]), a);
            imag[done] = Mul(Set(d, inverses[row]), b);
            hn::Store(real[done], d, panel[row] + at);
            hn::Store(imag[done], d, panel[row] + panel.imag + at);
        }
    }
}

void SolveLower(const SingleFactor& factor, float* work, Index blocks)
{
    const auto u = factor.matrix();
    for (Index row = factor.first; row < factor.end; row += kPanel) {
        const Index above = factor.first_row(row);
        SubtractProducts<kConjugate>(rows_of(work, row), {u.from(above) + row, 1},
                                     rows_of(work, above), row - above, blocks);
        Substitute<true>(rows_of(work, row), u.from(row) + row, &factor.inverse_pivots[row],
                         blocks);
    }
}

void SolveUpper(const SingleFactor& factor, float* work, Index blocks)
{
    const auto u = factor.matrix();
    for (Index row = factor.end - kPanel; row >= factor.first; row -= kPanel) {
        // The newest rows come last, so that the sums can start before they are ready.
        const Index last = std::max(factor.end_column(row + kPanel - 1), row + kPanel) - 1;
        SubtractProducts<kPlain>(rows_of(work, row), {{u[row] + last, u.imag, -1}, u.step},
                                 rows_of(work, last, -1), last + 1 - row - kPanel, blocks);
        Substitute<false>(rows_of(work, row), u.from(row) + row, &factor.inverse_pivots[row],
                          blocks);
    }
    std::fill(work, work + factor.first * kRow, 0.0F);
    std::fill(work + factor.end * kRow, work + round_up(factor.size, kPanel) * kRow, 0.0F);
}

// One sent sample adds to R the products of every pair of taps, summed over the antennas. This is
// the upper triangle of their negative.
Planes NegativeProducts(const Channel& channel)
{
    const Index band = channel.users * channel.taps_len;
    Planes filters(channel.antennas, band), products(round_up(band, kPanel), band);
    const auto f = filters.view();
    for (Index antenna = 0; antenna < channel.antennas; ++antenna)
        for (Index user = 0; user < channel.users; ++user)
            for (Index delay = 0; delay < channel.taps_len; ++delay)
                f.set(antenna, delay * channel.users + user,
                      std::complex<float>(conj(channel.tap(user, antenna, delay))));
    for (Index row = 0; row < band; row += kPanel) {
        const Index first = row / channel.users * channel.users / kLanes * kLanes;
        SubtractProducts<kConjugate | kFromZero>(products.view().from(row) + first, {f + row, 1},
                                                 f + first, channel.antennas, band - first);
    }
    return products;
}

// to += scale * from
HWY_INLINE void AddScaled(float* HWY_RESTRICT to, const float* HWY_RESTRICT from, float scale,
                          Index count)
{
    for (Index i = 0; i < count; ++i)
        to[i] += scale * from[i];
}

HWY_INLINE void CopyMasked(float* HWY_RESTRICT to, const float* from, const float* mask,
                           Index count)
{
    for (Index i = 0; i < count; ++i)
        to[i] = mask[i] * from[i];
}

// The rows of R at one time after another, from that time's columns on.
class Correlations
{
public:
    explicit Correlations(const Channel& channel)
        : channel_(channel), products_(NegativeProducts(channel)),
          rows_(channel.users, channel.users * channel.taps_len)
    {
    }

    Split<const float> at(Index time)
    {
        while (time_ < time) { // Towards a block's edges, each time hears one tap less.
            add_delay(++time_, -1);
            add_delay(time_ - channel_.sent_len, 1);
        }
        return rows_.view();
    }

    // The columns that are left, without the furthest lags that hold at most `slack` in any row.
    Index band_within(double slack) const
    {
        const Index users = channel_.users, width = users * channel_.taps_len;
        std::vector<double> lost(users);
        for (Index lag = width - users; lag > 0; lag -= users) {
            for (Index pair = 0; pair < users * users; ++pair) {
                std::complex<float> sum = 0;
                for (Index first = 0; first + lag < width; first += users)
                    sum += products_.view().get(first + pair / users, first + lag + pair % users);
                lost[pair / users] += norm(sum), lost[pair % users] += norm(sum);
            }
            if (std::ranges::max(lost) >= slack)
                return lag + users;
        }
        return users;
    }

private:
    void add_delay(Index delay, float sign)
    {
        const Index users = channel_.users, first = delay * users;
        const auto to = rows_.view(), from = products_.view();
        for (Index user = 0; user < users && delay >= 0 && delay < channel_.taps_len; ++user) {
            const Index count = users * channel_.taps_len - first;
            AddScaled(to[user], from[first + user] + first, sign, count);
            AddScaled(to[user] + to.imag, from[first + user] + first + from.imag, sign, count);
        }
    }

    const Channel& channel_;
    Planes products_, rows_;
    Index time_ = -1;
};

// Sets the inverse pivots of a panel whose rows lack only each other's part, and gives its block.
HWY_INLINE void FactorBlock(Split<const float> rest, const float* energies, Split<float> block,
                            float* inverses)
{
    for (Index row = 0; row < kPanel; ++row) {
        for (Index column = row; column < kPanel; ++column) {
            std::complex<float> left = rest.get(row, column);
            for (Index i = 0; i < row; ++i) {
                const auto a = block.get(i, row), b = block.get(i, column);
                left -= std::complex(a.real() * b.real() + a.imag() * b.imag(),
                                     a.real() * b.imag() - a.imag() * b.real());
            }
            if (column == row && inverses[row] != 0) {
                if (!(left.real() > kLostPivot * std::max(energies[row], 1.0F)))
                    throw IllConditioned("single precision has lost a pivot");
                inverses[row] = 1 / std::sqrt(left.real());
            }
            block.set(row, column, left * inverses[row]);
        }
    }
}

// Whether the `period` rows before `row` equal those before them, to rounding.
bool HasSettled(const SingleFactor& factor, Split<float> u, Index row, Index period)
{
    for (Index i = row - period; i < row; ++i)
        for (Index column = i, end = factor.end_column(i); column < end; ++column)
            if (!(norm(u.get(i, column) - u.get(i - period, column - period)) <
                  kSettled * kSettled))
                return false;
    return true;
}

// The factor's inverse pivots start as 1 for each row that is used. A panel of U is a panel of the
// solve with U^H, on the columns of R.
void Factor(const Channel& channel, const std::vector<Window>& windows, SingleFactor& factor,
            Split<float> u, double slack)
{
    Correlations correlations(channel);
    factor.band = correlations.band_within(slack);
    const std::vector<float> used = factor.inverse_pivots;
    const Index users = factor.users;
    // Away from the block's edges R repeats, and U soon does too. Its rows are then only copied.
    const Index period = std::max(std::lcm(users, kPanel), kPanel);
    Index steady = (channel.taps_len - 1) * users, steady_end = channel.sent_len * users;
    for (const Window& window : windows) {
        steady = std::max(steady, window.first * users);
        steady_end = std::min(steady_end, (window.first + window.count) * users);
    }
    for (Index row = factor.first; row < factor.end; row += kPanel) {
        if (row % period == 0 && row >= steady + 2 * period && row + kPanel <= steady_end &&
            HasSettled(factor, u, row, period)) {
            for (const Index end = steady_end / kPanel * kPanel; row < end; ++row) {
                const Index count = factor.end_column(row) - row;
                for (const Index part : {Index(0), u.imag})
                    CopyMasked(u[row] + part + row, u[row - period] + part + row - period,
                               &used[row], count);
                factor.inverse_pivots[row] = factor.inverse_pivots[row - period];
            }
            row -= kPanel;
            continue;
        }
        float energies[kPanel] = {}, block[2 * kPanel * kPanel] = {};
        for (Index i = row; i < row + kPanel; ++i) {
            if (used[i] == 0)
                continue;
            const Index user = i % users, count = factor.end_column(i) - i;
            const auto r = correlations.at(i / users).from(user) + user;
            CopyMasked(u[i] + i, r[0], &used[i], count);
            CopyMasked(u[i] + u.imag + i, r[0] + r.imag, &used[i], count);
            energies[i - row] = u[i][i] += static_cast<float>(windows[user].loading);
        }
        const Index first = row / kLanes * kLanes, end = factor.end_column(row + kPanel - 1);
        for (Index strip = first; strip < end; strip += kGroup) {
            const Index above = std::min(factor.first_row(std::max(strip, row)), row);
            SubtractProducts<kConjugate>(u.from(row) + strip, {u.from(above) + row, 1},
                                         u.from(above) + strip, row - above,
                                         std::min(kGroup, end - strip));
        }
        const Split<float> diagonal{block, kPanel * kPanel, kPanel};
        FactorBlock(u.from(row) + row, energies, diagonal, &factor.inverse_pivots[row]);
        Substitute<true>(u.from(row) + first, diagonal, &factor.inverse_pivots[row], end - first);
        for (Index i = row; i < row + kPanel; ++i) // Whole vectors have reached past the diagonal.
            for (Index column = first; column < i; ++column)
                u.set(i, column, 0);
    }
}

// Probe number n is lane n % kGroup of group n / kGroup, and is for user n / probes.
void ProbeGroup(const SingleFactor& factor, const std::vector<Window>& windows, Index probes,
                Index group, double* costs)
{
    const Index users = factor.users, size = round_up(factor.size, kPanel);
    const Index first = group * kGroup, lanes = std::min(kGroup, users * probes - first);
    float* work = workspace(size);
    std::fill_n(work, size * kRow, 0.0F);
    const auto for_each_slot = [&](auto visit) {
        for (Index lane = 0; lane < lanes; ++lane) {
            const Window& window = windows[(first + lane) / probes];
            for (Index slot = (first + lane) % probes; slot < window.count; slot += probes)
                visit(lane, work[((window.first + slot) * users + window.user) * kRow + lane],
                      probe_sign(slot));
        }
    };
    for_each_slot([](Index, float& value, double sign) { value = static_cast<float>(sign); });
    SolveLower(factor, work, lanes);
    SolveUpper(factor, work, lanes);

    costs += first * (1 + users);
    for_each_slot(
        [&](Index lane, float value, double sign) { costs[lane * (1 + users)] += sign * value; });
    for (Index user = 0; user < users; ++user) {
        float sums[kRow] = {};
        for (Index row = user; row < factor.size; row += users)
            for (Index i = 0; i < kRow; ++i)
                sums[i] += work[row * kRow + i] * work[row * kRow + i];
        for (Index lane = 0; lane < lanes; ++lane)
            costs[lane * (1 + users) + 1 + user] = sums[lane] + sums[kGroup + lane];
    }
}

// For each probe: its part of the trace, then its energy in each user's rows.
std::vector<double> Probe(const SingleFactor& factor, const std::vector<Window>& windows,
                          Index probes)
{
    const Index lanes = factor.users * probes;
    std::vector<double> costs(lanes * (1 + factor.users));
    const double work = 2 * factor.cost() * static_cast<double>(lanes);
    pool::for_each(round_up(lanes, kGroup) / kGroup, work, [&](std::size_t group) {
        ProbeGroup(factor, windows, probes, static_cast<Index>(group), costs.data());
    });
    return costs;
}

} // namespace stbd::precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace stbd::precoding
{
HWY_EXPORT(SolveLower);
HWY_EXPORT(SolveUpper);
HWY_EXPORT(Factor);
HWY_EXPORT(Probe);

// Column c of row r is float c from the row's start, though the row is only as wide as the band and
// its margins. So each row's band lies one float further into the next ones, and no two meet.
SingleFactor::SingleFactor(Index users, Index size, Index band)
    : users(users), size(size), band(band), inverse_pivots(round_up(size, kPanel)),
      storage_(size + kPanel + 2 + size / (band + kMaxGroup), band + kMaxLanes + kMaxGroup)
{
}

SingleFactor::SingleFactor(const BandedCholesky& factor)
    : SingleFactor(factor.users, factor.size, factor.band)
{
    std::transform(factor.inverse_pivots().begin(), factor.inverse_pivots().end(),
                   inverse_pivots.begin(), [](double each) { return static_cast<float>(each); });
    find_used_rows();
    const auto u = storage_.view();
    for (Index row = first; row < std::min(end, size); ++row)
        for (Index column = row, stop = end_column(row); column < stop; ++column)
            u.set(row, column, std::complex<float>(factor.at(row, column)));
}

SingleFactor::SingleFactor(const Channel& channel, const std::vector<Window>& windows, double slack)
    : SingleFactor(channel.users, channel.users * channel.heard_len,
                   channel.users * channel.taps_len)
{
    for (const Window& window : windows)
        for (Index time = window.first; time < window.first + window.count; ++time)
            inverse_pivots[time * users + window.user] = 1;
    find_used_rows();
    HWY_DYNAMIC_DISPATCH(Factor)(channel, windows, *this, storage_.view(), slack);
}

void SingleFactor::find_used_rows()
{
    for (end = size; end > 0 && inverse_pivots[end - 1] == 0;)
        --end;
    for (first = 0; first < end && inverse_pivots[first] == 0;)
        ++first;
    first = first / kPanel * kPanel;
    end = round_up(end, kPanel);
}

Index SingleFactor::first_row(Index column) const
{
    return std::max(column / users * users + users - band, first);
}

Index SingleFactor::end_column(Index row) const
{
    return std::min({row / users * users + band, end, size});
}

void SingleFactor::solve_lower(float* rows, Index blocks) const
{
    HWY_DYNAMIC_DISPATCH(SolveLower)(*this, rows, blocks);
}

void SingleFactor::solve_upper(float* rows, Index blocks) const
{
    HWY_DYNAMIC_DISPATCH(SolveUpper)(*this, rows, blocks);
}

std::vector<std::vector<double>> SingleFactor::window_costs(const std::vector<Window>& windows,
                                                            Index probes) const
{
    const std::vector<double> each = HWY_DYNAMIC_DISPATCH(Probe)(*this, windows, probes);
    std::vector costs(users, std::vector<double>(1 + users));
    for (Index probe = 0; probe < users * probes; ++probe)
        for (Index i = 0; i <= users; ++i)
            costs[probe / probes][i] += each[probe * (1 + users) + i];
    return costs;
}

} // namespace stbd::precoding
#endif
