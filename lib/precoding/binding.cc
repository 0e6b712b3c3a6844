// Python's view of stbd/design.h and stbd/kernel.h. Every size is checked here, so that they need
// not.
#include "stbd/kernel.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <array>

namespace py = pybind11;
using namespace stbd::precoding;

namespace pybind11::detail
{

// A Matrix is copied from any two-dimensional array, and becomes one without a copy.
template <>
struct type_caster<Matrix> {
    static constexpr auto name = const_name("numpy.ndarray");
    template <typename>
    using cast_op_type = Matrix&;
    operator Matrix&() { return value; }

    bool load(handle source, bool /*convert*/)
    {
        const auto values = array_t<cdouble, array::c_style | array::forcecast>::ensure(source);
        if (!values || values.ndim() != 2)
            return false;
        value = Matrix(values.shape(0), values.shape(1), {values.data(), values.shape(1)});
        return true;
    }

    static handle cast(Matrix&& source, return_value_policy /*policy*/, handle /*parent*/)
    {
        constexpr Index kItem = sizeof(cdouble);
        auto* kept = new Matrix(std::move(source));
        const capsule owner(kept, [](void* matrix) { delete static_cast<Matrix*>(matrix); });
        return array_t<cdouble>({kept->rows(), kept->columns()}, {kept->stride() * kItem, kItem},
                                (*kept)[0], owner)
            .release();
    }

    Matrix value{0, 0};
};

} // namespace pybind11::detail

namespace
{

template <typename T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Unlocked = py::call_guard<py::gil_scoped_release>;

constexpr Index kMaxStreams = 128;

void check(bool holds, const char* message = "an array or an index does not fit the channel")
{
    if (!holds)
        throw py::value_error(message);
}

const Matrix& with_rows(const Matrix& matrix, Index rows)
{
    check(matrix.rows() == rows);
    return matrix;
}

Index user_of(const Channel& channel, Index user)
{
    check(user >= 0 && user < channel.users);
    return user;
}

// A channel with its correlation, which nearly every design needs.
struct System : Channel {
    explicit System(const Channel& channel) : Channel(channel), correlation(channel) {}
    Correlation correlation;
};

Channel make_channel(const Array<cdouble>& taps, Index sent_len)
{
    check(taps.ndim() == 3 && taps.size() > 0 && sent_len > 0);
    return {{taps.data(), taps.data() + taps.size()},
            taps.shape(0),
            taps.shape(1),
            taps.shape(2),
            sent_len};
}

std::vector<Window> make_windows(const Channel& channel, const std::vector<Index>& firsts,
                                 Index count, const std::vector<double>& loading)
{
    check(static_cast<Index>(firsts.size()) == channel.users && loading.size() == firsts.size());
    std::vector<Window> windows;
    for (Index user = 0; user < channel.users; ++user) {
        check(count > 0 && firsts[user] >= 0 && firsts[user] <= channel.heard_len - count);
        windows.push_back({user, firsts[user], count, loading[user]});
    }
    return windows;
}

py::array_t<double> by_user(const std::vector<double>& values, Index users)
{
    return py::array_t<double>({static_cast<Index>(values.size()) / users, users}, values.data());
}

void bind_designs(py::module_& module)
{
    py::register_exception<IllConditioned>(module, "IllConditioned", PyExc_ArithmeticError);

    py::class_<Channel>(module, "Channel")
        .def(py::init(&make_channel))
        .def(
            "hear",
            [](const Channel& self, const Matrix& sent) {
                return self.hear(with_rows(sent, self.sent_len * self.antennas));
            },
            Unlocked())
        .def(
            "radiate",
            [](const Channel& self, const Matrix& weights) {
                return self.radiate(with_rows(weights, self.heard_len * self.users));
            },
            Unlocked());
    py::class_<System, Channel>(module, "CorrelatedChannel").def(py::init<const Channel&>());

    py::class_<BandedCholesky>(module, "BandedCholesky")
        .def(py::init([](const System& system, const std::vector<Index>& firsts, Index count,
                         const std::vector<double>& loading) {
            const py::gil_scoped_release release;
            return BandedCholesky(system.correlation, make_windows(system, firsts, count, loading));
        }))
        .def(
            "solve",
            [](const BandedCholesky& self, Matrix& x) {
                check(x.rows() == self.size);
                self.solve_lower(x);
                self.solve_upper(x);
                return std::move(x);
            },
            Unlocked())
        .def(
            "inverse_diagonal",
            [](const BandedCholesky& self) { return by_user(self.inverse_diagonal(), self.users); })
        .def("inverse_leakage", [](const BandedCholesky& self) {
            return by_user(self.inverse_leakage(), self.users);
        });

    py::class_<Nulling>(module, "Nulling")
        .def(py::init([](const System& system, Index user) {
            const py::gil_scoped_release release;
            return Nulling(system, system.correlation, user_of(system, user));
        }))
        .def("response",
             [](const Nulling& self) {
                 return self.response().copy_rows(0, self.response().rows());
             })
        .def(
            "checked_weights",
            [](const Nulling& self, const Matrix& own) {
                self.checked_response(with_rows(own, self.response().rows()) *
                                      probe_symbols(own.columns()));
                return self.weights(own);
            },
            Unlocked())
        .def(
            "design_jpbd",
            [](const Nulling& self, Index block_len, bool with_weights) {
                check(block_len > 0 && block_len <= self.response().rows());
                auto [values, window, combiner, weights] =
                    design_jpbd(self, block_len, with_weights);
                return std::tuple(std::move(values), window, std::move(combiner),
                                  std::move(weights));
            },
            Unlocked());

    py::class_<NullSpace>(module, "NullSpace")
        .def(py::init([](const Channel& channel, Index user) {
            const py::gil_scoped_release release;
            return NullSpace(channel, user_of(channel, user));
        }))
        .def_property_readonly("channel", &NullSpace::channel)
        .def(
            "expand",
            [](const NullSpace& self, const Matrix& coordinates) {
                return self.expand(with_rows(coordinates, self.dimension()));
            },
            Unlocked());

    module.def("probe_symbols", &probe_symbols);
    module.def(
        "eigh",
        [](Matrix& a) {
            const Index size = a.rows();
            check(size == a.columns());
            auto [values, vectors] = hermitian_eigensystem(std::move(a), size);
            return std::pair(std::move(values), std::move(vectors));
        },
        Unlocked());
}

// The streams of a two-dimensional array or a list of arrays, held while the GIL is released.
struct Streams {
    Streams(const py::sequence& rows, Index count, bool writable)
    {
        if (static_cast<Index>(rows.size()) != count)
            throw py::value_error("expected " + std::to_string(count) + " streams, not " +
                                  std::to_string(rows.size()));
        for (Index i = 0; i < count; ++i) {
            const py::object row = rows[i];
            // An output is never converted: the kernel would fill the copy.
            check(!writable || py::array_t<cfloat, py::array::c_style>::check_(row),
                  "an output stream must be a contiguous complex64 array");
            auto array = Array<cfloat>::ensure(row);
            check(array && array.ndim() == 1,
                  "a stream must be a one-dimensional array of numbers");
            check(i == 0 || array.size() == length, "the streams differ in length");
            length = array.size();
            data[i] = writable ? array.mutable_data() : const_cast<cfloat*>(array.data());
            owners[i] = std::move(array);
        }
    }

    std::array<py::object, kMaxStreams> owners;
    std::array<cfloat*, kMaxStreams> data{};
    Index length = 0;
};

void run(Kernel& kernel, const py::sequence& inputs, const py::sequence& outputs)
{
    const Shape& shape = kernel.shape();
    const Streams in(inputs, shape.inputs, false), out(outputs, shape.outputs, true);
    const Index blocks = in.length / shape.input_len;
    if (in.length % shape.input_len != 0)
        throw py::value_error(std::to_string(in.length) +
                              " samples are not a whole number of blocks of " +
                              std::to_string(shape.input_len));
    if (out.length != blocks * shape.period)
        throw py::value_error("the output must hold " + std::to_string(blocks * shape.period) +
                              " samples a stream, not " + std::to_string(out.length));
    const py::gil_scoped_release release;
    kernel(in.data.data(), out.data.data(), blocks);
}

void check_streams(const Array<float>& gains, Index inputs, Index outputs)
{
    check(gains.size() == inputs && std::max(inputs, outputs) <= kMaxStreams);
}

void bind_kernels(py::module_& module)
{
    py::class_<Kernel>(module, "Kernel").def("__call__", &run);

    module.def("dense_kernel",
               [](const Array<cfloat>& matrix, const Array<float>& gains, Index period) {
                   check(matrix.ndim() == 4 && matrix.size() > 0 && period >= matrix.shape(1));
                   const Shape shape{matrix.shape(2), matrix.shape(3), matrix.shape(0),
                                     matrix.shape(1), period};
                   check_streams(gains, shape.inputs, shape.outputs);
                   const FloatRows rows{matrix.data(), shape.inputs * shape.input_len};
                   return std::make_unique<Kernel>(dense_program(shape, rows, gains.data()));
               });
    module.def("factored_kernel",
               [](const Channel& channel, const Array<cfloat>& weights, const Array<float>& gains) {
                   check(weights.ndim() == 4 && weights.shape(0) == channel.heard_len &&
                         weights.shape(1) == channel.users && weights.shape(2) == channel.users &&
                         weights.size() > 0);
                   check_streams(gains, channel.users, channel.antennas);
                   const FloatRows rows{weights.data(), channel.users * weights.shape(3)};
                   return std::make_unique<Kernel>(
                       factored_program(channel, weights.shape(3), rows, gains.data()));
               });
    module.def("banded_kernel", [](const Channel& channel, const std::vector<Index>& firsts,
                                   Index count, const std::vector<double>& loading, bool solve,
                                   const Array<float>& gains) {
        check_streams(gains, channel.users, channel.antennas);
        const auto windows = make_windows(channel, firsts, count, loading);
        return std::make_unique<Kernel>(banded_program(channel, windows, solve, gains.data()));
    });
}

} // namespace

PYBIND11_MODULE(_native, module)
{
    bind_designs(module);
    bind_kernels(module);
}
