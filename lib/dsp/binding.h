// What the bindings share. They check every index, so that the kernels need
// not.
#pragma once

#include "stbd/dsp.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>

namespace stbd::binding
{
namespace py = pybind11;

using Bind = void(py::module_& module);
Bind bind_dsp, bind_precoding, bind_kernels, bind_messages, bind_transmitter, bind_receiver,
    bind_phy, bind_csi, bind_sync, bind_tracking;

template <typename T>
using Array = py::array_t<T, py::array::c_style>;
template <typename T>
using Converted = py::array_t<T, py::array::c_style | py::array::forcecast>;
using SampleArray = Array<dsp::cfloat>;
using AnySamples = Converted<dsp::cfloat>;

using dsp::require;
using WithoutGil = py::call_guard<py::gil_scoped_release>;

inline std::size_t items(const py::array& array)
{
    return static_cast<std::size_t>(array.size());
}

template <typename T>
Array<T> array_of(const std::vector<T>& values)
{
    return Array<T>(std::ssize(values), values.data());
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

namespace pybind11::detail
{

template <>
struct type_caster<stbd::dsp::Bytes> {
    PYBIND11_TYPE_CASTER(stbd::dsp::Bytes, const_name("bytes"));
    bool load(handle source, bool /*convert*/)
    {
        const bool is_bytes = PyBytes_Check(source.ptr());
        value = is_bytes ? std::string(reinterpret_borrow<bytes>(source)) : "";
        return is_bytes;
    }
    static handle cast(const std::string& data, return_value_policy /*policy*/, handle /*parent*/)
    {
        return bytes(data).release();
    }
};

// An array of any shape. An output is never converted, since a kernel would fill the copy.
template <typename T>
struct type_caster<std::span<T>> {
    PYBIND11_TYPE_CASTER(std::span<T>, const_name("numpy.ndarray"));
    bool load(handle source, bool /*convert*/)
    {
        using Values = stbd::binding::Converted<std::remove_const_t<T>>;
        const bool suits = Values::check_(source);
        if (!suits && !std::is_const_v<T>)
            return false;
        auto values = suits ? reinterpret_borrow<Values>(source) : Values::ensure(source);
        if (!values || !(std::is_const_v<T> || values.writeable()))
            return false;
        loader_life_support::add_patient(values);
        value = {const_cast<T*>(values.data()), stbd::binding::items(values)};
        return true;
    }
    static handle cast(std::span<T> values, return_value_policy /*policy*/, handle /*parent*/)
    {
        return array(std::ssize(values), values.data()).release();
    }
};

// Samples are copied to and from an array, where other vectors become lists.
template <>
struct type_caster<std::vector<stbd::dsp::cfloat>> {
    PYBIND11_TYPE_CASTER(std::vector<stbd::dsp::cfloat>, const_name("numpy.ndarray"));
    bool load(handle source, bool /*convert*/)
    {
        const auto values = stbd::binding::AnySamples::ensure(source);
        if (values)
            value.assign(values.data(), values.data() + values.size());
        return bool(values);
    }
    static handle cast(std::span<const stbd::dsp::cfloat> samples, return_value_policy /*policy*/,
                       handle /*parent*/)
    {
        return stbd::binding::SampleArray(std::ssize(samples), samples.data()).release();
    }
};

} // namespace pybind11::detail
