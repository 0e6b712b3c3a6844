#include "binding.h"
#include "stbd/kernel.h"

#include <algorithm>
#include <array>

namespace stbd::precoding
{
namespace
{

constexpr Index kMaxStreams = 128;

// The streams of a two-dimensional array or a list of arrays, held while the GIL is released.
struct Streams {
    Streams(const py::sequence& rows, Index count, bool writable)
    {
        if (static_cast<Index>(rows.size()) != count)
            throw py::value_error("expected " + std::to_string(count) + " streams, not " +
                                  std::to_string(rows.size()));
        for (Index i = 0; i < count; ++i) {
            const py::object row = rows[i];
            // An output is never converted: the kernel would fill the copy.
            check(!writable || py::array_t<cfloat, py::array::c_style>::check_(row),
                  "an output stream must be a contiguous complex64 array");
            auto array = Array<cfloat>::ensure(row);
            check(array && array.ndim() == 1,
                  "a stream must be a one-dimensional array of numbers");
            check(i == 0 || array.size() == length, "the streams differ in length");
            length = array.size();
            data[i] = writable ? array.mutable_data() : const_cast<cfloat*>(array.data());
            owners[i] = std::move(array);
        }
    }

    std::array<py::object, kMaxStreams> owners;
    std::array<cfloat*, kMaxStreams> data{};
    Index length = 0;
};

void run_on(const Program& program, const py::sequence& inputs, const py::sequence& outputs)
{
    const Shape& shape = program.shape;
    const Streams in(inputs, shape.inputs, false), out(outputs, shape.outputs, true);
    const Index blocks = in.length / shape.input_len;
    if (in.length % shape.input_len != 0)
        throw py::value_error(std::to_string(in.length) +
                              " samples are not a whole number of blocks of " +
                              std::to_string(shape.input_len));
    if (out.length != blocks * shape.period)
        throw py::value_error("the output must hold " + std::to_string(blocks * shape.period) +
                              " samples a stream, not " + std::to_string(out.length));
    const py::gil_scoped_release release;
    run(program, in.data.data(), out.data.data(), blocks);
}

std::shared_ptr<Program> make_kernel(Program program)
{
    check(std::max(program.shape.inputs, program.shape.outputs) <= kMaxStreams);
    return std::make_shared<Program>(std::move(program));
}

const float* one_each(const Array<float>& gains, Index users)
{
    check(gains.size() == users);
    return gains.data();
}

// Reads an array whose first two dimensions count the rows.
FloatMatrix as_matrix(const Array<cfloat>& array, Index dimensions)
{
    check(array.ndim() == dimensions && array.size() > 0);
    const Index rows = array.shape(0) * array.shape(1);
    return {array.data(), rows, array.size() / rows};
}

auto dense_kernel(const Array<cfloat>& matrix, const Array<float>& gains, Index period)
{
    const FloatMatrix view = as_matrix(matrix, 4);
    check(period >= matrix.shape(1));
    const Shape shape{matrix.shape(2), matrix.shape(3), matrix.shape(0), matrix.shape(1), period};
    return make_kernel(dense_program(shape, view, one_each(gains, shape.inputs)));
}

auto factored_kernel(const Channel& channel, const Array<cfloat>& weights,
                     const Array<float>& gains)
{
    const FloatMatrix view = as_matrix(weights, 4);
    check(weights.shape(0) == channel.heard_len && weights.shape(1) == channel.users &&
          weights.shape(2) == channel.users);
    return make_kernel(factored_program(channel, view, one_each(gains, channel.users)));
}

auto make_single_factor(const Channel& channel, const std::vector<Index>& firsts, Index count,
                        const std::vector<double>& loading)
{
    const py::gil_scoped_release release;
    return std::make_shared<SingleFactor>(channel, make_windows(channel, firsts, count, loading));
}

auto window_costs(const SingleFactor& factor, const std::vector<Index>& firsts, Index count,
                  Index probes)
{
    check(static_cast<Index>(firsts.size()) == factor.users && probes > 0 && count > 0);
    std::vector<Window> windows;
    for (Index user = 0; user < factor.users; ++user) {
        check(firsts[user] >= 0 && firsts[user] <= factor.size / factor.users - count);
        windows.push_back({user, firsts[user], count});
    }
    return factor.window_costs(windows, probes);
}

template <typename Factor>
void check_fits(const Factor& factor, const Channel& channel)
{
    check(factor.users == channel.users && factor.size == channel.users * channel.heard_len);
}

auto inverse_kernel(const Channel& channel, const Array<cfloat>& responses,
                    const std::shared_ptr<SingleFactor>& factor, const Array<float>& gains,
                    Index period)
{
    const FloatMatrix view = as_matrix(responses, 3);
    check(period >= channel.sent_len);
    check(responses.shape(0) == channel.users && responses.shape(1) == channel.heard_len);
    check(factor != nullptr);
    check_fits(*factor, channel);
    const py::gil_scoped_release release;
    return make_kernel(
        inverse_program(channel, view, factor, one_each(gains, channel.users), period));
}

// Takes the fields of the form Banded, or with `filters` those of Shaped. With a `slack`, a factor
// that is not given is made in single precision if it can be.
auto banded_kernel(std::span<const float> gains, const Array<cdouble>& taps,
                   std::span<const Index> firsts, std::span<const double> loading,
                   std::span<const Index> lengths, const std::optional<Array<cdouble>>& filters,
                   std::shared_ptr<SingleFactor> factor, double slack)
{
    check(lengths.size() == 2 && gains.size() == firsts.size());
    const Channel channel = make_channel(filters ? convolved(taps, *filters) : taps, lengths[1]);
    const Index added = channel.taps_len - taps.shape(2);
    std::vector<Index> shifted;
    for (const Index first : firsts)
        shifted.push_back(std::min(first, channel.heard_len) + added / 2);
    const auto windows =
        make_windows(channel, shifted, lengths[0],
                     loading.empty() ? std::vector<double>(firsts.size())
                                     : std::vector(loading.begin(), loading.end()));
    const py::gil_scoped_release release;
    try {
        factor =
            !factor && slack > 0 ? std::make_shared<SingleFactor>(channel, windows, slack) : factor;
    } catch (const IllConditioned&) { // NOLINT(bugprone-empty-catch): double precision follows
    }
    if (!factor && !loading.empty())
        factor = std::make_shared<SingleFactor>(BandedCholesky(Correlation(channel), windows));
    if (factor)
        check_fits(*factor, channel);
    return make_kernel(
        banded_program(channel, windows, factor, gains.data(), channel.heard_len - added));
}

auto fir_kernel(Index input_len, Index output_len, const Array<cfloat>& taps, Index first)
{
    check(input_len > 0 && output_len > 0 && taps.ndim() == 1 && taps.size() > 0);
    check(std::abs(first) <= input_len + output_len + taps.size());
    return make_kernel(
        fir_program(input_len, output_len, {taps.data(), taps.data() + taps.size()}, first));
}

// `channel`, `firsts` and `factor` are in the order of precoding, and the rest by stream.
auto successive_kernel(const Channel& channel, const std::vector<Index>& firsts, Index count,
                       const BandedCholesky& factor, const std::vector<Index>& order,
                       const Array<float>& gains, const Array<float>& modulo)
{
    const auto windows = make_windows(channel, firsts, count, std::vector<double>(firsts.size()));
    check_fits(factor, channel);
    check(order.size() == firsts.size());
    const float *gain = one_each(gains, channel.users), *period = one_each(modulo, channel.users);
    std::vector<FoldedInput> inputs;
    for (const Index stream : order) {
        check(stream >= 0 && stream < channel.users);
        inputs.push_back({stream, gain[stream], period[stream]});
    }
    const py::gil_scoped_release release;
    return make_kernel(successive_program(channel, windows, factor, inputs));
}

} // namespace
} // namespace stbd::precoding

void stbd::binding::bind_kernels(py::module_& module)
{
    using namespace stbd::precoding;
    py::class_<SingleFactor, std::shared_ptr<SingleFactor>>(module, "SingleFactor")
        .def(py::init<const BandedCholesky&>(), WithoutGil())
        .def(py::init(&make_single_factor))
        .def("window_costs", &window_costs, WithoutGil());
    py::class_<Program, std::shared_ptr<Program>>(module, "Kernel").def("__call__", &run_on);
    module.def("dense_kernel", &dense_kernel);
    module.def("factored_kernel", &factored_kernel);
    module.def("inverse_kernel", &inverse_kernel);
    module.def("banded_kernel", &banded_kernel);
    module.def("fir_kernel", &fir_kernel);
    module.def("successive_kernel", &successive_kernel);
}
