// Python's view of the sample history, and of the timing that is read from it.
#include "binding.h"
#include "stbd/history.h"

namespace stbd::modem
{
namespace
{
using namespace binding;

SampleHistory::Bank bank_of(const Converted<float>& rows)
{
    if (items(rows) == 0)
        return {{}, 0};
    require(rows.ndim() == 2 && rows.shape(0) >= 2 && rows.shape(1) <= 1024 &&
                rows.shape(1) % (2 * dsp::kTapMultiple) == 0,
            "a bank needs two or more rows of a multiple of 16 taps, up to 512");
    return {{rows.data(), rows.data() + rows.size()}, static_cast<std::size_t>(rows.shape(1)) / 2};
}

SampleHistory make_history(const Converted<float>& pulse, const Converted<float>& slope,
                           std::int64_t reach, std::int64_t look_back)
{
    auto values = bank_of(pulse), slopes = bank_of(slope);
    require(values.taps == slopes.taps, "the banks differ in length");
    return {std::move(values), std::move(slopes), reach, look_back};
}

std::size_t fill(SampleHistory& history, const AnySamples& samples, std::size_t skipped,
                 std::int64_t until)
{
    require(skipped <= items(samples), "there are not that many samples");
    const Unlocked unlocked(std::min<std::size_t>(items(samples) - skipped, until - history.end()));
    return history.fill(samples.data() + skipped, items(samples) - skipped, until);
}

// The symbols from all `starts` go one after another.
void read_symbols(const SampleHistory& history, const Clock& clock,
                  const std::vector<double>& starts, double drift, std::span<cfloat> out)
{
    require(!starts.empty() && out.size() % starts.size() == 0, "the output has the wrong length");
    const Unlocked unlocked(out.size());
    for (std::size_t i = 0, count = out.size() / starts.size(); i < starts.size(); ++i)
        history.read(clock, starts[i], drift, count, out.data() + i * count, nullptr);
}

SampleArray unfiltered(const SampleHistory& history, std::int64_t first, std::int64_t count)
{
    require(count >= 0 && count < 1 << 24 && std::abs(first) < 1LL << 60,
            "the span is out of range");
    SampleArray out(count);
    history.read_unfiltered(first, count, out.mutable_data());
    return out;
}

void set_excision(SampleHistory& history, const Samples& taps)
{
    require(taps.empty() || (taps.size() % 2 == 1 && taps.size() < 1 << 16),
            "the taps must be odd in number, and fewer than 65536");
    history.set_excision(taps);
}

} // namespace
} // namespace stbd::modem

void stbd::binding::bind_sync(py::module_& module)
{
    using namespace stbd::modem;
    py::class_<SampleHistory>(module, "SampleHistory")
        .def(py::init(&make_history))
        .def_property_readonly("end", &SampleHistory::end)
        .def_property_readonly("carriers", &SampleHistory::carriers)
        .def("relearn_spurs", &SampleHistory::relearn_spurs)
        .def("ignore_carriers", &SampleHistory::ignore_carriers)
        .def_readwrite("learns_spurs", &SampleHistory::learns_spurs)
        .def_readwrite("bypasses_excision", &SampleHistory::bypasses_excision)
        .def_property("iq_skew", &SampleHistory::iq_skew, &SampleHistory::set_iq_skew)
        .def("set_excision", &set_excision)
        .def("unfiltered", &unfiltered)
        .def_readwrite("image", &SampleHistory::image)
        .def("fill", &fill)
        .def("move_on_to", &SampleHistory::move_on_to)
        .def("needed_for", &SampleHistory::needed_for)
        .def("read", &read_symbols);
}
