// Python's view of stbd/dsp.h.
#include "binding.h"
#include "stbd/pool.h"

#include <hwy/highway.h>

#include <cmath>

namespace py = pybind11;
using namespace py::literals;
using namespace stbd::binding;
namespace dsp = stbd::dsp;

namespace
{

using Samples = SampleArray;
using Symbols = std::span<const dsp::cfloat>;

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

Samples mimo_fir(const AnySamples& in, const AnySamples& taps)
{
    require(in.ndim() == 2 && taps.ndim() == 3 && taps.shape(1) == in.shape(0),
            "the taps must be outputs by inputs by delays");
    const std::size_t outputs = taps.shape(0), length = in.shape(1);
    const std::size_t count = outputs_of_filter(length, taps.shape(2));
    Samples out({outputs, count});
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

double squared_correlation(const AnySamples& heard, const AnySamples& known)
{
    require(items(heard) == items(known), "the rows do not match");
    return dsp::squared_correlation(heard.data(), known.data(), items(known));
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
    // An output is never converted: the kernel would fill the copy.
    const auto out = "out"_a.noconvert();
    module.def("rotate", &rotate, "samples"_a, "phase"_a, "frequency"_a, "gain"_a, "offset"_a, out);
    module.def("resample", &resample, "samples"_a, "bank"_a, "starts"_a, "step"_a, out);
    module.def("interpolate", &interpolate, "samples"_a, "bank"_a);
    module.def("mimo_fir", &mimo_fir, "samples"_a, "taps"_a);
    module.def("timing_error", &timing_error, "heard"_a, "slopes"_a, "known"_a);
    module.def("squared_correlation", &squared_correlation, "heard"_a, "known"_a);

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
