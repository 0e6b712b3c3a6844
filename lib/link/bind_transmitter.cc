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
        .def_property_readonly("longest_period", &SoundingSchedule::longest_period)
        .def_readonly("is_due", &SoundingSchedule::is_due)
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
        .def_readonly("handovers", &Incumbent::handovers)
        .def_property_readonly("has_rivals", &Incumbent::has_rivals);
    py::class_<ForecastSummary>(module, "ForecastSummary")
        .def(py::init<>())
        .def("add", &ForecastSummary::add, "predicted_db"_a, "age_cost_db"_a, "symbol_power"_a = 1)
        .def_readonly("frames", &ForecastSummary::frames)
        .def_property_readonly("predicted_sinr_db", &ForecastSummary::predicted_sinr_db)
        .def_property_readonly("age_cost_db", &ForecastSummary::age_cost_db);

    py::class_<ArqSender>(module, "ArqSender")
        .def(py::init<bool>(), "repeats"_a)
        .def("add", &ArqSender::add, "pdu"_a)
        .def("note_queued", &ArqSender::note_queued)
        .def("start_file", &ArqSender::start_file)
        .def("take", &ArqSender::take, "count"_a, "frame"_a, "frame_end"_a)
        .def("acknowledge", &ArqSender::acknowledge, "next"_a, "later"_a, "frame"_a, "frame_end"_a)
        .def("start_again", &ArqSender::start_again)
        .def_property_readonly("has_file", &ArqSender::has_file)
        .def_property_readonly("is_busy", &ArqSender::is_busy)
        .def_property_readonly("oldest", &ArqSender::oldest)
        .def_property_readonly("unsent", &ArqSender::unsent)
        .def_readonly("first_tries", &ArqSender::first_tries)
        .def_readonly("packets_sent", &ArqSender::packets_sent)
        .def_readonly("packets_ok", &ArqSender::packets_ok)
        .def_readonly("bytes_delivered", &ArqSender::bytes_delivered)
        .def_readonly("delivered_at", &ArqSender::delivered_at);
    py::class_<TxUser>(module, "TxUser")
        .def_readonly("arq", &TxUser::arq)
        .def_readonly("receivers", &TxUser::receivers)
        .def_readonly("forecasts", &TxUser::forecasts)
        .def_readonly("latest", &TxUser::latest)
        .def_readonly("sinr_db", &TxUser::sinr_db)
        .def_readonly("progress_at", &TxUser::progress_at)
        .def_readonly("granted_at", &TxUser::granted_at)
        .def_readonly("served_at", &TxUser::served_at);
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
        .def("next_frame", &MacTx::next_frame, "plan"_a, "idle"_a = 0, WithoutGil())
        .def_readonly("symbols", &MacTx::symbols)
        .def_property_readonly("busy_users", &MacTx::busy_users)
        .def_property_readonly("is_closing", &MacTx::is_closing)
        .def_property_readonly("ended", &MacTx::has_ended)
        .def_property_readonly("mean_csi_age", &MacTx::mean_csi_age)
        .def_readonly("session", &MacTx::session)
        .def_readonly("frames", &MacTx::frames)
        .def_readonly("time", &MacTx::time)
        .def_readonly("growth", &MacTx::growth)
        .def_readonly("bare", &MacTx::bare)
        .def_readwrite("closed", &MacTx::closed)
        .def_readwrite("patience", &MacTx::patience);
    py::class_<FrameBuilder>(module, "FrameBuilder")
        .def(py::init<const Link&, const Rows<cfloat>&, Rows<float>, bool>())
        .def("precode_and_build", &FrameBuilder::precode_and_build, WithoutGil())
        .def("build", &FrameBuilder::build, WithoutGil())
        .def_readonly("clipped", &FrameBuilder::clipped);
}
