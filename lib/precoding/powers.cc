// Shares a block's energy among the users.
#include "stbd/tracking.h"

#include <span>

namespace stbd::precoding
{
namespace
{

constexpr double kNegligible = 1e-9; // a power, relative to the noise

// Solves (1 + p(d + i))(1 + p i) = d level for shares p that sum to 1, negative or not. Their sum
// is concave in the level, so Newton's method climbs to it from 0: in one step if there is no ISI.
Reals shares_at_one_level(const Reals& d, const Reals& i)
{
    for (double level = 0;;) {
        const Reals roots = (d * (d + 4 * i * (d + i) * level)).sqrt();
        // This form of the quadratic's root does not divide by i.
        Reals shares = 2 * (d * level - 1) / (d + 2 * i + roots);
        const double step = (1 - shares.sum()) / (d / roots).sum();
        if (!(step > 1e-14 * level))
            return shares;
        level += step;
    }
}

} // namespace

Reals fill_water(const Reals& desired, const Reals& isi)
{
    Reals shares = (desired > kNegligible * kNegligible).cast<double>();
    // Otherwise rates are linear in power, and the level is lost in rounding.
    while (desired.maxCoeff() >= kNegligible && (shares > 0).any()) {
        std::vector<Index> served;
        for (Index user = 0; user < shares.size(); ++user)
            if (shares[user] > 0)
                served.push_back(user);
        const std::span places(served);
        shares.setZero()(places) = shares_at_one_level(desired(places), isi(places));
        if ((shares(places) > 0).all())
            return shares / shares.sum();
    }
    shares.setZero()[std::ranges::max_element(desired) - desired.begin()] = 1;
    return shares;
}

Reals lifted(Reals shares, double floor)
{
    // Giving way may take another user below the floor.
    for (Reals held = 0 * shares; (shares + held < floor - 1e-12).any();) {
        held = held.max((shares < floor - 1e-12).cast<double>());
        shares *= 1 - held;
        shares = floor * held + shares * (1 - floor * held.sum()) / shares.sum();
    }
    return shares;
}

// With W the weights of a precoder, its users hear loading * W less than they should.
ProbedGains probed_gains(const Eigen::ArrayXXd& costs, const Reals& loading, double block_len)
{
    const Reals traces = costs.col(0);
    Eigen::MatrixXd weights = costs.rightCols(costs.rows()).transpose();
    const Reals lost = weights.transpose() * loading.matrix();
    const Reals energies = (traces - lost).max(1e-12 * traces);
    weights.diagonal().array() -= traces.square() / block_len;
    return {block_len * (1 - loading * traces / block_len).square() / energies,
            loading.square().matrix().asDiagonal() * weights.cwiseMax(0) *
                energies.inverse().matrix().asDiagonal(),
            energies};
}

std::array<Reals, 3> set_powers(const ProbedGains& gains, const Reals& noise, double energy,
                                const std::optional<Reals>& shares, double least_share)
{
    // Powers are near equal, so IUI counts as ISI here, which water-filling solves at once.
    const Reals isi = gains.leaks.rowwise().sum();
    const Reals split = shares ? *shares
                               : lifted(fill_water(gains.desired / noise, isi / noise),
                                        least_share / double(noise.size()));
    const Reals signal = split * gains.desired;
    const Reals disturbance = (gains.leaks * split.matrix()).array() + noise;
    return {(energy * split / gains.energies).sqrt(), signal / disturbance,
            (signal > 0).select(noise / disturbance, 1)};
}

} // namespace stbd::precoding
