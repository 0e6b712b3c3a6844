#include "products.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "products.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace stbd::modem::HWY_NAMESPACE
{
namespace hn = hwy::HWY_NAMESPACE;

// Does `wide` vectors of `columns` columns at a time, from `row` on. Returns how far that got.
template <Index columns, Index wide, std::size_t most_lanes>
HWY_INLINE Index CombineRows(const double* const* runs, Index first, const Weights& weights,
                             Index column, Index row, Eigen::Ref<MatrixXd>& out)
{
    const hn::CappedTag<double, most_lanes> d;
    constexpr Index kLanes = hn::MaxLanes(d);
    for (; row + wide * kLanes <= out.rows(); row += wide * kLanes) {
        hn::Vec<decltype(d)> sums[columns][wide];
        for (Index i = 0; i < columns * wide; ++i)
            sums[i / wide][i % wide] = Zero(d);
        for (Index term = 0; term < weights.rows(); ++term)
            for (Index c = 0; c < columns; ++c)
                for (Index v = 0; v < wide; ++v)
                    sums[c][v] =
                        MulAdd(Set(d, weights(term, column + c)),
                               LoadU(d, runs[term] + first + row + v * kLanes), sums[c][v]);
        for (Index i = 0; i < columns * wide; ++i)
            StoreU(sums[i / wide][i % wide], d, &out(row + i % wide * kLanes, column + i / wide));
    }
    return row;
}

template <Index columns>
HWY_INLINE void CombineColumns(const double* const* runs, Index first, const Weights& weights,
                               Index& column, Eigen::Ref<MatrixXd>& out)
{
    for (; column + columns <= out.cols(); column += columns) {
        Index row = CombineRows<columns, 3, 8>(runs, first, weights, column, 0, out);
        row = CombineRows<columns, 1, 8>(runs, first, weights, column, row, out);
        CombineRows<columns, 1, 1>(runs, first, weights, column, row, out);
    }
}

void Combine(const double* const* runs, Index first, const Weights& weights,
             Eigen::Ref<MatrixXd>& out)
{
    Index column = 0;
    CombineColumns<4>(runs, first, weights, column, out);
    CombineColumns<1>(runs, first, weights, column, out);
}

// Column by column, on the `run` numbers from the diagonal down.
void Eliminate(double* matrix, Index size, Index run)
{
    const hn::CappedTag<double, 8> d;
    const Index height = size + run;
    for (Index column = 0; column < size; ++column) {
        const double* row = matrix + column;
        double *own = matrix + column * height + column, scale = 0;
        for (Index at = 0; at < run; at += Index(Lanes(d))) {
            auto sum = LoadU(d, own + at);
            for (Index term = 0; term < column * height; term += height)
                sum = NegMulAdd(Set(d, row[term]), LoadU(d, row + term + at), sum);
            scale = at == 0 ? 1 / std::sqrt(GetLane(sum)) : scale;
            StoreU(Mul(Set(d, scale), sum), d, own + at);
        }
    }
}

} // namespace stbd::modem::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace stbd::modem
{
HWY_EXPORT(Combine);
HWY_EXPORT(Eliminate);

void combine(std::span<const double* const> runs, Index first, const Weights& weights,
             Eigen::Ref<MatrixXd> out) // NOLINT(performance-unnecessary-value-param): a view
{
    HWY_DYNAMIC_DISPATCH(Combine)(runs.data(), first, weights, out);
}

MatrixXd product(const Eigen::Ref<const MatrixXd>& a, const Weights& b)
{
    MatrixXd out(a.rows(), b.cols());
    thread_local std::vector<const double*> columns;
    columns.clear();
    for (const auto column : a.colwise())
        columns.push_back(column.data());
    combine(columns, 0, b, out);
    return out;
}

// The column operations that make the covariance its Cholesky factor make the identity W. With the
// identity stacked below, all that changes in a column is one run, as long as the covariance's.
MatrixXd whitener(const MatrixXd& covariance)
{
    const Index size = covariance.rows(), padded = (size + 8) / 8 * 8;
    MatrixXd both = MatrixXd::Zero(size + padded, size);
    both.topRows(size).triangularView<Eigen::Lower>() = covariance;
    both.middleRows(size, size).setIdentity();
    HWY_DYNAMIC_DISPATCH(Eliminate)(both.data(), size, padded);
    return both.middleRows(size, size);
}

} // namespace stbd::modem
#endif
