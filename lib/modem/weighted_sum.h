// The predictors' inner loop, which Eigen would run on the oldest instruction set.
#pragma once

#include <Eigen/Core>

#include <complex>
#include <vector>

namespace stbd::modem
{

// out[i] += sum over n < terms of weights[n] * runs[n][first + i], for i < count.
void add_weighted(const std::complex<double>* weights, const std::complex<double>* const* runs,
                  std::size_t terms, std::size_t first, std::size_t count,
                  std::complex<double>* out);

// Adds to these `delays` of `taps` the same of each of the `reports`, times its weight.
template <typename Reports>
void add_weighted(const Reports& reports, const Eigen::VectorXcd& weights,
                  const std::vector<Eigen::Index>& delays, Eigen::MatrixXcd& taps)
{
    std::vector<const std::complex<double>*> runs;
    runs.reserve(reports.size());
    for (const auto& report : reports)
        runs.push_back(report.taps.data());
    for (const Eigen::Index delay : delays)
        add_weighted(weights.data(), runs.data(), runs.size(), delay * taps.rows(), taps.rows(),
                     &taps(0, delay));
}

} // namespace stbd::modem
