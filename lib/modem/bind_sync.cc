// Python's view of the sample history, and of the timing that is read from it.
#include "codec_binding.h"
#include "stbd/sync.h"

#include <cmath>

namespace stbd::modem
{
namespace
{
using namespace binding;
using namespace py::literals;
using ClockFields = std::tuple<double, double, double, bool>;

SampleHistory::Bank bank_of(const Converted<float>& rows)
{
    if (items(rows) == 0)
        return {{}, 0};
    require(rows.ndim() == 2 && rows.shape(0) >= 2 && rows.shape(1) <= 1024 &&
                rows.shape(1) % (2 * dsp::kTapMultiple) == 0,
            "a bank needs two or more rows of a multiple of 16 taps, up to 512");
    return {copy_of(rows), static_cast<std::size_t>(rows.shape(1)) / 2};
}

SampleHistory make_history(const Converted<float>& pulse, const Converted<float>& slope)
{
    auto values = bank_of(pulse), slopes = bank_of(slope);
    require(values.taps == slopes.taps, "the banks differ in length");
    return {std::move(values), std::move(slopes)};
}

std::size_t fill(SampleHistory& history, const AnySamples& samples, std::size_t skipped,
                 std::int64_t until)
{
    require(skipped <= items(samples), "there are not that many samples");
    const Unlocked unlocked(std::min<std::size_t>(items(samples) - skipped, until - history.end()));
    return history.fill(samples.data() + skipped, items(samples) - skipped, until);
}

Clock checked(const ClockFields& fields, double start)
{
    const auto [origin, step, frequency, inverted] = fields;
    require(step > 0.5 && step < 32, "the clock is out of range");
    require(std::abs(origin + start * step) < 1e15, "the time is out of range");
    return {origin, step, frequency, inverted};
}

// `out` has one row for the symbols from all `starts`, and may have a second for their slopes.
void read(const SampleHistory& history, const ClockFields& clock, const std::vector<double>& starts,
          double drift, SampleArray& out)
{
    const bool with_slopes = out.ndim() == 2 && out.shape(0) == 2;
    const std::size_t total = items(out) / (with_slopes ? 2 : 1);
    require(!starts.empty() && total % starts.size() == 0, "the output has the wrong length");
    require(std::abs(drift) < 0.5, "the clock is out of range");
    cfloat* target = out.mutable_data();
    const Unlocked unlocked(total);
    for (const double start : starts) {
        history.read(checked(clock, start), start, drift, total / starts.size(), target,
                     with_slopes ? target + total : nullptr);
        target += total / starts.size();
    }
}

SampleArray unfiltered(const SampleHistory& history, std::int64_t first, std::int64_t count)
{
    require(count >= 0 && count < 1 << 24 && std::abs(first) < 1LL << 60,
            "the span is out of range");
    SampleArray out(count);
    history.read_unfiltered(first, count, out.mutable_data());
    return out;
}

void set_excision(SampleHistory& history, const AnySamples& taps)
{
    require(items(taps) == 0 || (items(taps) % 2 == 1 && items(taps) < 1 << 16),
            "the taps must be odd in number, and fewer than 65536");
    history.set_excision(copy_of(taps));
}

SoundingReader make_reader(const AnySamples& spectrum, std::size_t start, std::size_t count,
                           std::size_t antennas, std::size_t lead, std::size_t taps)
{
    const std::size_t length = items(spectrum);
    require(antennas > 0 && length % antennas == 0 && taps > 0 && taps <= length / antennas &&
                lead <= length / antennas - taps && count >= length,
            "the taps or the sounding do not fit");
    return {CircularFilter(copy_of(spectrum)), {start, count, antennas, lead, taps}};
}

// Returns the shift, the squared_correlation, the symbols, the responses and the taps.
auto read_sounding(SoundingReader& reader, const SampleHistory& history, const ClockFields& clock,
                   const std::optional<AnySamples>& reference)
{
    const auto [start, count, antennas, lead, delays] = reader.layout();
    require(!reference || items(*reference) == antennas * delays, "the reference does not fit");
    SampleArray symbols(static_cast<py::ssize_t>(count)), taps({antennas, delays});
    SampleArray responses({antennas, reader.length() / antennas});
    const auto [shift, squared_correlation] =
        reader.read(history, checked(clock, static_cast<double>(start)),
                    reference ? reference->data() : nullptr, symbols.mutable_data(),
                    responses.mutable_data(), taps.mutable_data());
    return std::tuple(shift, squared_correlation, symbols, responses, taps);
}

// `both` holds the runs as they were heard, and then their slopes.
auto timing_of(const AnySamples& both, const AnySamples& known, const std::vector<double>& times)
{
    require(!times.empty() && items(known) % times.size() == 0 && items(both) == 2 * items(known),
            "the runs do not match");
    const auto [shift, tilt] = fit_timing(both.data(), both.data() + items(known), known.data(),
                                          items(known) / times.size(), times);
    return std::pair(shift, tilt);
}

} // namespace
} // namespace stbd::modem

void stbd::binding::bind_sync(py::module_& module)
{
    using namespace stbd::modem;
    const auto out = "out"_a.noconvert(); // or else the kernel would fill a copy
    py::class_<SampleHistory>(module, "SampleHistory")
        .def(py::init(&make_history))
        .def_property_readonly("end", &SampleHistory::end)
        .def_property_readonly("carriers", &SampleHistory::carriers)
        .def("relearn_spurs", &SampleHistory::relearn_spurs)
        .def("ignore_carriers", &SampleHistory::ignore_carriers, "bands"_a)
        .def_readwrite("learns_spurs", &SampleHistory::learns_spurs)
        .def_readwrite("bypasses_excision", &SampleHistory::bypasses_excision)
        .def_property("iq_skew", &SampleHistory::iq_skew, &SampleHistory::set_iq_skew)
        .def("set_excision", &set_excision, "taps"_a)
        .def("unfiltered", &unfiltered, "first"_a, "count"_a)
        .def_readwrite("image", &SampleHistory::image)
        .def("fill", &fill, "samples"_a, "skipped"_a, "until"_a)
        .def("forget_before", &SampleHistory::forget_before, "sample"_a)
        .def("read", &read, "clock"_a, "starts"_a, "drift"_a, out);
    py::class_<SoundingReader>(module, "SoundingReader")
        .def(py::init(&make_reader))
        .def("read", &read_sounding);
    module.def("fit_timing", &timing_of, "both"_a, "known"_a, "times"_a);
}
