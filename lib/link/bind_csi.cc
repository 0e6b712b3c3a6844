// Python's view of the predictors, and of the table that they fill.
#include "binding.h"
#include "csi_table.h"
#include "stbd/blended_predictor.h"

namespace stbd::link
{
namespace
{

using modem::BlendedPredictor, modem::Forecaster, modem::Hold, modem::Predictor;

// A user's function. Its error is measured, and Clarke's model serves for the rest.
struct OwnForecaster : Predictor {
    using Note = std::function<void(double time, const Taps& taps, double growth)>;
    OwnForecaster(Note note, std::function<Taps(double)> guess)
        : note(std::move(note)), guess(std::move(guess))
    {
    }

    double add(double time, const Taps& taps, double noise) override
    {
        const double growth = Predictor::add(time, taps, noise);
        score.check(time, taps, noise);
        note(time, taps, growth);
        return growth;
    }
    Forecast predict(double time) const override
    {
        return {guess(time), score.error(time, latest(time).second)};
    }
    Forecast commit(double time) override
    {
        Forecast forecast = predict(time);
        score.expect(time, forecast.first, forecast.first);
        return forecast;
    }

    Note note;
    std::function<Taps(double)> guess;
    modem::ForecastScore score;
};

} // namespace
} // namespace stbd::link

void stbd::binding::bind_csi(py::module_& module)
{
    using namespace link;
    using std::shared_ptr;
    py::class_<Forecaster, shared_ptr<Forecaster>>(module, "Forecaster")
        .def("add", &Forecaster::add)
        .def("predict", &Forecaster::predict)
        .def("commit", &Forecaster::commit);
    py::class_<Predictor, Forecaster, shared_ptr<Predictor>>(module, "Predictor").def(py::init<>());
    py::class_<Hold, Forecaster, shared_ptr<Hold>>(module, "Hold").def(py::init<>());
    py::class_<BlendedPredictor, Forecaster, shared_ptr<BlendedPredictor>>(module,
                                                                           "BlendedPredictor")
        .def(py::init<>());
    py::class_<OwnForecaster, Forecaster, shared_ptr<OwnForecaster>>(module, "OwnForecaster")
        .def(py::init<OwnForecaster::Note, decltype(OwnForecaster::guess)>());
    py::class_<NoiseFloor>(module, "NoiseFloor").def(py::init<>()).def("add", &NoiseFloor::add);
    py::class_<CsiTable>(module, "CsiTable")
        .def(py::init<const Link&>())
        .def("assume", &CsiTable::assume)
        .def("predict_with", &CsiTable::predict_with)
        .def("take", &CsiTable::take, WithoutGil())
        .def("advance", &CsiTable::advance, WithoutGil())
        .def("forget", &CsiTable::forget)
        .def("version", &CsiTable::version)
        .def("gather", &CsiTable::gather)
        .def("forecast", &CsiTable::forecast)
        .def("plan", &CsiTable::plan)
        .READ_ONLY(CsiTable, heard, rival, timeline);
}
