// Python's view of the stages that make a frame.
#include "binding.h"
#include "frame_builder.h"

void stbd::binding::bind_transmitter(py::module_& module)
{
    using namespace link;
    using namespace py::literals;
    module.attr("SPARES") = kSpares;
    module.attr("MOST_NEED") = kMostNeed;
    module.def("parity_for", &parity_for);
    RECORD(Choice, bits_per_symbol, packets, needed_db, expected_db, is_ageing);
    py::class_<LinkAdaptation>(module, "LinkAdaptation")
        .def(py::init<double>(), "margin_db"_a)
        .def("choose", &LinkAdaptation::choose, "ladder"_a, "predicted_db"_a, "age_cost_db"_a = 0)
        .def("learn", &LinkAdaptation::learn, "choice"_a, "measured_db"_a, "loss"_a);
    py::class_<SoundingSchedule>(module, "SoundingSchedule")
        .def(py::init<const Link&>())
        .READ_ONLY(SoundingSchedule, longest_period, is_due)
        .def("note", &SoundingSchedule::note);
    py::class_<Overhead>(module, "Overhead")
        .def(py::init<const Link&>())
        .def("choose", &Overhead::choose);
    py::class_<Timeline>(module, "Timeline")
        .def(py::init<const Link&>())
        .def_property_readonly("seconds", &Timeline::seconds)
        .def("note", &Timeline::note, "frame"_a, "symbols"_a, "idle"_a = 0, "growth"_a = 0)
        .def("sounding", &Timeline::sounding)
        .def("payload", &Timeline::payload);
    py::class_<Incumbent>(module, "Incumbent")
        .def(py::init<>())
        .def("admits", &Incumbent::admits)
        .READ_ONLY(Incumbent, name, handovers, has_rivals);
    py::class_<ForecastSummary>(module, "ForecastSummary")
        .def(py::init<>())
        .def("add", &ForecastSummary::add, "predicted_db"_a, "age_cost_db"_a, "symbol_power"_a = 1)
        .READ_ONLY(ForecastSummary, frames, predicted_sinr_db, age_cost_db);

    py::class_<ArqSender>(module, "ArqSender")
        .def(py::init<bool>(), "repeats"_a)
        .def("add", &ArqSender::add, "pdu"_a)
        .def("note_queued", &ArqSender::note_queued)
        .def("start_file", &ArqSender::start_file)
        .def("take", &ArqSender::take, "count"_a, "frame"_a, "frame_end"_a)
        .def("acknowledge", &ArqSender::acknowledge, "next"_a, "later"_a, "frame"_a, "frame_end"_a)
        .def("start_again", &ArqSender::start_again)
        .def("give_up", &ArqSender::give_up)
        .def_readwrite("is_open", &ArqSender::is_open)
        .def_readwrite("is_held", &ArqSender::is_held)
        .READ_ONLY(ArqSender, is_pending, waits_for_source)
        .READ_ONLY(ArqSender, has_file, is_busy, oldest, unsent, first_tries, packets_sent,
                   packets_ok, bytes_delivered, delivered_at);
    py::class_<TxUser>(module, "TxUser")
        .def_readwrite("progress_at", &TxUser::progress_at)
        .READ_ONLY(TxUser, arq, addresses, receivers, forecasts, latest, sinr_db, granted_at,
                   served_at);
    using Rates = TxUser::Rates;
    RECORD(Rates, ladders, fixed);
    RECORD(Frame, header, time, control, design, images, csi_age, age_cost, grants, age_costs_db,
           new_packets);
    py::class_<MacTx>(module, "MacTx")
        .def(py::init<const Link&, int, bool, const Rates&>())
        .def(
            "user", [](MacTx& self, std::size_t user) { return &self.users.at(user); },
            py::return_value_policy::reference_internal)
        .def("take_report", &MacTx::take_report)
        .def("set_fixed_rate", &MacTx::set_fixed_rate)
        .def("next_frame", &MacTx::next_frame, "plan"_a, "idle"_a = 0, WithoutGil())
        .def_property_readonly("ended", &MacTx::has_ended)
        .READ_ONLY(MacTx, symbols, busy_users, is_closing, mean_csi_age, session, frames, time,
                   growth, bare)
        .def_readwrite("closed", &MacTx::closed)
        .def_readwrite("patience", &MacTx::patience);
    py::class_<FrameBuilder>(module, "FrameBuilder")
        .def(py::init<const Link&, const Rows<cfloat>&, Rows<float>, bool>())
        .def("precode_and_build", &FrameBuilder::precode_and_build, WithoutGil())
        .def("build", &FrameBuilder::build, WithoutGil())
        .def_readonly("clipped", &FrameBuilder::clipped);
}
