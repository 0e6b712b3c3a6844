// The predictors' inner loops, which Eigen would run on the oldest instruction set.
#pragma once

#include <Eigen/Core>

#include <array>
#include <span>

namespace stbd::modem
{

using Eigen::Index, Eigen::MatrixXd, Eigen::MatrixXcd;
using Weights = Eigen::Ref<const MatrixXd, 0, Eigen::Stride<Eigen::Dynamic, Eigen::Dynamic>>;

// out = the matrix whose columns start `first` after the `runs`, times `weights`.
void combine(std::span<const double* const> runs, Index first, const Weights& weights,
             Eigen::Ref<MatrixXd> out);
MatrixXd product(const Eigen::Ref<const MatrixXd>& a, const Weights& b);
// The upper triangular W with W W^T = covariance^-1. It reads the lower triangle.
MatrixXd whitener(const MatrixXd& covariance);

// Twice the rows, with real and imaginary parts in turn.
inline auto as_reals(const MatrixXcd& taps)
{
    return MatrixXd::Map(reinterpret_cast<const double*>(taps.data()), 2 * taps.rows(),
                         taps.cols());
}
inline auto as_reals(MatrixXcd& taps)
{
    return MatrixXd::Map(reinterpret_cast<double*>(taps.data()), 2 * taps.rows(), taps.cols());
}

// Sets these `delays` of `taps` to the sum of the same in the `reports`, each times its weight.
void sum_reports(const auto& reports, const Weights& weights, const std::vector<Index>& delays,
                 MatrixXcd& taps)
{
    std::array<const double*, 32> runs{};
    for (std::size_t i = 0; i < reports.size(); ++i)
        runs.at(i) = as_reals(reports[i].taps).data();
    for (const Index delay : delays)
        combine({runs.data(), reports.size()}, 2 * delay * taps.rows(), weights,
                as_reals(taps).col(delay));
}

} // namespace stbd::modem
