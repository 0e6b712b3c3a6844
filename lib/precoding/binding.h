// What the parts of the Python binding share. They check every size, so that the rest need
// not.
#pragma once

#include "../dsp/binding.h"
#include "stbd/design.h"

namespace pybind11::detail
{

// A Matrix is copied from any two-dimensional array, and becomes one without a copy.
template <>
struct type_caster<stbd::precoding::Matrix> {
    using Matrix = stbd::precoding::Matrix;
    using Value = stbd::precoding::cdouble;

    static constexpr auto name = const_name("numpy.ndarray");
    template <typename>
    using cast_op_type = Matrix&;
    operator Matrix&() { return value; }

    bool load(handle source, bool /*convert*/)
    {
        const auto values = array_t<Value, array::c_style | array::forcecast>::ensure(source);
        if (!values || values.ndim() != 2)
            return false;
        value = Matrix(values.shape(0), values.shape(1), {values.data(), values.shape(1)});
        return true;
    }

    static handle cast(Matrix&& source, return_value_policy /*policy*/, handle /*parent*/)
    {
        constexpr ssize_t kItem = sizeof(Value);
        auto* kept = new Matrix(std::move(source));
        const capsule owner(kept, [](void* matrix) { delete static_cast<Matrix*>(matrix); });
        return array_t<Value>({kept->rows(), kept->columns()}, {kept->stride() * kItem, kItem},
                              (*kept)[0], owner)
            .release();
    }

    Matrix value{0, 0};
};

} // namespace pybind11::detail

namespace stbd::precoding
{
namespace py = pybind11;

template <typename T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

using binding::WithoutGil;

inline void check(bool holds, const char* message = "its sizes do not fit together")
{
    if (!holds)
        throw py::value_error(message);
}

Channel make_channel(const Array<cdouble>& taps, Index sent_len);
// Each user's taps [user][antenna][tap] through its own filter [user][tap].
Array<cdouble> convolved(const Array<cdouble>& taps, const Array<cdouble>& filters);
// One window of `count` samples for each user.
std::vector<Window> make_windows(const Channel& channel, const std::vector<Index>& firsts,
                                 Index count, const std::vector<double>& loading);

} // namespace stbd::precoding
