// Python's view of the packets and the reports' taps, and the module itself.
#include "binding.h"
#include "stbd/packets.h"
#include "stbd/reports.h"

namespace stbd::modem
{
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

py::tuple take(ReceiveWindow& window, std::string_view frame, std::uint16_t oldest,
               std::string_view recovered)
{
    const auto outcome = window.take(frame, oldest, recovered);
    return py::make_tuple(py::bytes(outcome.in_order), outcome.intact, outcome.fresh,
                          outcome.missed);
}

py::list pdus_in(PduStream& stream, std::string_view packets)
{
    py::list pdus;
    for (const std::string& pdu : stream.take(packets))
        pdus.append(py::bytes(pdu));
    return pdus;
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
} // namespace stbd::modem

void stbd::binding::bind_mac(py::module_& module)
{
    using namespace stbd::modem;
    module.attr("CAPACITY") = kCapacity;
    module.attr("WINDOW") = kWindow;
    py::class_<FirstTries>(module, "FirstTries")
        .def_readonly("made", &FirstTries::made)
        .def_readonly("failed", &FirstTries::failed);
    py::class_<SendWindow>(module, "SendWindow")
        .def(py::init<bool>(), "repeats"_a)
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
    py::class_<ReceiveWindow>(module, "ReceiveWindow")
        .def(py::init<std::int64_t>(), "first_packet"_a)
        .def("take", &take, "frame"_a, "oldest"_a, "recovered"_a = "")
        .def_property_readonly("first_tries", &ReceiveWindow::first_tries)
        .def_property_readonly("next_packet", &ReceiveWindow::next_packet)
        .def("later_packets",
             [](const ReceiveWindow& self) { return py::bytes(self.later_packets()); });
    py::class_<PduStream>(module, "PduStream").def(py::init<std::size_t>()).def("take", &pdus_in);
    module.attr("LARGEST_WHOLE_TAP") = kLargestWholeTap;
    module.def("pack_whole_taps", &packed_whole, "taps"_a);
    module.def("unpack_whole_taps", &unpacked_whole, "data"_a, "users"_a, "antennas"_a, "delays"_a);
}
