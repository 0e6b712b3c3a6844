// Applies one map to every block of a stream, in single precision.
//
// Each SIMD lane holds a different block, so every operation is a broadcast weight times a vector,
// whatever the matrix's shape, and a block's result cannot depend on its neighbours. A program is a
// list of steps on a workspace whose rows each hold one complex sample of a group of blocks. A
// group is 24 blocks on AVX2 and 48 on AVX-512, so calls with fewer waste lanes.
#pragma once

#include "stbd/fast_filters.h"
#include "stbd/single_factor.h"

#include <memory>
#include <variant>

namespace stbd::precoding
{

using cfloat = std::complex<float>;

// A view of a row-major matrix with no gaps.
struct FloatMatrix {
    const cfloat* data;
    Index rows, columns;
    FloatMatrix part(Index first, Index count) const
    {
        return {data + first * columns, count, columns};
    }
};

// A weight c + jd is kept as c, -(c + d) and d - c, which makes a complex product three real ones.
constexpr Index kParts = 3;

// Rows row, row + stride, ... = gain * one block of an input stream.
struct Load {
    Index stream, row, stride;
    float gain;
};
struct Clear {
    Index row;
};
// Rows target, target + stride, ... (kPanel of them) = weights * rows [source, source + count).
// The two sets of rows must not overlap.
struct Multiply {
    Index source, count, target, stride, weights;
    bool adds = false; // to what the target rows hold
};
// Multiplies the rows from `row` by the inverse of the program's factor U, or by that of U^H.
struct Solve {
    Index row;
    bool adjoint;
};
// The two halves of the program's FastFilters, whose rows start at `own`.
struct Transform {
    Index own, source, count;
};
struct Filter {
    Index own, antenna;
};
// Substitutes through the kPanel rows from `row`, in place and with a modulo. Its weights give, for
// each row in turn: a complex weight for every row of the panel before it, which is subtracted;
// the modulo's period and its inverse; and a scale for the result.
struct Fold {
    Index row, weights;
};
// Samples [offset, offset + samples) of an output block = `count` rows from `row`, then zeros.
struct Store {
    Index stream, row, count, offset, samples;
};
using Step = std::variant<Load, Clear, Multiply, Solve, Transform, Filter, Fold, Store>;

struct Shape {
    Index inputs, input_len;   // streams, and samples in each block
    Index outputs, output_len; // likewise, not counting the guard
    Index period;              // output samples in each block, with the guard
};

using SharedFactor = std::shared_ptr<const SingleFactor>;

struct Program {
    Shape shape;
    std::vector<Step> steps{};
    std::vector<float> weights{};
    Index rows = 0;
    SharedFactor factor{};
    std::unique_ptr<const FastFilters> filters{};
    double cost = 0; // multiply-adds for one block, roughly
};

// out = matrix * (gains * in), with the streams' blocks stacked on both sides.
Program dense_program(Shape shape, FloatMatrix matrix, const float* gains);

// out = H^H * weights * (gains * in): a smaller matrix, then short filters.
Program factored_program(const Channel& channel, FloatMatrix weights, const float* gains);

// out = H^H * R^-1 * heard, where each user is to hear its own Br x B block of `responses` times
// gains * in: K small matrices, a banded solve with R's `factor`, then short filters.
Program inverse_program(const Channel& channel, FloatMatrix responses, const SharedFactor& factor,
                        const float* gains, Index period);

// out = H^H * R^-1 * (gains * in), with each input placed in its user's window. Without a `factor`
// of R on those windows, the inverse is left out. Here and above, `period` is the length of an
// output block. It is less than the channel's heard_len when H includes the users' own filters.
Program banded_program(const Channel& channel, const std::vector<Window>& windows,
                       const SharedFactor& factor, const float* gains, Index period);

// One stream's FIR filter within each block: out[i] = sum over j of taps[j] * in[first + i + j],
// with zeros outside the block.
Program fir_program(Index input_len, Index output_len, const std::vector<cfloat>& taps,
                    Index first);

// One user's input to successive precoding. Its symbols are moved by whole multiples of `modulo`.
struct FoldedInput {
    Index stream;
    float gain, modulo;
};
// As banded_program, with the modulo inside the forward substitution. `inputs` are in the order of
// the channel's users, which is the order of precoding.
Program successive_program(const Channel& channel, const std::vector<Window>& windows,
                           const BandedCholesky& factor, const std::vector<FoldedInput>& inputs);

// Runs a program on `blocks` blocks of each stream. Groups of them are shared among the pool's
// threads.
void run(const Program& program, const cfloat* const* in, cfloat* const* out, Index blocks);

} // namespace stbd::precoding
