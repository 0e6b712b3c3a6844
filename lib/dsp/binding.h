// What the bindings of the sample kernels share. They check every index, so that the kernels need
// not.
#pragma once

#include "stbd/dsp.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>
#include <stdexcept>

namespace stbd::binding
{
namespace py = pybind11;

using Bind = void(py::module_& module);
Bind bind_dsp, bind_pool, bind_precoding, bind_kernels, bind_ldpc, bind_mac, bind_phy,
    bind_predictor, bind_sync;

template <typename T>
using Array = py::array_t<T, py::array::c_style>;
template <typename T>
using Converted = py::array_t<T, py::array::c_style | py::array::forcecast>;
using SampleArray = Array<dsp::cfloat>;
using AnySamples = Converted<dsp::cfloat>;

inline void require(bool holds, const char* message)
{
    if (!holds)
        throw std::invalid_argument(message);
}

inline std::size_t items(const py::array& array)
{
    return static_cast<std::size_t>(array.size());
}

// Releases the GIL for long work only: winning it back can take longer than short work does.
class Unlocked
{
public:
    explicit Unlocked(std::size_t samples)
    {
        if (samples >= 4096)
            release_.emplace();
    }

private:
    std::optional<py::gil_scoped_release> release_;
};

} // namespace stbd::binding
