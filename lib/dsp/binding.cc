// Python's view of stbd/dsp.h. Every index is checked here, so that the kernels need not.
#include "stbd/dsp.h"

#include <hwy/highway.h>
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace py = pybind11;
using namespace py::literals;
namespace dsp = stbd::dsp;

namespace
{

template <typename T>
using Array = py::array_t<T, py::array::c_style>;
using Samples = Array<dsp::cfloat>;

void require(bool holds, const char* message)
{
    if (!holds)
        throw std::invalid_argument(message);
}

std::size_t items(const py::array& array)
{
    return static_cast<std::size_t>(array.size());
}

// Indices into an array of bits, checked once rather than at every call.
struct BitPositions {
    BitPositions(const Array<std::uint32_t>& table, std::size_t bit_count) : bits(bit_count)
    {
        require(table.ndim() == 2 && table.shape(0) >= 1 && table.shape(0) <= dsp::kMaxPamBits,
                "positions must have one row for each of 1 to 8 bits");
        depth = static_cast<int>(table.shape(0));
        count = table.shape(1);
        indices.assign(table.data(), table.data() + table.size());
        require(std::all_of(indices.begin(), indices.end(), [&](auto at) { return at < bits; }),
                "a position lies past the last bit");
    }

    std::size_t bits;
    int depth;
    std::size_t count;
    std::vector<std::uint32_t> indices;
};

void rotate(const Samples& in, double phase, double frequency, Samples& out)
{
    require(items(in) == items(out), "input and output differ in length");
    dsp::cfloat* target = out.mutable_data();
    const py::gil_scoped_release release;
    dsp::rotate(in.data(), items(in), phase, frequency, target);
}

void resample(const Samples& in, const Array<float>& bank, double start, double step, Samples& out)
{
    require(bank.ndim() == 2 && bank.shape(0) >= 2 && bank.shape(1) % dsp::kTapMultiple == 0,
            "the bank needs two or more rows of a multiple of 16 taps");
    if (items(out) == 0)
        return;
    const std::size_t taps = bank.shape(1);
    // The margin covers a last position that the kernel rounds differently.
    const double last = start + step * static_cast<double>(items(out) - 1) + 1e-6;
    require(start >= 0 && step > 0 &&
                std::floor(last) + static_cast<double>(taps) <= static_cast<double>(items(in)),
            "the positions reach outside the input");
    dsp::cfloat* target = out.mutable_data();
    const py::gil_scoped_release release;
    dsp::resample(in.data(), bank.data(), bank.shape(0) - 1, taps, start, step, target, items(out));
}

std::size_t outputs_of_filter(const Samples& in, std::size_t taps)
{
    require(taps >= 1 && taps <= dsp::kMaxFirTaps, "a filter needs from 1 to 4096 taps");
    require(items(in) + 1 >= taps, "the input is shorter than the filter's memory");
    return items(in) + 1 - taps;
}

void interpolate(const Samples& in, const Array<float>& bank, Samples& out)
{
    require(bank.ndim() == 2, "the bank needs one row for each output phase");
    const std::size_t count = outputs_of_filter(in, bank.shape(1));
    require(items(out) == count * bank.shape(0), "the output has the wrong length");
    dsp::cfloat* target = out.mutable_data();
    const py::gil_scoped_release release;
    dsp::interpolate(in.data(), bank.data(), bank.shape(0), bank.shape(1), target, count);
}

void add_convolution(const Samples& in, const Samples& filter, Samples& out)
{
    require(items(out) == outputs_of_filter(in, items(filter)), "the output has the wrong length");
    dsp::cfloat* target = out.mutable_data();
    const py::gil_scoped_release release;
    dsp::add_convolution(in.data(), filter.data(), items(filter), target, items(out));
}

void map_pam(const Array<std::uint8_t>& bits, const BitPositions& positions, float spacing,
             Array<float>& out)
{
    require(items(bits) == positions.bits && items(out) == positions.count,
            "the bits or the output do not match the positions");
    float* target = out.mutable_data();
    const py::gil_scoped_release release;
    dsp::map_pam(bits.data(), positions.indices.data(), positions.depth, spacing, target,
                 positions.count);
}

void add_soft_bits(const Array<float>& in, const Array<float>& weights,
                   const BitPositions& positions, float spacing, Array<std::uint8_t>& soft)
{
    require(items(soft) == positions.bits && items(in) == positions.count,
            "the values or the output do not match the positions");
    require(items(weights) > 0, "at least one weight is needed");
    std::uint8_t* target = soft.mutable_data();
    const py::gil_scoped_release release;
    dsp::add_soft_bits(in.data(), items(in), weights.data(), items(weights), positions.depth,
                       spacing, positions.indices.data(), target);
}

py::dict instruction_sets()
{
    py::dict sets;
    for (const auto target : hwy::SupportedAndGeneratedTargets())
        sets[hwy::TargetName(target)] = target;
    return sets;
}

} // namespace

PYBIND11_MODULE(_dsp, module)
{
    py::class_<BitPositions>(module, "BitPositions")
        .def(py::init<const Array<std::uint32_t>&, std::size_t>(), "table"_a, "bit_count"_a);

    // An output is never converted: the kernel would fill the copy.
    const auto out = "out"_a.noconvert();
    module.def("rotate", &rotate, "samples"_a, "phase"_a, "frequency"_a, out);
    module.def("resample", &resample, "samples"_a, "bank"_a, "start"_a, "step"_a, out);
    module.def("interpolate", &interpolate, "samples"_a, "bank"_a, out);
    module.def("add_convolution", &add_convolution, "samples"_a, "filter"_a, out);
    module.def("map_pam", &map_pam, "bits"_a, "positions"_a, "spacing"_a, out);
    module.def("add_soft_bits", &add_soft_bits, "values"_a, "weights"_a, "positions"_a, "spacing"_a,
               out);

    module.def("instruction_sets", &instruction_sets);
    module.def("restrict_instruction_sets",
               [](std::int64_t mask) { hwy::SetSupportedTargetsForTest(mask); });

    // GNU Radio's bindings pass raw buffers as capsules.
    module.def("capsule_of", [](const py::array& array) { return py::capsule(array.data()); });
    module.def("array_at", [](const py::capsule& buffer, const py::dtype& type, py::ssize_t count) {
        return py::array(type, {count}, {}, buffer.get_pointer(), buffer);
    });
}
