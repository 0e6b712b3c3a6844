// Python's view of the stages that read a frame.
#include "binding.h"
#include "mac_rx.h"
#include "placement.h"

void stbd::binding::bind_receiver(py::module_& module)
{
    using namespace link;
    using namespace py::literals;
    module.attr("SAME_CHANNEL") = kSameChannel;
    module.attr("PROFILE_PERIOD") = kProfilePeriod;
    module.def("measure_sounding", &measure_sounding);
    module.def("effective_sinr", &effective_sinr);
    py::class_<ControlChannel>(module, "ControlChannel")
        .def(py::init<const Link&>())
        .def("gains", &ControlChannel::gains);
    RECORD(Placement, taps)
        .def("leaks", &Placement::leaks)
        .def("costs", &Placement::costs)
        .def("is_poor", &Placement::is_poor);
    RECORD(Clock, origin, step, cfo, inverted)
        .def("sample_at", &Clock::sample_at)
        .def("moved", &Clock::moved);
    RECORD(Head, clock, format, header, packed, sounding, responses, gains, squared_correlation,
           new_epoch, sounded);
    py::class_<HeadReader>(module, "HeadReader")
        .def(py::init<const Link&, const modem::SampleHistory&, Samples, HeadReader::OtherFormat,
                      HeadReader::Repair>(),
             py::keep_alive<1, 3>())
        .def("read", &HeadReader::read)
        .def("adopt", &HeadReader::adopt)
        .def_property(
            "reference", [](const HeadReader& self) { return self.reference; },
            [](HeadReader& self, const py::none&) { self.reference.reset(); })
        .def_readonly("noise_share", &HeadReader::noise_share);

    RECORD(PilotFit, gains, sinr, run_sinrs, locked, known);
    py::class_<Pilots>(module, "Pilots")
        .def(py::init<const Link&, int, bool>(), "link"_a, "user"_a, "folds"_a = false)
        .def_readonly("runs", &Pilots::runs)
        .def_readonly_static("NEAR", &Pilots::kNear)
        .def_readonly_static("FAR", &Pilots::kFar)
        .def_readonly_static("SURE", &Pilots::kSure)
        .def("fit", &Pilots::fit)
        .def("coherence", &Pilots::coherence);
    const auto returning = [](auto method) {
        return [=](const BlockCombiner& self, Symbols in) {
            Samples out;
            (self.*method)(in, out);
            return out;
        };
    };
    RECORD(BlockCombiner, block_len, block_period, window, folds, kernel, adjoint, reliabilities)
        .def("__call__", returning(&BlockCombiner::operator()))
        .def("spread", returning(&BlockCombiner::spread));
    py::class_<PayloadReader>(module, "PayloadReader")
        .def(py::init<const Link&, int, int>(), "link"_a, "user"_a, "passes"_a)
        .def(
            "equalise",
            [](PayloadReader& self, const Payload& frame, std::span<cfloat> data) {
                auto [sinr, spans, span_bits, run_noise] =
                    self.equalise(frame.symbols, frame.combine, frame.grant.bits_per_symbol, data);
                return std::tuple(std::span(frame.combine.reliabilities), sinr, spans, span_bits,
                                  run_noise);
            },
            WithoutGil());
    py::class_<PayloadDecoder>(module, "PayloadDecoder")
        .def(py::init<const Link&, int, bool>())
        .def("decode", &PayloadDecoder::decode, WithoutGil())
        .def_property_readonly("soft_bits", &PayloadDecoder::soft_bits);

    py::class_<Association>(module, "Association")
        .def(py::init<bool>())
        .def("draw_address", &Association::draw_address)
        .def("admits", &Association::admits)
        .def("forget", &Association::forget)
        .READ_ONLY(Association, address, neighbour_frames, heard_closing);
    py::class_<ControlInfoCache>(module, "ControlInfoCache")
        .def(py::init())
        .def("complete", &ControlInfoCache::complete);
    RECORD(FrameFormat, extra_silence, longest_control, control, combiner);
    RECORD(Payload, format, header, packed, control, grant, combine, symbols, length, end,
           carrier_offset, clock_ppm);
    using Rare = Follower::Rare;
    RECORD(Rare, search, acquire, reach, find_pilots, formats);
    py::class_<Follower>(module, "Follower")
        .def(py::init<const Link&, int, modem::SampleHistory&, HeadReader&, Rare, Index, bool>(),
             py::keep_alive<1, 5>())
        .def(
            "next",
            [](Follower& self, Symbols samples, std::size_t taken) {
                Symbols left = samples.last(samples.size() - std::min(taken, samples.size()));
                auto event = self.next(left);
                return std::pair(std::move(event), samples.size() - left.size());
            },
            WithoutGil())
        .def("report",
             [](Follower& self, const Head& head, const Images& images, double isi) {
                 return std::pair(self.report(head, images, isi),
                                  self.association.closes(head.header));
             })
        .READ_ONLY(Follower, carrier_offset, clock_ppm)
        .READ_ONLY(Follower, association, sounded, frames, misses);

    py::class_<Quality>(module, "Quality")
        .def(py::init())
        .def("compare", &Quality::compare)
        .READ_ONLY(Quality, sinr_db, median_sinr_db, spoilt_frames, raw_ber);
    RECORD(Decoding, decode, encode, pdus_in, trusted_share);
    module.def("usual_decoding", &usual_decoding);
    py::class_<MacRx>(module, "MacRx")
        .def(py::init<const Link&, MacRx::Start>())
        .def("decode", &MacRx::decode, WithoutGil())
        .def_readwrite("thorough", &MacRx::thorough)
        .def_readwrite("on_recoded", &MacRx::on_recoded)
        .READ_ONLY(MacRx, by_pilots, audited, audited_by_pilots, first_tries, frames, packets_ok,
                   packets_intact, packets_recovered, bytes, packets_missed, predicted_error,
                   delivered_at, mcs)
        .READ_ONLY(MacRx, errors, audited_at);
}
