// Where a user puts its window of L taps, among the delays that a sounding shows.
#pragma once

#include "link.h"

namespace stbd::link
{

// A profile is the power at each delay, summed over the antennas. The results are for each place.
struct Placement {
    Index taps;

    // The share of the power that lies outside the window.
    Eigen::ArrayXd leaks(const Eigen::ArrayXd& profile) const
    {
        return 1 - weighted(profile, Eigen::ArrayXd::Ones(taps));
    }

    // That, and a little that puts a short channel a third of the way in, clear of the pulse's
    // tails and of the edges once it moves. It grows with the noise, which would otherwise decide
    // between places that all hold the channel.
    Eigen::ArrayXd costs(const Eigen::ArrayXd& profile) const
    {
        constexpr double kLeastCentring = 1e-4, kCentringForNoise = 0.5;
        const Eigen::ArrayXd outside = leaks(profile);
        Eigen::ArrayXd sorted = profile;
        std::ranges::nth_element(sorted, sorted.begin() + sorted.size() / 2);
        const double noise =
            sorted[sorted.size() / 2] * double(sorted.size() - taps) / (profile.sum() + 1e-300);
        const Index third = taps / 3;
        const auto off_centre =
            (Eigen::ArrayXd::LinSpaced(taps, 0, double(taps - 1)) - double(third)) / double(taps);
        return outside + std::max(kCentringForNoise * noise, kLeastCentring) *
                             weighted(profile, off_centre.square());
    }

    // A cost includes the noise, so this asks whether a move would gain over 1 dB.
    bool is_poor(const Eigen::ArrayXd& profile, Index place) const
    {
        const Eigen::ArrayXd each = costs(profile);
        return each[std::clamp<Index>(place, 0, each.size() - 1)] > 1.3 * each.minCoeff();
    }

    Eigen::ArrayXd weighted(const Eigen::ArrayXd& profile, const Eigen::ArrayXd& weights) const
    {
        require(taps > 0 && taps <= profile.size(), "the window does not fit the profile");
        Eigen::ArrayXd sums = Eigen::ArrayXd::Zero(profile.size() - taps + 1);
        for (Index tap = 0; tap < taps; ++tap)
            sums += weights[tap] * profile.segment(tap, sums.size());
        return sums / (profile.sum() + 1e-300);
    }
};

} // namespace stbd::link
