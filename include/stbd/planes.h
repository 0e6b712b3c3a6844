// Single-precision complex numbers with their real and imaginary parts apart, so that a product
// needs no shuffles.
#pragma once

#include "stbd/matrix.h"

namespace stbd::precoding
{

// Rows that a product computes together.
constexpr Index kPanel = 4;
// The most blocks that any instruction set takes at once, and the floats in its vector.
constexpr Index kMaxGroup = 48, kMaxLanes = 16;

// Rows that lie `step` floats apart. Each imaginary part is `imag` floats after its real part.
template <typename T>
struct Split {
    T* data;
    Index imag, step;

    T* operator[](Index row) const { return data + row * step; }
    Split operator+(Index columns) const { return {data + columns, imag, step}; }
    Split from(Index row) const { return {(*this)[row], imag, step}; }
    operator Split<const T>() const { return {data, imag, step}; }
    std::complex<float> get(Index row, Index column) const
    {
        return {(*this)[row][column], (*this)[row][imag + column]};
    }
    void set(Index row, Index column, std::complex<float> value) const
    {
        (*this)[row][column] = value.real();
        (*this)[row][imag + column] = value.imag();
    }
};

// Owns aligned rows, which are zero at first. They may be read and written as one run of floats.
class Planes
{
public:
    Planes(Index rows, Index columns);

    Split<float> view() { return {data_.get(), imag_, step_}; }
    Split<const float> view() const { return {data_.get(), imag_, step_}; }

private:
    Index step_, imag_;
    hwy::AlignedFreeUniquePtr<float[]> data_;
};

// This thread's own rows of a group of blocks each. They hold what its last use left there.
float* workspace(Index rows);

} // namespace stbd::precoding
