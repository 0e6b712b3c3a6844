// Python's view of stbd/dsp.h. Every index is checked here, so that the kernels need not.
#include "stbd/dsp.h"

#include <hwy/highway.h>
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <stdexcept>

namespace py = pybind11;
using namespace py::literals;
namespace dsp = stbd::dsp;

namespace
{

template <typename T>
using Array = py::array_t<T, py::array::c_style>;
using Samples = Array<dsp::cfloat>;
using AnySamples = py::array_t<dsp::cfloat, py::array::c_style | py::array::forcecast>;

void require(bool holds, const char* message)
{
    if (!holds)
        throw std::invalid_argument(message);
}

std::size_t items(const py::array& array)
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

void rotate(const Samples& in, double phase, double frequency, double gain, dsp::cfloat offset,
            Samples& out)
{
    require(items(in) == items(out), "input and output differ in length");
    dsp::cfloat* target = out.mutable_data();
    const Unlocked unlocked(items(out));
    dsp::rotate(in.data(), items(in), {phase, frequency, gain, offset}, target);
}

void resample(const Samples& in, const Array<float>& bank, const std::vector<double>& starts,
              double step, Samples& out)
{
    require(bank.ndim() == 2 && bank.shape(0) >= 2 && bank.shape(1) % (2 * dsp::kTapMultiple) == 0,
            "the bank needs two or more rows of a multiple of 16 taps");
    if (items(out) == 0)
        return;
    require(!starts.empty() && items(out) % starts.size() == 0, "the output has the wrong length");
    const std::size_t taps = bank.shape(1) / 2;
    const std::size_t count = items(out) / starts.size();
    for (const double start : starts) {
        // The margin covers a last position that the kernel rounds differently.
        const double last = start + step * static_cast<double>(count - 1) + 1e-6;
        require(start >= 0 && step > 0 &&
                    std::floor(last) + static_cast<double>(taps) <= static_cast<double>(items(in)),
                "the positions reach outside the input");
    }
    dsp::cfloat* target = out.mutable_data();
    const Unlocked unlocked(items(out));
    for (const double start : starts) {
        dsp::resample(in.data(), bank.data(), bank.shape(0) - 1, taps, start, step, target, count);
        target += count;
    }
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
    const Unlocked unlocked(items(out));
    dsp::interpolate(in.data(), bank.data(), bank.shape(0), bank.shape(1), target, count);
}

void add_convolution(const Samples& in, const Samples& filter, Samples& out)
{
    require(items(out) == outputs_of_filter(in, items(filter)), "the output has the wrong length");
    dsp::cfloat* target = out.mutable_data();
    const Unlocked unlocked(items(out));
    dsp::add_convolution(in.data(), filter.data(), items(filter), target, items(out));
}

void map_pam(const Array<std::uint8_t>& bits, const BitPositions& positions, float spacing,
             Array<float>& out)
{
    require(items(bits) == positions.bits && items(out) == positions.count,
            "the bits or the output do not match the positions");
    float* target = out.mutable_data();
    const Unlocked unlocked(items(out));
    dsp::map_pam(bits.data(), positions.indices.data(), positions.depth, spacing, target,
                 positions.count);
}

Array<std::uint8_t> soft_bits(const Array<float>& in, const Array<double>& reliabilities,
                              double scale, int axes, const BitPositions& positions, float spacing)
{
    require(items(in) == positions.count, "the values do not match the positions");
    require(items(reliabilities) > 0 && axes > 0, "at least one reliability is needed");
    const double* first = reliabilities.data();
    const std::size_t count = items(reliabilities);
    scale *= static_cast<double>(count) / (std::accumulate(first, first + count, 0.0) + 1e-300);
    std::vector<float> weights(axes * count);
    for (std::size_t i = 0; i < weights.size(); ++i)
        weights[i] = static_cast<float>(scale * first[i / axes]);

    Array<std::uint8_t> soft(static_cast<py::ssize_t>(positions.bits));
    std::uint8_t* target = soft.mutable_data();
    std::fill_n(target, positions.bits, 128);
    const Unlocked unlocked(items(in));
    dsp::add_soft_bits(in.data(), items(in), weights.data(), weights.size(), positions.depth,
                       spacing, positions.indices.data(), target);
    return soft;
}

std::size_t row_length(const AnySamples& known, const AnySamples& heard)
{
    require(known.ndim() == 2 && items(heard) == items(known), "the rows do not match");
    return known.shape(1);
}

auto timing_errors(const AnySamples& heard, const AnySamples& slopes, const AnySamples& known)
{
    row_length(known, slopes);
    const std::size_t length = row_length(known, heard);
    std::pair<std::vector<double>, std::vector<double>> result;
    for (std::size_t at = 0; at < items(known); at += length) {
        const auto [error, weight] =
            dsp::timing_error(heard.data() + at, slopes.data() + at, known.data() + at, length);
        result.first.push_back(error);
        result.second.push_back(weight);
    }
    return result;
}

auto fit_gains(const AnySamples& heard, const AnySamples& known)
{
    const std::size_t length = row_length(known, heard);
    std::pair<std::vector<std::complex<double>>, std::vector<double>> result;
    for (std::size_t at = 0; at < items(known); at += length) {
        const auto [gain, residual] = dsp::fit_gain(heard.data() + at, known.data() + at, length);
        result.first.push_back(gain);
        result.second.push_back(residual);
    }
    return result;
}

auto equalise_subcarriers(const AnySamples& grid, const AnySamples& gains, const AnySamples& pilots,
                          std::size_t spacing)
{
    const std::size_t bins = items(gains);
    require(bins > 0 && items(grid) % bins == 0 && spacing > 0 &&
                items(pilots) == (bins + spacing - 1) / spacing,
            "the grid, the gains and the pilots do not match");
    const std::size_t rows = items(grid) / bins;
    const std::size_t used = bins - items(pilots);
    Samples data(static_cast<py::ssize_t>(rows * used));
    Array<float> powers(static_cast<py::ssize_t>(used));
    for (std::size_t row = 0; row < rows; ++row)
        dsp::equalise_subcarriers(grid.data() + row * bins, gains.data(), bins, pilots.data(),
                                  spacing, data.mutable_data() + row * used, powers.mutable_data());
    return std::pair(data, powers);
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
    module.def("rotate", &rotate, "samples"_a, "phase"_a, "frequency"_a, "gain"_a, "offset"_a, out);
    module.def("resample", &resample, "samples"_a, "bank"_a, "starts"_a, "step"_a, out);
    module.def("interpolate", &interpolate, "samples"_a, "bank"_a, out);
    module.def("add_convolution", &add_convolution, "samples"_a, "filter"_a, out);
    module.def("map_pam", &map_pam, "bits"_a, "positions"_a, "spacing"_a, out);
    module.def("soft_bits", &soft_bits, "values"_a, "reliabilities"_a, "scale"_a, "axes"_a,
               "positions"_a, "spacing"_a);
    module.def("timing_errors", &timing_errors, "heard"_a, "slopes"_a, "known"_a);
    module.def("fit_gains", &fit_gains, "heard"_a, "known"_a);
    module.def("equalise_subcarriers", &equalise_subcarriers, "grid"_a, "gains"_a, "pilots"_a,
               "spacing"_a);

    module.def("instruction_sets", &instruction_sets);
    module.def("restrict_instruction_sets",
               [](std::int64_t mask) { hwy::SetSupportedTargetsForTest(mask); });

    // GNU Radio's bindings pass raw buffers as capsules.
    module.def("capsule_of", [](const py::array& array) { return py::capsule(array.data()); });
    module.def("array_at", [](const py::capsule& buffer, const py::dtype& type, py::ssize_t count) {
        return py::array(type, {count}, {}, buffer.get_pointer(), buffer);
    });
}
