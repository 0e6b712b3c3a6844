// Runs a program's steps, with one block in each lane.
#include "stbd/kernel.h"
#include "stbd/pool.h"

#include <algorithm>
#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel.cc"
#include <hwy/foreach_target.h>

#include "lanes-inl.h"

#include <hwy/cache_control.h>

HWY_BEFORE_NAMESPACE();
namespace stbd::precoding::HWY_NAMESPACE
{

// Floats of one block that are moved at a time: a vector, or on one lane a whole sample.
constexpr Index kRun = std::max<Index>(kLanes, 2);
constexpr Index kRunSamples = kRun / 2;
constexpr Index kCachedSamples = 1 << 14;
constexpr Index kNearbySamples = 16;

// Transposes each square of kLanes vectors.
HWY_INLINE void Transpose([[maybe_unused]] Vector (&v)[kRun])
{
#if HWY_TARGET == HWY_AVX2 // Shuffles that cross a vector's halves are slow, so only the last do.
    for (Index round = 0; round < 2; ++round) {
        Vector dealt[kLanes];
        for (Index i = 0; i < kLanes; i += 2) {
            const Index from = i / 4 * 4 + i % 4 / 2;
            dealt[i] = InterleaveLower(d, v[from], v[from + 2]);
            dealt[i + 1] = InterleaveUpper(d, v[from], v[from + 2]);
        }
        for (Index i = 0; i < kLanes; ++i)
            v[i] = dealt[i];
    }
    for (Index i = 0; i < 4; ++i) {
        const Vector lower = v[i], upper = v[i + 4];
        v[i] = ConcatLowerLower(d, upper, lower);
        v[i + 4] = ConcatUpperUpper(d, upper, lower);
    }
#elif HWY_TARGET != HWY_SCALAR
    HWY_UNROLL(4)
    for (Index round = 1; round < kLanes; round *= 2) {
        Vector dealt[kLanes];
        for (Index i = 0; i < kLanes / 2; ++i) {
            dealt[i] = ConcatEven(d, v[2 * i + 1], v[2 * i]);
            dealt[i + kLanes / 2] = ConcatOdd(d, v[2 * i + 1], v[2 * i]);
        }
        for (Index i = 0; i < kLanes; ++i)
            v[i] = dealt[i];
    }
#endif
}

// Reads or writes up to a vector of floats, and touches nothing past them.
HWY_INLINE Vector LoadSome(const float* from, Index count)
{
    if (count >= kLanes)
        return LoadU(d, from);
    HWY_ALIGN float padded[kLanes] = {};
    std::copy_n(from, count, padded);
    return hn::Load(d, padded);
}

HWY_INLINE void StoreSome(Vector v, float* to, Index count)
{
    if (count >= kLanes)
        return StoreU(v, d, to);
    HWY_ALIGN float padded[kLanes];
    hn::Store(v, d, padded);
    std::copy_n(padded, count, to);
}

// Moves `samples` samples of each of `blocks` blocks, `len` apart, into rows `stride` floats apart.
HWY_INLINE void LoadRun(const cfloat* in, Index len, Index blocks, Index samples, Vector gain,
                        float* rows, Index stride)
{
    Vector v[kRun];
    HWY_UNROLL(16)
    for (Index i = 0; i < kRun; ++i) {
        const Index block = std::min(i % kLanes, blocks - 1);
        v[i] = LoadSome(reinterpret_cast<const float*>(in + block * len) + i / kLanes, 2 * samples);
    }
    Transpose(v);
    HWY_UNROLL(16)
    for (Index i = 0; i < kRun; ++i)
        if (i / 2 < samples)
            hn::Store(Mul(gain, v[i]), d, rows + i / 2 * stride + i % 2 * kGroup);
}

// The reverse, with zeros for all but the first `count` samples.
HWY_INLINE void StoreRun(const float* rows, Index count, Index samples, cfloat* out, Index period,
                         Index blocks, Index ahead)
{
    Vector v[kRun];
    HWY_UNROLL(16)
    for (Index i = 0; i < kRun; ++i)
        v[i] = i / 2 < count ? hn::Load(d, rows + i / 2 * kRow + i % 2 * kGroup) : Zero(d);
    Transpose(v);
    HWY_UNROLL(16)
    for (Index i = 0; i < kRun; ++i) {
        if (i % kLanes >= blocks)
            break;
        cfloat* target = out + i % kLanes * period;
        // Too many blocks are written at once for the CPU to foresee the next cache line.
        hwy::Prefetch(target + ahead);
        StoreSome(v[i], reinterpret_cast<float*>(target) + i / kLanes, 2 * samples);
    }
}

// In both of these the usual case has constant sizes, which take the tests out of its loops, and
// the last run overlaps the one before, since part of a vector is slow to move.

HWY_NOINLINE void LoadLanes(const Load step, const cfloat* in, Index len, Index blocks, float* work)
{
    const Vector gain = Set(d, step.gain);
    const Index stride = step.stride * kRow, samples = std::min(len, kRunSamples);
    for (Index next = 0; next < len; next += kRunSamples) {
        const Index at = std::min(next, len - samples);
        float* rows = work + step.row * kRow + at * stride;
        if (blocks >= kLanes && samples == kRunSamples)
            LoadRun(in + at, len, kLanes, kRunSamples, gain, rows, stride);
        else
            LoadRun(in + at, len, blocks, samples, gain, rows, stride);
    }
}

HWY_NOINLINE void StoreLanes(const Store step, const float* work, cfloat* out, Index period,
                             Index blocks, Index ahead)
{
    const Index samples = std::min(step.samples, kRunSamples);
    for (Index next = 0; next < step.samples; next += kRunSamples) {
        const Index at = std::min(next, step.samples - samples), count = step.count - at;
        const float* rows = work + (step.row + std::min(at, step.count)) * kRow;
        cfloat* target = out + step.offset + at;
        if (blocks < kLanes || samples < kRunSamples)
            StoreRun(rows, count, samples, target, period, blocks, ahead);
        else if (count >= kRunSamples)
            StoreRun(rows, kRunSamples, kRunSamples, target, period, kLanes, ahead);
        else if (count > 0)
            StoreRun(rows, count, kRunSamples, target, period, kLanes, ahead);
        else
            StoreRun(rows, 0, kRunSamples, target, period, kLanes, ahead);
    }
}

// Adds one of the three real products to the sums, along the panel's rows.
template <Index part, Index wide>
HWY_INLINE void AddPart(const float* source, const float* weights, Index count,
                        Vector (&sums)[kPanel][wide])
{
    for (const float* end = source + count * kRow; source != end; source += kRow) {
        Vector x[wide];
        for (Index n = 0; n < wide; ++n) {
            const Vector real = hn::Load(d, source + n * kLanes);
            const Vector imag = hn::Load(d, source + kGroup + n * kLanes);
            x[n] = part == 0 ? Add(real, imag) : part == 1 ? imag : real;
        }
        for (Index row = 0; row < kPanel; ++row)
            for (Index n = 0; n < wide; ++n)
                sums[row][n] = MulAdd(Set(d, weights[part * kPanel + row]), x[n], sums[row][n]);
        weights += kParts * kPanel;
    }
}

// (a + jb)(c + jd) = [(a + b)c - b(c + d)] + j[(a + b)c + a(d - c)]. The shared sum comes first,
// and waits in the target while the real parts are finished.
template <Index wide>
HWY_NOINLINE void MultiplyPanel(const float* source, const float* weights, Index count,
                                float* target, Index stride, bool adds)
{
    Vector sums[kPanel][wide];
    for (auto& row : sums)
        for (auto& sum : row)
            sum = Zero(d);
    AddPart<0>(source, weights, count, sums);
    HWY_UNROLL(4)
    for (Index row = 0; row < kPanel; ++row) {
        for (Index n = 0; n < wide; ++n) {
            Vector& sum = sums[row][n];
            float* real = target + row * stride + n * kLanes;
            hn::Store(adds ? Add(sum, hn::Load(d, real + kGroup)) : sum, d, real + kGroup);
            sum = adds ? Add(sum, hn::Load(d, real)) : sum;
        }
    }
    AddPart<1>(source, weights, count, sums);
    HWY_UNROLL(4)
    for (Index row = 0; row < kPanel; ++row) {
        for (Index n = 0; n < wide; ++n) {
            float* real = target + row * stride + n * kLanes;
            hn::Store(sums[row][n], d, real);
            sums[row][n] = hn::Load(d, real + kGroup);
        }
    }
    AddPart<2>(source, weights, count, sums);
    HWY_UNROLL(4)
    for (Index row = 0; row < kPanel; ++row)
        for (Index n = 0; n < wide; ++n)
            hn::Store(sums[row][n], d, target + row * stride + kGroup + n * kLanes);
}

HWY_NOINLINE void FoldPanel(float* rows, const float* weights, Index blocks)
{
    for (Index lane = 0; lane < blocks; lane += kLanes) {
        const float* next = weights;
        Vector real[kPanel], imag[kPanel];
        HWY_UNROLL(4)
        for (Index row = 0; row < kPanel; ++row) {
            float* at = rows + row * kRow + lane;
            Vector a = hn::Load(d, at), b = hn::Load(d, at + kGroup);
            HWY_UNROLL(4)
            for (Index known = 0; known < row; ++known, next += 2) {
                const Vector c = Set(d, next[0]), s = Set(d, next[1]);
                a = MulAdd(s, imag[known], NegMulAdd(c, real[known], a));
                b = NegMulAdd(s, real[known], NegMulAdd(c, imag[known], b));
            }
            const Vector period = Set(d, next[0]), inverse = Set(d, next[1]);
            const Vector scale = Set(d, next[2]);
            next += 3;
            real[row] = Mul(scale, NegMulAdd(period, Round(Mul(inverse, a)), a));
            imag[row] = Mul(scale, NegMulAdd(period, Round(Mul(inverse, b)), b));
            hn::Store(real[row], d, at);
            hn::Store(imag[row], d, at + kGroup);
        }
    }
}

// Does the `group` blocks from number `first`.
void RunGroup(const Program& program, const cfloat* const* in, cfloat* const* out, Index first,
              Index group)
{
    const Shape& shape = program.shape;
    float* work = workspace(program.rows);
    // Outputs are prefetched a whole group ahead if two groups fit in the second-level cache.
    const Index ahead = shape.outputs * shape.period * kGroup <= kCachedSamples
                            ? kGroup * shape.period
                            : kNearbySamples;
    // The last group may leave vectors empty.
    constexpr std::array kProducts{&MultiplyPanel<1>, &MultiplyPanel<2>, &MultiplyPanel<kWide>};
    const auto product = kProducts[(group - 1) / kLanes];
    for (const Step& step : program.steps) {
        if (const auto* multiply = std::get_if<Multiply>(&step)) {
            product(work + multiply->source * kRow, program.weights.data() + multiply->weights,
                    multiply->count, work + multiply->target * kRow, multiply->stride * kRow,
                    multiply->adds);
        } else if (const auto* store = std::get_if<Store>(&step)) {
            for (Index lane = 0; lane < group; lane += kLanes)
                StoreLanes(*store, work + lane, out[store->stream] + (first + lane) * shape.period,
                           shape.period, group - lane, ahead);
        } else if (const auto* load = std::get_if<Load>(&step)) {
            // Spare lanes repeat the last block: stale values could grow, or turn subnormal.
            for (Index lane = 0; lane < group; lane += kLanes)
                LoadLanes(*load, in[load->stream] + (first + lane) * shape.input_len,
                          shape.input_len, group - lane, work + lane);
        } else if (const auto* clear = std::get_if<Clear>(&step)) {
            std::fill_n(work + clear->row * kRow, kRow, 0.0F);
        } else if (const auto* fold = std::get_if<Fold>(&step)) {
            FoldPanel(work + fold->row * kRow, program.weights.data() + fold->weights, group);
        } else if (const auto* solve = std::get_if<Solve>(&step)) {
            const auto by =
                solve->adjoint ? &SingleFactor::solve_lower : &SingleFactor::solve_upper;
            (*program.factor.*by)(work + solve->row * kRow, group);
        } else if (const auto* transform = std::get_if<Transform>(&step)) {
            program.filters->transform(work + transform->own * kRow,
                                       work + transform->source * kRow, transform->count, group);
        } else if (const auto* filter = std::get_if<Filter>(&step)) {
            program.filters->filter(work + filter->own * kRow, filter->antenna, group);
        }
    }
}

void Run(const Program& program, const cfloat* const* in, cfloat* const* out, Index blocks)
{
    const double work = program.cost * static_cast<double>(blocks);
    pool::for_each(round_up(blocks, kGroup) / kGroup, work, [&](std::size_t group) {
        const Index first = static_cast<Index>(group) * kGroup;
        RunGroup(program, in, out, first, std::min(kGroup, blocks - first));
    });
}

} // namespace stbd::precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace stbd::precoding
{
HWY_EXPORT(Run);

void run(const Program& program, const cfloat* const* in, cfloat* const* out, Index blocks)
{
    HWY_DYNAMIC_DISPATCH(Run)(program, in, out, blocks);
}

} // namespace stbd::precoding
#endif
