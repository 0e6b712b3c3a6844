#include "binding.h"

namespace stbd::precoding
{

std::vector<Window> make_windows(const Channel& channel, const std::vector<Index>& firsts,
                                 Index count, const std::vector<double>& loading)
{
    check(static_cast<Index>(firsts.size()) == channel.users && loading.size() == firsts.size());
    std::vector<Window> windows;
    for (Index user = 0; user < channel.users; ++user) {
        check(count > 0 && firsts[user] >= 0 && firsts[user] <= channel.heard_len - count,
              "a window lies outside the block");
        windows.push_back({user, firsts[user], count, loading[user]});
    }
    return windows;
}

Channel make_channel(const Array<cdouble>& taps, Index sent_len)
{
    check(taps.ndim() == 3 && taps.size() > 0 && sent_len > 0);
    return {{taps.data(), taps.data() + taps.size()},
            taps.shape(0),
            taps.shape(1),
            taps.shape(2),
            sent_len};
}

Array<cdouble> convolved(const Array<cdouble>& taps, const Array<cdouble>& filters)
{
    check(taps.ndim() == 3 && filters.ndim() == 2 && filters.shape(0) == taps.shape(0));
    check(taps.size() > 0 && filters.size() > 0);
    const Index antennas = taps.shape(1), taps_len = taps.shape(2), filter_len = filters.shape(1);
    Array<cdouble> whole({taps.shape(0), antennas, taps_len + filter_len - 1});
    std::fill_n(whole.mutable_data(), whole.size(), 0);
    for (Index link = 0; link < taps.shape(0) * antennas; ++link) {
        const cdouble* in = taps.data() + link * taps_len;
        for (Index lag = 0; lag < filter_len; ++lag) {
            const cdouble weight = filters.at(link / antennas, lag);
            cdouble* out = whole.mutable_data() + link * (taps_len + filter_len - 1) + lag;
            for (Index i = 0; i < taps_len; ++i)
                out[i] += weight * in[i];
        }
    }
    return whole;
}

namespace
{

// A channel with its correlation, which nearly every design needs.
struct CorrelatedChannel : Channel {
    explicit CorrelatedChannel(const Channel& channel) : Channel(channel), correlation(channel) {}
    Correlation correlation;
};

Matrix hear(const Channel& channel, const Matrix& sent)
{
    check(sent.rows() == channel.sent_len * channel.antennas);
    return channel.hear(sent);
}

Matrix radiate(const Channel& channel, const Matrix& weights)
{
    check(weights.rows() == channel.heard_len * channel.users);
    return channel.radiate(weights);
}

Matrix own_responses(const CorrelatedChannel& channel, const Matrix& weights)
{
    check(weights.rows() == channel.heard_len * channel.users);
    return channel.correlation.own_responses(weights);
}

BandedCholesky make_cholesky(const CorrelatedChannel& channel, const std::vector<Index>& firsts,
                             Index count, const std::vector<double>& loading)
{
    const py::gil_scoped_release release;
    return {channel.correlation, make_windows(channel, firsts, count, loading)};
}

Matrix solve(const BandedCholesky& factor, Matrix& x)
{
    check(x.rows() == factor.size);
    factor.solve_lower(x);
    factor.solve_upper(x);
    return std::move(x);
}

// U^-1 D^-1/2 x: the linear part of successive precoding, before the matched filters.
Matrix feed_forward(const BandedCholesky& factor, Matrix& x)
{
    check(x.rows() == factor.size);
    for (Index row = 0; row < x.rows(); ++row)
        for (Index column = 0; column < x.columns(); ++column)
            x[row][column] *= factor.inverse_pivot(row);
    factor.solve_upper(x);
    return std::move(x);
}

// U's block on the diagonal at one time, (K, K).
Matrix diagonal_block(const BandedCholesky& factor, Index time)
{
    const Index users = factor.users;
    check(time >= 0 && time < factor.size / users);
    Matrix block(users, users);
    for (Index row = 0; row < users; ++row)
        for (Index column = row; column < users; ++column)
            block[row][column] = factor.at(time * users + row, time * users + column);
    return block;
}

// Returns what `method` gives as an array with one column for each user.
template <auto method>
py::array_t<double> by_user(const BandedCholesky& factor)
{
    std::vector<double> values;
    {
        const py::gil_scoped_release release;
        values = (factor.*method)();
    }
    return py::array_t<double>({static_cast<Index>(values.size()) / factor.users, factor.users},
                               values.data());
}

Nulling make_nulling(const CorrelatedChannel& channel, Index user)
{
    check(user >= 0 && user < channel.users);
    const py::gil_scoped_release release;
    return {channel, channel.correlation, user};
}

Matrix checked_weights(const Nulling& nulling, const Matrix& own)
{
    check(own.rows() == nulling.response().rows());
    nulling.checked_response(own * probe_symbols(own.columns()));
    return nulling.weights(own);
}

auto jpbd(const Nulling& nulling, Index block_len, bool with_weights)
{
    check(block_len > 0 && block_len <= nulling.response().rows());
    auto [values, window, combiner, weights] = design_jpbd(nulling, block_len, with_weights);
    return std::tuple(std::move(values), window, std::move(combiner), std::move(weights));
}

// Returns what `costs` gives for each user's window.
template <auto costs>
auto follow(const BandedCholesky& factor, const std::vector<Index>& firsts, Index count,
            Index probes)
{
    check(std::ssize(firsts) == factor.users && probes > 0 && count > 0);
    std::vector<std::vector<double>> all;
    for (Index user = 0; user < factor.users; ++user) {
        check(firsts[user] >= 0 && firsts[user] <= factor.size / factor.users - count);
        all.push_back(costs(factor, {user, firsts[user], count}, probes));
    }
    return all;
}

// A user's probe_costs, when it is to hear its symbols in its window.
std::vector<double> window_costs(const BandedCholesky& factor, const Window& window, Index probes)
{
    Matrix heard(factor.size / factor.users, std::min(probes, window.count));
    for (Index slot = 0; slot < window.count; ++slot)
        heard[window.first + slot][slot % probes] = probe_sign(slot);
    return probe_costs(factor, window.user, heard, probes);
}

// Returns one user's probe_costs, when it is to hear `heard`.
auto follow_target(const BandedCholesky& factor, Index user, const Matrix& heard, Index probes)
{
    check(user >= 0 && user < factor.users && probes > 0 && heard.columns() > 0);
    check(heard.rows() == factor.size / factor.users);
    return probe_costs(factor, user, heard, probes);
}

NullSpace make_null_space(const Channel& channel, Index user)
{
    check(user >= 0 && user < channel.users);
    const py::gil_scoped_release release;
    return {channel, user};
}

Matrix expand(const NullSpace& space, const Matrix& coordinates)
{
    check(coordinates.rows() == space.dimension());
    return space.expand(coordinates);
}

Matrix product(const Matrix& a, const Matrix& b)
{
    check(a.columns() == b.rows());
    return a * b;
}

auto eigh(Matrix& a)
{
    const Index size = a.rows();
    check(size == a.columns());
    auto [values, vectors] = hermitian_eigensystem(std::move(a), size);
    return std::pair(std::move(values), std::move(vectors));
}

} // namespace
} // namespace stbd::precoding

void stbd::binding::bind_precoding(py::module_& module)
{
    using namespace stbd::precoding;
    py::register_exception<IllConditioned>(module, "IllConditioned", PyExc_ArithmeticError);

    const py::capsule zheevr =
        py::module_::import("scipy.linalg.cython_lapack").attr("__pyx_capi__")["zheevr"];
    use_for_large_eigensystems(reinterpret_cast<Zheevr*>(zheevr.get_pointer()));

    py::class_<Channel>(module, "Channel")
        .def(py::init(&make_channel))
        .def("hear", &hear, WithoutGil())
        .def("radiate", &radiate, WithoutGil());
    py::class_<CorrelatedChannel, Channel>(module, "CorrelatedChannel")
        .def(py::init<const Channel&>())
        .def("own_responses", &own_responses, WithoutGil());
    py::class_<BandedCholesky>(module, "BandedCholesky")
        .def(py::init(&make_cholesky))
        .def("solve", &solve, WithoutGil())
        .def("feed_forward", &feed_forward, WithoutGil())
        .def("diagonal_block", &diagonal_block)
        .def("inverse_pivots", &by_user<&BandedCholesky::inverse_pivots>)
        .def("inverse_diagonal", &by_user<&BandedCholesky::inverse_diagonal>)
        .def("inverse_leakage", &by_user<&BandedCholesky::inverse_leakage>);
    py::class_<Nulling>(module, "Nulling")
        .def(py::init(&make_nulling))
        .def("response", [](const Nulling& self) { return self.response().copy(); })
        .def("checked_weights", &checked_weights, WithoutGil())
        .def("design_jpbd", &jpbd, WithoutGil());
    py::class_<NullSpace>(module, "NullSpace")
        .def(py::init(&make_null_space))
        .def_property_readonly("channel", &NullSpace::channel)
        .def("expand", &expand, WithoutGil());
    module.def("convolved", &convolved);
    module.def("follow_windows", &follow<window_costs>, WithoutGil());
    module.def("follow_target", &follow_target, WithoutGil());
    module.def("follow_successively", &follow<successive_costs>, WithoutGil());
    module.def("probe_symbols", &probe_symbols);
    module.def("product", &product, WithoutGil());
    module.def("eigh", &eigh, WithoutGil());
}
