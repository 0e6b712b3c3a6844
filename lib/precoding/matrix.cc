#include "stbd/matrix.h"

#include <algorithm>
#include <new>
#include <numeric>

namespace stbd::precoding
{

// A stride of an odd number of cache lines spreads a strip's rows over the whole cache.
Matrix::Matrix(Index rows, Index columns)
    : rows_(rows), columns_(columns), stride_(round_up(columns, kRowGrain) | kRowGrain),
      data_(hwy::AllocateAligned<cdouble>(rows * stride_ + kRowGrain))
{
    if (!data_)
        throw std::bad_alloc();
    std::fill_n(reinterpret_cast<double*>(data_.get()), 2 * (rows * stride_ + kRowGrain), 0.0);
}

Matrix::Matrix(Index rows, Index columns, Rows values) : Matrix(rows, columns)
{
    for (Index row = 0; row < rows; ++row)
        std::copy_n(values.data + row * values.stride, columns, (*this)[row]);
}

Matrix Matrix::adjoint() const
{
    Matrix result(columns_, rows_);
    for (Index row = 0; row < rows_; ++row)
        for (Index column = 0; column < columns_; ++column)
            result[column][row] = conj((*this)[row][column]);
    return result;
}

double Matrix::energy() const
{
    double sum = 0;
    for (Index row = 0; row < rows_; ++row)
        for (Index column = 0; column < columns_; ++column)
            sum += norm((*this)[row][column]);
    return sum;
}

void Matrix::scale_columns(const std::vector<double>& factors)
{
    for (Index row = 0; row < rows_; ++row)
        for (Index column = 0; column < columns_; ++column)
            (*this)[row][column] *= factors[column];
}

Index Matrix::first_used_row(Index column) const
{
    const Index end = std::min(column + kStrip, columns_);
    const auto is_zero = [](cdouble value) { return value == 0.0; };
    Index row = 0;
    while (row < rows_ && std::all_of((*this)[row] + column, (*this)[row] + end, is_zero))
        ++row;
    return row;
}

Matrix operator*(const Matrix& a, const Matrix& b)
{
    Matrix result(a.rows(), b.columns());
    for (Index strip = 0; strip < b.columns(); strip += kStrip) {
        const Index width = std::min(kStrip, b.columns() - strip);
        for (Index row = 0; row < a.rows(); ++row)
            sum_rows(result[row] + strip, width, {a[row]}, b.from(0, strip), b.rows());
    }
    return result;
}

Matrix gram(const Matrix& a)
{
    Matrix result(a.columns(), a.columns());
    for (Index strip = 0; strip < a.columns(); strip += kStrip) {
        const Index width = std::min(kStrip, a.columns() - strip);
        const Index first = a.first_used_row(strip);
        for (Index row = 0; row < strip + width && first < a.rows(); ++row)
            sum_rows(result[row] + strip, width, {a[first] + row, a.stride(), true},
                     a.from(first, strip), a.rows() - first);
    }
    for (Index row = 0; row < result.rows(); ++row)
        for (Index column = 0; column < row; ++column)
            result[row][column] = conj(result[column][row]);
    return result;
}

double distance(const Matrix& a, const Matrix& b)
{
    double sum = 0;
    for (Index row = 0; row < a.rows(); ++row)
        for (Index column = 0; column < a.columns(); ++column)
            sum += norm(a[row][column] - b[row][column]);
    return std::sqrt(sum);
}

cdouble make_reflector(cdouble* x, Index count, double norm)
{
    const double first = std::sqrt(std::norm(x[0]));
    const cdouble result = first > 1e-100 ? x[0] * (-norm / first) : -norm;
    x[0] -= result;
    const double scale = 1 / std::sqrt(norm * (norm + first));
    std::for_each(x, x + count, [scale](cdouble& value) { value *= scale; });
    return result;
}

void reflect(Strided<cdouble> rows, Index count, Index width, const cdouble* u)
{
    for (Index strip = 0; strip < width; strip += kStrip) {
        const Strided<cdouble> part{rows.data + strip, rows.stride};
        const Index part_width = std::min(kStrip, width - strip);
        alignas(64) cdouble along[kStrip];
        sum_rows(along, part_width, {u}, part, count);
        subtract_outer(part, count, u, along, part_width);
    }
}

} // namespace stbd::precoding
