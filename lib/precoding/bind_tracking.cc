#include "binding.h"
#include "stbd/tracking.h"

#include <pybind11/eigen.h>

namespace stbd::precoding
{
namespace
{

// One row for each user.
auto by_user(const Array<cdouble>& taps)
{
    check(taps.ndim() == 3 && taps.size() > 0);
    return Filters::Map(taps.data(), taps.shape(0), taps.size() / taps.shape(0));
}

// Returns each user's taps over their norm, and the norms.
auto unit_taps(const Array<cdouble>& taps)
{
    constexpr double kRounding = 1e-13; // a tap this far below its user's norm is zero, blurred
    const Eigen::VectorXd norms = by_user(taps).rowwise().norm();
    Array<cdouble> unit({taps.shape(0), taps.shape(1), taps.shape(2)});
    Filters::Map(unit.mutable_data(), norms.size(), taps.size() / norms.size()) =
        (norms.cwiseMax(1e-300).cwiseInverse().asDiagonal() * by_user(taps))
            .unaryExpr([](cdouble tap) { return norm(tap) < kRounding * kRounding ? 0 : tap; });
    return std::pair(unit, norms);
}

// From 0 to 1: the mean share of a user's taps that no multiple of its others explains.
double channel_distance(const Array<cdouble>& taps, const Array<cdouble>& others)
{
    const auto a = by_user(taps), b = by_user(others);
    check(a.rows() == b.rows() && a.cols() == b.cols());
    const Reals energies = a.rowwise().squaredNorm().cwiseProduct(b.rowwise().squaredNorm());
    const Reals shared = a.cwiseProduct(b.conjugate()).rowwise().sum().cwiseAbs2();
    return 1 - (shared / energies.max(1e-300)).mean();
}

void check_users(Index users, std::initializer_list<Index> sizes)
{
    check(users > 0 && std::ranges::count(sizes, users) == std::ssize(sizes));
}

} // namespace
} // namespace stbd::precoding

void stbd::binding::bind_tracking(py::module_& module)
{
    using namespace stbd::precoding;
    module.def("unit_taps", &unit_taps).def("channel_distance", &channel_distance);
    module.def("lifted", &lifted).def("symmetric_filters", &symmetric_filters);
    module.def("fill_water", [](const Reals& desired, const Reals& isi) {
        check_users(desired.size(), {isi.size()});
        return fill_water(desired, isi);
    });
    module.def(
        "inverse_gram_diagonal",
        [](const Channel& channel, Index bins, double loading) {
            check(bins > 0);
            return inverse_gram_diagonal(channel, bins, Reals::Constant(channel.users, loading));
        },
        WithoutGil());
    module.def(
        "jpbd_filters",
        [](const Channel& channel, const Reals& loading, std::uint8_t reach, double least_share) {
            check_users(channel.users, {loading.size()});
            return jpbd_filters(channel, loading, reach, least_share);
        },
        WithoutGil());
    py::class_<ProbedGains>(module, "ProbedGains")
        .def(py::init<Reals, Eigen::MatrixXd, Reals>())
        .def(py::init([](const Eigen::ArrayXXd& costs, const Reals& loading, double block_len) {
            check_users(loading.size(), {costs.rows(), costs.cols() - 1});
            return probed_gains(costs, loading, block_len);
        }))
        .def("set_powers", [](const ProbedGains& self, const Reals& noise, double energy,
                              const std::optional<Reals>& shares, double least_share) {
            check_users(noise.size(), {self.desired.size(), self.leaks.rows(), self.leaks.cols(),
                                       self.energies.size(), shares.value_or(noise).size()});
            return set_powers(self, noise, energy, shares, least_share);
        });
}
