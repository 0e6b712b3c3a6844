#include "stbd/spurs.h"

#include <Eigen/Core>

#include <cmath>

namespace stbd::modem
{
namespace
{

constexpr Eigen::Index kOrders = 12;
constexpr Eigen::Index kQuietOrders = 8; // higher ones, which show what else the piece holds
constexpr std::size_t kShortest = 64;
constexpr double kStandsOut = 4;

// Shows `use` the first of Gram's polynomials, which are orthonormal on equally spaced points.
template <typename Use>
void for_each_polynomial(Eigen::Index orders, Eigen::Index length, Use use)
{
    const auto n = static_cast<float>(length);
    const Eigen::ArrayXf times = Eigen::ArrayXf::LinSpaced(length, (1 - n) / 2, (n - 1) / 2);
    Eigen::ArrayXf shape = Eigen::ArrayXf::Constant(length, 1 / std::sqrt(n));
    Eigen::ArrayXf earlier = Eigen::ArrayXf::Zero(length);
    float step = 0;
    for (Eigen::Index order = 0; order < orders; ++order) {
        use(order, shape);
        const auto k = static_cast<float>(order + 1);
        const float next = k / 2 * std::sqrt((n * n - k * k) / (4 * k * k - 1));
        earlier = (times * shape - step * earlier) / next;
        earlier.swap(shape);
        step = next;
    }
}

} // namespace

void notch(cfloat* piece, std::size_t count)
{
    if (count < kShortest)
        return;
    Eigen::Map<Eigen::ArrayXcf> samples(piece, static_cast<Eigen::Index>(count));
    Eigen::Array<cfloat, kOrders + kQuietOrders, 1> amounts;
    for_each_polynomial(amounts.size(), samples.size(), [&](auto order, const auto& shape) {
        amounts[order] = (samples * shape).sum();
    });

    const auto powers = amounts.cast<std::complex<double>>().abs2();
    const double price = kStandsOut * powers.tail<kQuietOrders>().mean();
    Eigen::Index orders = 0;
    double gain = 0, best = 0;
    for (Eigen::Index order = 0; order < kOrders; ++order) {
        gain += powers[order] - price;
        if (gain > best) {
            best = gain;
            orders = order + 1;
        }
    }
    for_each_polynomial(orders, samples.size(),
                        [&](auto order, const auto& shape) { samples -= amounts[order] * shape; });
}

} // namespace stbd::modem
