// Python's view of stbd/dsp.h and stbd/pool.h.
#include "binding.h"
#include "stbd/pool.h"

#include <hwy/highway.h>
#include <pybind11/functional.h>

#include <cmath>

using namespace stbd::binding;
namespace dsp = stbd::dsp;

namespace
{

using Outputs = std::span<dsp::cfloat>;
using Symbols = std::span<const dsp::cfloat>;

void rotate(Symbols in, double phase, double frequency, double gain, Outputs out)
{
    require(in.size() == out.size(), "input and output differ in length");
    const Unlocked unlocked(out.size());
    dsp::rotate(in.data(), in.size(), {phase, frequency, gain, 0}, out.data());
}

void resample(Symbols in, const Array<float>& bank, double start, double step, Outputs out)
{
    require(bank.ndim() == 2 && bank.shape(0) >= 2 && bank.shape(1) % (2 * dsp::kTapMultiple) == 0,
            "the bank needs two or more rows of a multiple of 16 taps");
    const std::size_t taps = bank.shape(1) / 2;
    // The margin covers a last position that the kernel rounds differently.
    const double last = start + step * (double(out.size()) - 1) + 1e-6;
    require(out.empty() ||
                (start >= 0 && step > 0 && std::floor(last) + double(taps) <= double(in.size())),
            "the positions reach outside the input");
    const Unlocked unlocked(out.size());
    dsp::resample(in.data(), bank.data(), bank.shape(0) - 1, taps, start, step, out.data(),
                  out.size());
}

std::size_t outputs_of_filter(std::size_t inputs, std::size_t taps)
{
    require(taps >= 1 && taps <= dsp::kMaxFirTaps, "a filter needs from 1 to 4096 taps");
    require(inputs + 1 >= taps, "the input is shorter than the filter's memory");
    return inputs + 1 - taps;
}

std::vector<dsp::cfloat> interpolate(Symbols in, const Array<float>& bank)
{
    require(bank.ndim() == 2, "the bank needs one row for each output phase");
    const std::size_t count = outputs_of_filter(in.size(), bank.shape(1));
    std::vector<dsp::cfloat> out(count * bank.shape(0));
    dsp::interpolate(in.data(), bank.data(), bank.shape(0), bank.shape(1), out.data(), count);
    return out;
}

SampleArray mimo_fir(const AnySamples& in, const AnySamples& taps)
{
    require(in.ndim() == 2 && taps.ndim() == 3 && taps.shape(1) == in.shape(0),
            "the taps must be outputs by inputs by delays");
    const std::size_t outputs = taps.shape(0), length = in.shape(1);
    const std::size_t count = outputs_of_filter(length, taps.shape(2));
    SampleArray out({outputs, count});
    dsp::cfloat* target = out.mutable_data();
    constexpr std::size_t kPiece = 768; // samples: whole runs on every instruction set
    const Unlocked unlocked(items(in));
    const dsp::MimoFir filter(taps.data(), outputs, in.shape(0), taps.shape(2));
    const double work = 4.0 * static_cast<double>(filter.cost() * count);
    stbd::pool::for_each((count + kPiece - 1) / kPiece, work, [&](std::size_t piece) {
        const std::size_t at = piece * kPiece;
        filter(in.data() + at, length, target + at, count, std::min(kPiece, count - at));
    });
    return out;
}

double timing_error(Symbols heard, Symbols slopes, Symbols known)
{
    require(heard.size() == known.size() && slopes.size() == known.size(), "the rows do not match");
    return dsp::timing_error(heard.data(), slopes.data(), known.data(), known.size()).error;
}

double squared_correlation(Symbols heard, Symbols known)
{
    require(heard.size() == known.size(), "the rows do not match");
    return dsp::squared_correlation(heard.data(), known.data(), known.size());
}

// `both` holds the runs as they were heard, and then their slopes.
auto fit_timing(Symbols both, Symbols known, const std::vector<double>& times)
{
    require(!times.empty() && known.size() % times.size() == 0 && both.size() == 2 * known.size(),
            "the runs do not match");
    return dsp::fit_timing(both.data(), both.data() + known.size(), known.data(),
                           known.size() / times.size(), times);
}

// The virtual radios' samples: each item is a pair of 16-bit integers.
Array<std::int32_t> to_wire(Symbols samples)
{
    Array<std::int32_t> pairs(std::ssize(samples));
    dsp::to_wire(samples.data(), samples.size(), reinterpret_cast<int16_t*>(pairs.mutable_data()));
    return pairs;
}

py::dict instruction_sets()
{
    py::dict sets;
    for (const auto target : hwy::SupportedAndGeneratedTargets())
        sets[hwy::TargetName(target)] = target;
    return sets;
}

} // namespace

void stbd::binding::bind_dsp(py::module_& module)
{
    module.def("rotate", &rotate).def("resample", &resample).def("interpolate", &interpolate);
    module.def("mimo_fir", &mimo_fir).def("squared_correlation", &squared_correlation);
    module.def("timing_error", &timing_error).def("fit_timing", &fit_timing);
    module.def("to_wire", &to_wire);

    module.def("resize_pool", &pool::resize, WithoutGil()).def("pool_size", &pool::size);
    module.def("start_pool", &pool::start, WithoutGil())
        .def("shared_seconds", &pool::shared_seconds);
    module.def("for_each", &pool::for_each, WithoutGil());

    module.def("instruction_sets", &instruction_sets);
    module.def("restrict_instruction_sets",
               [](std::int64_t mask) { hwy::SetSupportedTargetsForTest(mask); });

    // GNU Radio's bindings pass raw buffers as capsules.
    module.def("capsule_of",
               [](const py::buffer& data) { return py::capsule(data.request().ptr); });
    module.def("bytes_at", [](const py::capsule& buffer, std::size_t count) {
        return py::bytes(buffer.get_pointer<char>(), count);
    });
    module.def("array_at", [](const py::capsule& buffer, const py::dtype& type, py::ssize_t count) {
        return py::array(type, {count}, {}, buffer.get_pointer(), buffer);
    });
}
