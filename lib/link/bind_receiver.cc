// Python's view of the stages that read a frame.
#include "binding.h"
#include "harq.h"
#include "head_reader.h"
#include "payload_reader.h"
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
        .def("follow", &HeadReader::follow)
        .def("adopt", &HeadReader::adopt)
        .def("read_unsounded", &HeadReader::read_unsounded)
        .def("is_hit", &HeadReader::is_hit)
        .def("read_control", &HeadReader::read_control)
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
    RECORD(Timing, offset, drift, sinr, locked, turn);
    py::class_<PayloadReader>(module, "PayloadReader")
        .def(py::init<const Link&, int, int>(), "link"_a, "user"_a, "passes"_a = 0)
        .def("refine", &PayloadReader::refine)
        .def(
            "equalise",
            [](PayloadReader& self, Symbols received, const BlockCombiner& combine, int bits,
               std::span<cfloat> data) {
                auto [sinr, spans, span_bits, run_noise] =
                    self.equalise(received, combine, bits, data);
                return std::tuple(sinr, spans, span_bits, run_noise);
            },
            WithoutGil());
    py::class_<PayloadDecoder>(module, "PayloadDecoder")
        .def(py::init<const Link&, int, bool>())
        .def("decode", &PayloadDecoder::decode, WithoutGil())
        .def("encode", &PayloadDecoder::encode, WithoutGil())
        .def_property_readonly("soft_bits", &PayloadDecoder::soft_bits);
}
