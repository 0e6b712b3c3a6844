// Python's view of a link's sizes, its messages and its packets.
#include "binding.h"
#include "link_adaptation.h"
#include "messages.h"
#include "plan.h"
#include "stbd/packets.h"

void stbd::binding::bind_messages(py::module_& module)
{
    using namespace link;
    using namespace modem;
    using namespace py::literals;
    py::register_local_exception_translator([](std::exception_ptr error) {
        try {
            std::rethrow_exception(std::move(error));
        } catch (const BadInput& bad) {
            PyErr_SetString(py::module_::import("gnuradio.stbd.errors").attr("BadInput").ptr(),
                            bad.what());
        }
    });

    RECORD(Method, name, period, folds);
    RECORD(Level, bits_per_symbol, code_rate, needed_db);
    RECORD(Format, byte_count, ofdm_symbols, bits_per_symbol);
    RECORD(Link, users, sps, block_period, symbol_rate, fingerprint, methods, stand_in, levels,
           antennas, taps, block_len, cyclic_prefix, pilot_reach, sequence_start, sounding_len,
           sounding_shift, lead, subcarriers, ofdm_period, header_start, control_start, guard,
           silence, segments, run_blocks, run_len, payload_blocks, payload_len, data_len,
           like_carriers, quiet)
        .def("format", &Link::format)
        .def("symbols_for", &Link::symbols_for);
    RECORD(Ladder, needed_db, packets, bits_per_symbol)
        .def("best", &Ladder::best)
        .def("packets_at", &Ladder::packets_at);
    RECORD(Plan, method, design, users, sinr, windows, taps, level, sounded, age_costs_db, heard,
           problem, images, bare_level)
        .def("loss_to_csi_error", &Plan::loss_to_csi_error);

    RECORD(Header, session, number, method, closing, level, control_symbols, serial, postamble,
           bare)
        .def_property_readonly("has_payload", &Header::has_payload)
        .def("skipped", &Header::skipped)
        .def("payload_end", &Header::payload_end)
        .def("frame_len", &Header::frame_len)
        .def_static("format", &Header::format)
        .def("pack", &Header::pack)
        .def_static("parse", &Header::parse);
    RECORD(Retransmission, age, codewords, offset, symbols);
    RECORD(Grant, user, bits_per_symbol, packets, window, oldest_packet, predicted_sinr_db, address,
           retransmissions)
        .def_property_readonly("reserved", &Grant::reserved);
    RECORD(ControlInfo, design, grants, filters, earlier_filters)
        .def_property_readonly("users",
                               [](const ControlInfo& self) {
                                   Bytes users;
                                   for (const Grant& grant : self.grants)
                                       users += char(grant.user);
                                   return users;
                               })
        .def("grant_for", &ControlInfo::grant_for)
        .def_static("largest_size", &ControlInfo::largest_size)
        .def("pack", &ControlInfo::pack, "least_bytes"_a = 0)
        .def_static("parse", &ControlInfo::parse);
    RECORD(Images, values, error);
    RECORD(ChannelReport, user, session, frame, epoch, missed_announcements, taps, noise_power,
           images, address, isi)
        .def("pack", &ChannelReport::pack);
    RECORD(Acknowledgement, user, session, frame, receiver, next_packet, later_packets, sinr_db,
           packets_ok, packets, hit_share)
        .def("pack", &Acknowledgement::pack);
    module.def("parse_report", &parse_report);
    module.def("unpack_whole_taps", [](std::string_view data, Index users, const Link& link) {
        return unpack_whole_taps(data, std::max<Index>(users, 0), link.antennas, link.taps);
    });
    module.def("unwrap", &unwrap);

    module.attr("CAPACITY") = kCapacity;
    module.attr("WINDOW") = kWindow;
    RECORD(FirstTries, made, failed);
    py::class_<ReceiveWindow>(module, "ReceiveWindow")
        .def(py::init<std::int64_t>(), "first_packet"_a)
        .def(
            "take",
            [](ReceiveWindow& self, std::string_view frame, std::uint16_t oldest,
               std::string_view recovered) {
                auto [in_order, intact, fresh, missed] = self.take(frame, oldest, recovered);
                return std::tuple(Bytes(std::move(in_order)), intact, fresh, missed);
            },
            "frame"_a, "oldest"_a, "recovered"_a = "")
        .def_property_readonly("next_packet", &ReceiveWindow::next_packet)
        .def("later_packets",
             [](const ReceiveWindow& self) { return Bytes(self.later_packets()); });
    py::class_<PduStream>(module, "PduStream")
        .def(py::init<std::size_t>())
        .def("take", &PduStream::take);
}
