// Python's view of the packets and the reports' taps, and the module itself.
#include "binding.h"
#include "stbd/packets.h"
#include "stbd/reports.h"

namespace stbd::modem
{
void bind_phy(pybind11::module_& module);
void bind_predictor(pybind11::module_& module);
void bind_sync(pybind11::module_& module);

namespace
{
using namespace binding;
using namespace py::literals;

py::bytes fill(SendWindow& window, std::size_t count, std::int64_t frame, std::int64_t frame_end)
{
    require(count <= kWindow, "a frame cannot hold that many packets");
    py::bytes packets(nullptr, count * kPacketBytes);
    window.fill(reinterpret_cast<std::uint8_t*>(PyBytes_AS_STRING(packets.ptr())), count, frame,
                frame_end);
    return packets;
}

py::tuple take(Reassembly& reassembly, std::string_view frame, std::uint16_t oldest,
               std::string_view recovered)
{
    const auto outcome = reassembly.take(frame, oldest, recovered);
    py::list pdus;
    for (const std::string& pdu : outcome.pdus)
        pdus.append(py::bytes(pdu));
    return py::make_tuple(pdus, outcome.intact, outcome.fresh, outcome.missed);
}

py::tuple packed(const Converted<std::complex<double>>& taps)
{
    const auto [peak, data] = pack_taps(taps.data(), items(taps));
    return py::make_tuple(peak, py::bytes(data));
}

Array<std::complex<double>> unpacked(std::string_view data, double peak, std::size_t antennas)
{
    const std::size_t count = data.size() / kPackedTapBytes;
    require(antennas > 0 && data.size() % (kPackedTapBytes * antennas) == 0,
            "the bytes are not whole rows");
    Array<std::complex<double>> taps({antennas, count / antennas});
    unpack_taps(data, peak, taps.mutable_data());
    return taps;
}

py::bytes packed_whole(const Converted<std::complex<double>>& taps)
{
    require(taps.ndim() == 3, "the taps must be users by antennas by delays");
    const auto size = [&](int axis) { return static_cast<std::size_t>(taps.shape(axis)); };
    return pack_whole_taps(taps.data(), {size(0), size(1), size(2)});
}

py::tuple unpacked_whole(std::string_view data, std::size_t users, std::size_t antennas,
                         std::size_t delays)
{
    Array<std::complex<double>> taps({users, antennas, delays});
    const auto used = unpack_whole_taps(data, {users, antennas, delays}, taps.mutable_data());
    return py::make_tuple(taps, used);
}

} // namespace

PYBIND11_MODULE(_modem, module)
{
    module.attr("CAPACITY") = kCapacity;
    module.attr("WINDOW") = kWindow;
    py::class_<FirstTries>(module, "FirstTries")
        .def_readonly("made", &FirstTries::made)
        .def_readonly("failed", &FirstTries::failed);
    py::class_<SendWindow>(module, "SendWindow")
        .def(py::init<bool, bool, bool>(), "repeats"_a, "aggregates"_a, "backs_off"_a)
        .def("add", &SendWindow::add, "pdu"_a)
        .def("restart", &SendWindow::restart)
        .def("count_lost", &SendWindow::count_lost, "packets"_a)
        .def("note_repeated", &SendWindow::note_repeated, "packets"_a, "frame"_a, "frame_end"_a)
        .def("fill", &fill, "count"_a, "frame"_a, "frame_end"_a)
        .def("acknowledge", &SendWindow::acknowledge, "next"_a, "later"_a, "frame"_a, "frame_end"_a)
        .def_property_readonly("oldest", &SendWindow::oldest)
        .def_property_readonly("end", &SendWindow::end)
        .def_property_readonly("unsent", &SendWindow::unsent)
        .def_property_readonly("first_unsent", &SendWindow::first_unsent)
        .def_readonly("first_tries", &SendWindow::first_tries)
        .def_readonly("packets_sent", &SendWindow::packets_sent)
        .def_readonly("packets_ok", &SendWindow::packets_ok)
        .def_readonly("bytes_delivered", &SendWindow::bytes_delivered)
        .def_readonly("delivered_at", &SendWindow::delivered_at);
    py::class_<Reassembly>(module, "Reassembly")
        .def(py::init<std::int64_t, std::size_t, bool>(), "first_packet"_a, "longest_pdu"_a,
             "aggregates"_a)
        .def("take", &take, "frame"_a, "oldest"_a, "recovered"_a = "")
        .def_property_readonly("first_tries", &Reassembly::first_tries)
        .def_property_readonly("next_packet", &Reassembly::next_packet)
        .def("later_packets",
             [](const Reassembly& self) { return py::bytes(self.later_packets()); });
    module.def("pack_taps", &packed, "taps"_a);
    module.def("unpack_taps", &unpacked, "data"_a, "peak"_a, "antennas"_a);
    module.attr("LARGEST_WHOLE_TAP") = kLargestWholeTap;
    module.def("pack_whole_taps", &packed_whole, "taps"_a);
    module.def("unpack_whole_taps", &unpacked_whole, "data"_a, "users"_a, "antennas"_a, "delays"_a);
    bind_predictor(module);
    bind_phy(module);
    bind_sync(module);
}

} // namespace stbd::modem
