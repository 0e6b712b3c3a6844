// Lays out the steps and weights for each form of a precoder.
#include "stbd/kernel.h"

#include <Eigen/Core>

#include <algorithm>
#include <cmath>

namespace stbd::precoding
{
namespace
{

// Output samples are computed this many at a time, and stored while they are still in the cache.
constexpr Index kTile = 8;
// A product reads at most this many rows in one pass, so that they stay in the first-level cache.
constexpr Index kCachedRows = 72;

Index add_rows(Program& program, Index count)
{
    const Index first = program.rows;
    program.rows += round_up(count, kPanel);
    return first;
}

// One weight for each row of a panel.
struct Column {
    using Parts = Eigen::Array<float, kPanel, 1>;

    template <typename T>
    static Column of(Strided<const std::complex<T>> values, Index rows = kPanel)
    {
        const auto at = [&](Index row) {
            return row < rows ? cfloat(values.data[row * values.stride]) : 0;
        };
        const cfloat a = at(0), b = at(1), c = at(2), d = at(3);
        return {{a.real(), b.real(), c.real(), d.real()}, {a.imag(), b.imag(), c.imag(), d.imag()}};
    }

    Parts real = Parts::Zero(), imag = Parts::Zero();
};

// Appends the weights column_at(first) up to column_at(end - 1), and returns where they start.
template <typename ColumnAt>
Index add_weights(Program& program, Index first, Index end, ColumnAt column_at)
{
    const auto start = static_cast<Index>(program.weights.size());
    program.weights.resize(start + (end - first) * kParts * kPanel);
    program.cost += static_cast<double>((end - first) * kParts * kPanel);
    float* parts = program.weights.data() + start;
    for (Index column = first; column < end; ++column, parts += kParts * kPanel) {
        const auto [real, imag] = column_at(column);
        Column::Parts::Map(parts) = real;
        Column::Parts::Map(parts + kPanel) = -real - imag;
        Column::Parts::Map(parts + 2 * kPanel) = imag - real;
    }
    return start;
}

// Stacks the inputs' blocks in the first rows, and makes room for this many weights.
Program start_with_inputs(Shape shape, const float* gains, Index weights)
{
    Program program{shape};
    add_rows(program, shape.inputs * shape.input_len);
    for (Index stream = 0; stream < shape.inputs; ++stream)
        program.steps.emplace_back(Load{stream, stream * shape.input_len, 1, gains[stream]});
    program.weights.reserve(weights * kParts * 9 / 8);
    return program;
}

// The columns of `panel` from `start` to `end`, less those at either end that hold only zeros.
std::pair<Index, Index> used_columns(FloatMatrix panel, Index start, Index end)
{
    const auto unused = [&](Index column) {
        for (Index row = 0; row < panel.rows; ++row)
            if (panel.data[row * panel.columns + column] != 0.0F)
                return false;
        return true;
    };
    while (start < end && unused(start))
        ++start;
    while (start < end && unused(end - 1))
        --end;
    return {start, end};
}

// Rows from `target`, `stride` apart = `matrix` * the rows from `source`. Zeros cost nothing, so a
// sample drop is as cheap for long blocks as for short.
void add_product(Program& program, FloatMatrix matrix, Index source, Index target, Index stride = 1)
{
    const Index passes = round_up(matrix.columns, kCachedRows) / kCachedRows;
    std::vector<bool> started(matrix.rows);
    for (Index pass = 0; pass < passes; ++pass) {
        for (Index row = 0; row < matrix.rows; row += kPanel) {
            const FloatMatrix panel = matrix.part(row, std::min(kPanel, matrix.rows - row));
            const auto [start, end] = used_columns(panel, pass * matrix.columns / passes,
                                                   (pass + 1) * matrix.columns / passes);
            if (start == end && (started[row] || pass + 1 < passes))
                continue;
            const Index weights = add_weights(program, start, end, [&](Index column) {
                return Column::of<float>({panel.data + column, panel.columns}, panel.rows);
            });
            program.steps.emplace_back(Multiply{source + start, end - start, target + row * stride,
                                                stride, weights, started[row]});
            started[row] = true;
        }
    }
}

// Stores up to `tile` samples from `offset` on. The last ones are followed by the guard.
void add_store(Program& program, Index stream, Index row, Index offset, Index tile = kTile)
{
    const Shape& shape = program.shape;
    const Index left = shape.output_len - offset;
    const Index samples = left > tile ? tile : shape.period - offset;
    program.steps.emplace_back(Store{stream, row, std::min(left, tile), offset, samples});
}

void add_fast_filters(Program& program, const Channel& channel, Index source, Index bins)
{
    program.filters = std::make_unique<FastFilters>(channel, bins);
    const FastFilters& filters = *program.filters;
    const Index own = add_rows(program, filters.rows());
    for (Index offset = 0; offset < channel.sent_len; offset += filters.hop) {
        program.steps.emplace_back(Transform{own, source + offset * channel.users,
                                             std::min(bins, channel.heard_len - offset)});
        for (Index antenna = 0; antenna < channel.antennas; ++antenna) {
            if (antenna % kPanel == 0)
                program.steps.emplace_back(Filter{own, antenna});
            add_store(program, antenna, own + filters.output_row(antenna % kPanel), offset,
                      filters.hop);
        }
    }
}

// Outputs = H^H times the rows from `source`.
void add_filters(Program& program, const Channel& channel, Index source)
{
    const auto direct_cost =
        static_cast<double>(kParts * round_up(channel.antennas, kPanel) * channel.sent_len *
                            channel.users * channel.taps_len);
    const auto [bins, fast_cost] = FastFilters::choose(channel);
    program.cost += std::min(direct_cost, fast_cost);
    if (fast_cost < direct_cost)
        return add_fast_filters(program, channel, source, bins);

    const Matrix filters = channel.matched_filters();
    const Index tiles = add_rows(program, kPanel * kTile);
    for (Index antenna = 0; antenna < channel.antennas; antenna += kPanel) {
        const Index antennas = std::min(kPanel, channel.antennas - antenna);
        const Index weights = add_weights(program, 0, filters.columns(), [&](Index column) {
            return Column::of(filters.from(antenna, column), antennas);
        });
        for (Index offset = 0; offset < channel.sent_len; offset += kTile) {
            for (Index time = offset; time < std::min(offset + kTile, channel.sent_len); ++time)
                program.steps.emplace_back(Multiply{source + time * channel.users,
                                                    filters.columns(), tiles + time - offset, kTile,
                                                    weights});
            for (Index i = 0; i < antennas; ++i)
                add_store(program, antenna + i, tiles + i * kTile, offset);
        }
    }
}

// Solves for one panel of rows with U^H, in place. Each row is folded before the next one uses it.
void add_folded_solve(Program& program, const BandedCholesky& factor, Index panel,
                      const std::vector<FoldedInput>& inputs)
{
    Index first = std::max<Index>(panel + 1 - factor.band, 0);
    while (first < panel && !factor.is_used(first))
        ++first;
    if (first < panel) {
        const Index start = add_weights(program, first, panel, [&](Index known) {
            const auto [real, imag] = Column::of<double>({&factor.at(known, panel), 1});
            return Column{-real, imag};
        });
        program.steps.emplace_back(Multiply{first, panel - first, panel, 1, start, true});
    }

    program.steps.emplace_back(Fold{panel, static_cast<Index>(program.weights.size())});
    for (Index row = panel; row < panel + kPanel; ++row) {
        for (Index known = panel; known < row; ++known) {
            const cfloat weight(conj(factor.at(known, row)));
            program.weights.insert(program.weights.end(), {weight.real(), weight.imag()});
        }
        // A user with no power has a period of zero, which folds everything to zero.
        const FoldedInput& input = inputs[row % factor.users];
        const float period = std::abs(input.gain * input.modulo);
        const bool used = row < factor.size && std::isnormal(period);
        const auto scale = static_cast<float>(used ? factor.inverse_pivot(row) : 0);
        program.weights.insert(program.weights.end(), {period, used ? 1 / period : 0, scale});
    }
}

void add_solve(Program& program, const SharedFactor& factor, Index base, bool adjoint)
{
    program.factor = factor;
    program.cost += factor->cost();
    program.steps.emplace_back(Solve{base, adjoint});
}

// Multiplies the rows from `base` by (R + loading)^-1, in place.
void add_inverse(Program& program, const SharedFactor& factor, Index base)
{
    for (Index row = factor->size; row < round_up(factor->size, kPanel); ++row)
        program.steps.emplace_back(Clear{base + row});
    add_solve(program, factor, base, true);
    add_solve(program, factor, base, false);
}

// Puts a stream in its user's rows of H, with zeros outside the window.
void add_window(Program& program, const Channel& channel, const Window& window, Index stream,
                float gain)
{
    const Index users = channel.users;
    program.steps.emplace_back(Load{stream, window.first * users + window.user, users, gain});
    for (Index time = 0; time < channel.heard_len; ++time)
        if (time < window.first || time >= window.first + window.count)
            program.steps.emplace_back(Clear{time * users + window.user});
}

Shape shape_of(const Channel& channel, Index block_len, Index period)
{
    return {channel.users, block_len, channel.antennas, channel.sent_len, period};
}

} // namespace

Program dense_program(Shape shape, FloatMatrix matrix, const float* gains)
{
    Program program = start_with_inputs(shape, gains, matrix.rows * matrix.columns);
    const Index product = add_rows(program, matrix.rows);
    add_product(program, matrix, 0, product);
    for (Index stream = 0; stream < shape.outputs; ++stream)
        program.steps.emplace_back(
            Store{stream, product + stream * shape.output_len, shape.output_len, 0, shape.period});
    return program;
}

Program factored_program(const Channel& channel, FloatMatrix weights, const float* gains)
{
    const Shape shape = shape_of(channel, weights.columns / channel.users, channel.heard_len);
    Program program = start_with_inputs(shape, gains, weights.rows * weights.columns);
    const Index weighted = add_rows(program, weights.rows);
    add_product(program, weights, 0, weighted);
    add_filters(program, channel, weighted);
    return program;
}

Program inverse_program(const Channel& channel, FloatMatrix responses, const SharedFactor& factor,
                        const float* gains, Index period)
{
    const Index users = channel.users, block_len = responses.columns, len = channel.heard_len;
    Program program =
        start_with_inputs(shape_of(channel, block_len, period), gains, responses.rows * block_len);
    const Index heard = add_rows(program, users * round_up(len, kPanel));
    for (Index user = 0; user < users; ++user)
        add_product(program, responses.part(user * len, len), user * block_len, heard + user,
                    users);
    add_inverse(program, factor, heard);
    add_filters(program, channel, heard);
    return program;
}

Program banded_program(const Channel& channel, const std::vector<Window>& windows,
                       const SharedFactor& factor, const float* gains, Index period)
{
    Program program{shape_of(channel, windows[0].count, period)};
    add_rows(program, channel.users * channel.heard_len);
    for (const Window& window : windows)
        add_window(program, channel, window, window.user, gains[window.user]);
    if (factor != nullptr)
        add_inverse(program, factor, 0);
    add_filters(program, channel, 0);
    return program;
}

Program fir_program(Index input_len, Index output_len, const std::vector<cfloat>& taps, Index first)
{
    Program program{{1, input_len, 1, output_len, output_len}};
    const auto count = static_cast<Index>(taps.size());
    const Index lead = std::max<Index>(-first, 0), start = lead + first;
    add_rows(program, std::max(lead + input_len, start + round_up(output_len, kPanel) + count));
    for (Index row = 0; row < program.rows; ++row)
        if (row < lead || row >= lead + input_len)
            program.steps.emplace_back(Clear{row});
    program.steps.emplace_back(Load{0, lead, 1, 1});

    // Every panel of outputs has the same Toeplitz weights.
    const Index span = count + kPanel - 1;
    std::vector<cfloat> padded(span + kPanel - 1);
    std::copy(taps.begin(), taps.end(), padded.begin() + kPanel - 1);
    const Index weights = add_weights(program, 0, span, [&](Index column) {
        return Column::of<float>({&padded[column + kPanel - 1], -1});
    });
    const Index filtered = add_rows(program, output_len);
    for (Index row = 0; row < output_len; row += kPanel)
        program.steps.emplace_back(Multiply{start + row, span, filtered + row, 1, weights});
    program.steps.emplace_back(Store{0, filtered, output_len, 0, output_len});
    return program;
}

Program successive_program(const Channel& channel, const std::vector<Window>& windows,
                           const BandedCholesky& factor, const std::vector<FoldedInput>& inputs)
{
    Program program{shape_of(channel, windows[0].count, channel.heard_len)};
    add_rows(program, factor.size);
    for (Index row = factor.size; row < program.rows; ++row)
        program.steps.emplace_back(Clear{row});
    for (const Window& window : windows)
        add_window(program, channel, window, inputs[window.user].stream, inputs[window.user].gain);
    for (Index panel = 0; panel < factor.size; panel += kPanel)
        add_folded_solve(program, factor, panel, inputs);
    add_solve(program, std::make_shared<SingleFactor>(factor), 0, false);
    add_filters(program, channel, 0);
    return program;
}

} // namespace stbd::precoding
