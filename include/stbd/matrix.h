// Double-precision linear algebra for matrices of some tens of rows. At that size LAPACK spends
// most of its time between its inner loops, and a link needs several decompositions in every frame.
#pragma once

#include <hwy/aligned_allocator.h>

#include <complex>
#include <cstddef>
#include <stdexcept>
#include <vector>

namespace stbd::precoding
{

using cdouble = std::complex<double>;
using Index = std::ptrdiff_t;

// Thrown when rounding would spoil a result. The caller then takes a slower, safer way.
struct IllConditioned : std::runtime_error {
    using std::runtime_error::runtime_error;
};

constexpr Index round_up(Index count, Index multiple)
{
    return (count + multiple - 1) / multiple * multiple;
}

// The row operations work on whole vectors, so they reach up to the next multiple of this.
constexpr Index kRowGrain = 4;
// A strip of this many columns fills the registers, and its rows stay in the first-level cache.
constexpr Index kStrip = 16;

// Numbers, or the starts of rows, that lie `stride` apart.
template <typename T>
struct Strided {
    T* data;
    Index stride;
    operator Strided<const T>() const { return {data, stride}; }
};
using Rows = Strided<const cdouble>;

// Weights for rows, to be read as they are or conjugated.
struct Weights {
    const cdouble* data;
    Index stride = 1;
    bool conjugate = false;
};

// out = scale * (out - sum_i weights[i] * rows[i])
void subtract_rows(cdouble* out, Index width, Weights weights, Rows rows, Index count,
                   double scale);

// out = sum_i weights[i] * rows[i], where `out` holds zeros before.
inline void sum_rows(cdouble* out, Index width, Weights weights, Rows rows, Index count)
{
    subtract_rows(out, width, weights, rows, count, -1);
}

// first -= sum_i conj(weights[i][0]) * rows[i], and second likewise with weights[i][1]. Where the
// rows do not fit the first-level cache, this is faster than reading them twice.
void subtract_rows_twice(cdouble* first, cdouble* second, Index width, Rows weights, Rows rows,
                         Index count);

// rows[i] -= conj(column[i]) * row
void subtract_outer(Strided<cdouble> rows, Index count, const cdouble* column, const cdouble* row,
                    Index width);

// (a, b) = (cos * a - sin * b, sin * a + cos * b), on `width` complex numbers.
void rotate_rows(cdouble* a, cdouble* b, Index width, double cos, double sin);

// Row-major, filled with zeros at first. Each row is padded with zeros to a multiple of kRowGrain.
class Matrix
{
public:
    Matrix(Index rows, Index columns);
    Matrix(Index rows, Index columns, Rows values);

    Index rows() const { return rows_; }
    Index columns() const { return columns_; }
    Index stride() const { return stride_; }
    cdouble* operator[](Index row) { return data_.get() + row * stride_; }
    const cdouble* operator[](Index row) const { return data_.get() + row * stride_; }
    Strided<cdouble> from(Index row, Index column) { return {(*this)[row] + column, stride_}; }
    Rows from(Index row, Index column) const { return {(*this)[row] + column, stride_}; }

    Matrix copy_rows(Index first, Index count) const { return {count, columns_, from(first, 0)}; }
    Matrix copy() const { return copy_rows(0, rows_); }
    Matrix adjoint() const;
    double energy() const; // the squared Frobenius norm
    void scale_columns(const std::vector<double>& factors);
    // The first row that holds anything in the strip of columns that starts at `column`.
    Index first_used_row(Index column) const;

private:
    Index rows_, columns_, stride_;
    hwy::AlignedFreeUniquePtr<cdouble[]> data_;
};

Matrix operator*(const Matrix& a, const Matrix& b);
Matrix gram(const Matrix& a);                      // a^H a
double distance(const Matrix& a, const Matrix& b); // in the Frobenius norm

// Overwrites the row x, whose norm is given, with u such that x (I - u^H u) is zero past its first
// entry, and returns that entry.
cdouble make_reflector(cdouble* x, Index count, double norm);

// rows = (I - u^H u) rows
void reflect(Strided<cdouble> rows, Index count, Index width, const cdouble* u);

struct Eigensystem {
    std::vector<double> values; // all of them, largest first
    Matrix vectors;             // as columns, for the first `count` values
};
Eigensystem hermitian_eigensystem(Matrix a, Index count);

// LAPACK's zheevr, which wins from a couple of hundred rows on. The binding takes it from SciPy.
using Zheevr = void(char*, char*, char*, int*, cdouble*, int*, double*, double*, int*, int*,
                    double*, int*, double*, cdouble*, int*, int*, cdouble*, int*, double*, int*,
                    int*, int*, int*);
void use_for_large_eigensystems(Zheevr* zheevr);

} // namespace stbd::precoding
