// Python's view of the predictors.
#include "binding.h"
#include "stbd/blended_predictor.h"

namespace stbd::modem
{
namespace
{
using namespace binding;
using namespace py::literals;
using Taps = Predictor::Taps;
using Given = Converted<std::complex<double>>;
using RowMajorTaps =
    Eigen::Matrix<std::complex<double>, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

// `like` is empty, or has the shape that they must have.
Taps checked(const Given& taps, const Taps& like, double time, double noise = 1)
{
    require(taps.ndim() == 2, "the taps must be antennas by delays");
    Taps values = RowMajorTaps::Map(taps.data(), taps.shape(0), taps.shape(1));
    require(like.size() == 0 || (values.rows() == like.rows() && values.cols() == like.cols()),
            "the taps have changed their shape");
    require(std::isnormal(values.squaredNorm()) && std::isfinite(time) && std::isnormal(noise) &&
                noise > 0,
            "the taps and the noise must be finite, and not zero");
    return values;
}

template <typename Kind>
double add(Kind& predictor, double time, const Given& taps, double noise)
{
    const Taps values = checked(taps, predictor.empty() ? Taps() : predictor.newest(), time, noise);
    const py::gil_scoped_release release;
    return predictor.add(time, values, noise);
}

template <typename Kind>
Kind& started(Kind& predictor)
{
    require(!predictor.empty(), "there is no report yet");
    return predictor;
}

template <typename Kind, auto method>
py::tuple forecast(Kind& predictor, double time)
{
    const auto [taps, error] = [&] {
        const Unlocked unlocked(16 * started(predictor).newest().size()); // about so many reports
        return (predictor.*method)(time);
    }();
    Array<std::complex<double>> array({taps.rows(), taps.cols()});
    RowMajorTaps::Map(array.mutable_data(), taps.rows(), taps.cols()) = taps;
    return py::make_tuple(array, error);
}

template <typename Kind, auto commit>
void bind(py::module_& module, const char* name)
{
    py::class_<Kind>(module, name)
        .def(py::init<>())
        .def("add", &add<Kind>, "time"_a, "taps"_a, "noise"_a)
        .def("predict", &forecast<Kind, &Kind::predict>, "time"_a)
        .def("commit", &forecast<Kind, commit>, "time"_a)
        .def("latest", &forecast<Kind, &Kind::latest>, "time"_a)
        .def("change", [](const Kind& self, double lag) { return started(self).change(lag); });
}

// Scores one forecast alone, of a shape that stays the same.
struct Score : ForecastScore {
    Taps shape;
};

} // namespace
} // namespace stbd::modem

void stbd::binding::bind_predictor(py::module_& module)
{
    using namespace stbd::modem;
    bind<Predictor, &Predictor::predict>(module, "Predictor");
    bind<BlendedPredictor, &BlendedPredictor::commit>(module, "BlendedPredictor");
    py::class_<Score>(module, "ForecastScore")
        .def(py::init<>())
        .def("expect",
             [](Score& self, double time, const Given& taps) {
                 const Taps values = checked(taps, self.shape, time);
                 self.expect(time, values, values);
             })
        .def("check",
             [](Score& self, double time, const Given& taps, double noise) {
                 self.shape = checked(taps, self.shape, time, noise);
                 self.check(time, self.shape, noise);
             })
        .def("error", [](const Score& self, double time, double modelled) {
            return self.error(time, modelled);
        });
}
