// Runs a program's steps, with one block in each lane.
#include "stbd/kernel.h"

#include <algorithm>
#include <new>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel.cc"
#include <hwy/foreach_target.h>

#include <hwy/cache_control.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace stbd::precoding::HWY_NAMESPACE
{
namespace hn = hwy::HWY_NAMESPACE;

using Floats = hn::CappedTag<float, kMaxGroup / 2>;
using Vector = hn::Vec<Floats>;
constexpr Floats d;
constexpr Index kLanes = hn::MaxLanes(d);
// A panel keeps kParts * kPanel * kWide sums in registers, of which there are 32 or 16.
constexpr Index kWide = HWY_TARGET <= HWY_AVX3 || HWY_ARCH_ARM_A64 ? 2 : 1;
constexpr Index kGroup = kWide * kLanes;
constexpr Index kRow = 2 * kGroup; // real parts, then imaginary parts
// Floats of one block that are moved at a time: a vector, or on one lane a whole sample.
constexpr Index kRun = std::max<Index>(kLanes, 2);
constexpr Index kPrefetchAhead = 16; // samples

// Transposes each square of kLanes vectors.
HWY_INLINE void Transpose([[maybe_unused]] Vector (&v)[kRun])
{
#if HWY_TARGET != HWY_SCALAR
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
#if HWY_MEM_OPS_MIGHT_FAULT
    HWY_ALIGN float padded[kLanes] = {};
    std::copy_n(from, count, padded);
    return hn::Load(d, padded);
#else
    return MaskedLoad(FirstN(d, count), d, from);
#endif
}

HWY_INLINE void StoreSome(Vector v, float* to, Index count)
{
    if (count >= kLanes)
        return StoreU(v, d, to);
#if HWY_MEM_OPS_MIGHT_FAULT
    HWY_ALIGN float padded[kLanes];
    hn::Store(v, d, padded);
    std::copy_n(padded, count, to);
#else
    BlendedStore(v, FirstN(d, count), d, to);
#endif
}

// `blocks`, from 1 to kLanes, start `len` samples apart.
HWY_INLINE void LoadLanes(const Load& step, const cfloat* in, Index len, Index blocks, float* work)
{
    const Vector gain = Set(d, step.gain);
    for (Index at = 0; at < len; at += kRun / 2) {
        Vector v[kRun];
        HWY_UNROLL(16)
        for (Index i = 0; i < kRun; ++i) {
            const Index block = std::min(i % kLanes, blocks - 1);
            v[i] = LoadSome(reinterpret_cast<const float*>(in + block * len + at) + i / kLanes,
                            2 * (len - at));
        }
        Transpose(v);
        HWY_UNROLL(8)
        for (Index i = 0; i < kRun / 2; ++i) {
            if (at + i >= len)
                break;
            float* row = work + (step.row + (at + i) * step.stride) * kRow;
            hn::Store(Mul(gain, v[2 * i]), d, row);
            hn::Store(Mul(gain, v[2 * i + 1]), d, row + kGroup);
        }
    }
}

HWY_INLINE void StoreLanes(const Store& step, const float* work, cfloat* out, Index period,
                           Index blocks)
{
    for (Index at = 0; at < step.samples; at += kRun / 2) {
        Vector v[kRun];
        HWY_UNROLL(16)
        for (Index i = 0; i < kRun; ++i)
            v[i] = at + i / 2 < step.count
                       ? hn::Load(d, work + (step.row + at + i / 2) * kRow + i % 2 * kGroup)
                       : Zero(d);
        if (at < step.count)
            Transpose(v);
        HWY_UNROLL(16)
        for (Index i = 0; i < kRun; ++i) {
            if (i % kLanes >= blocks)
                break;
            cfloat* target = out + i % kLanes * period + step.offset + at;
            // Too many blocks are written at once for the CPU to foresee the next cache line.
            hwy::Prefetch(target + kPrefetchAhead);
            StoreSome(v[i], reinterpret_cast<float*>(target) + i / kLanes, 2 * (step.samples - at));
        }
    }
}

// (a + jb)(c + jd) = ac - bd + j((a + b)(c + d) - ac - bd), summed along a row before it is joined.
HWY_INLINE void MultiplyPanel(const Multiply& step, const float* weights, float* work)
{
    Vector sums[kParts][kPanel][kWide];
    for (auto& part : sums)
        for (auto& row : part)
            for (auto& sum : row)
                sum = Zero(d);

    const float* source = work + step.source * kRow;
    for (Index i = 0; i < step.count; ++i, source += kRow) {
        Vector x[kParts][kWide];
        for (Index n = 0; n < kWide; ++n) {
            x[0][n] = hn::Load(d, source + n * kLanes);
            x[1][n] = hn::Load(d, source + kGroup + n * kLanes);
            x[2][n] = Add(x[0][n], x[1][n]);
        }
        HWY_UNROLL(3)
        for (Index part = 0; part < kParts; ++part)
            for (Index row = 0; row < kPanel; ++row, ++weights)
                for (Index n = 0; n < kWide; ++n)
                    sums[part][row][n] = MulAdd(Set(d, *weights), x[part][n], sums[part][row][n]);
    }

    HWY_UNROLL(4)
    for (Index row = 0; row < kPanel; ++row) {
        for (Index n = 0; n < kWide; ++n) {
            float* target = work + (step.target + row * step.stride) * kRow + n * kLanes;
            Vector real = Sub(sums[0][row][n], sums[1][row][n]);
            Vector imag = Sub(Sub(sums[2][row][n], sums[0][row][n]), sums[1][row][n]);
            if (step.adds) {
                real = Add(real, hn::Load(d, target));
                imag = Add(imag, hn::Load(d, target + kGroup));
            }
            hn::Store(real, d, target);
            hn::Store(imag, d, target + kGroup);
        }
    }
}

void Run(const Program& program, float* work, const cfloat* const* in, cfloat* const* out,
         Index blocks)
{
    const Shape& shape = program.shape;
    for (Index first = 0; first < blocks; first += kGroup) {
        const Index group = std::min(kGroup, blocks - first);
        for (const Step& step : program.steps) {
            if (const auto* multiply = std::get_if<Multiply>(&step)) {
                MultiplyPanel(*multiply, program.weights.data() + multiply->weights, work);
            } else if (const auto* store = std::get_if<Store>(&step)) {
                for (Index lane = 0; lane < group; lane += kLanes)
                    StoreLanes(*store, work + lane,
                               out[store->stream] + (first + lane) * shape.period, shape.period,
                               group - lane);
            } else if (const auto* load = std::get_if<Load>(&step)) {
                // Spare lanes repeat the last block: stale values could grow, or turn subnormal.
                for (Index lane = 0; lane < kGroup; lane += kLanes) {
                    const Index block = std::min(lane, group - 1);
                    LoadLanes(*load, in[load->stream] + (first + block) * shape.input_len,
                              shape.input_len, group - block, work + lane);
                }
            } else if (const auto* clear = std::get_if<Clear>(&step)) {
                std::fill_n(work + clear->row * kRow, kRow, 0.0F);
            }
        }
    }
}

} // namespace stbd::precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace stbd::precoding
{
HWY_EXPORT(Run);

Kernel::Kernel(Program program)
    : program_(std::move(program)),
      workspace_(hwy::AllocateAligned<float>(program_.rows * 2 * kMaxGroup))
{
    if (!workspace_)
        throw std::bad_alloc();
}

void Kernel::operator()(const cfloat* const* in, cfloat* const* out, Index blocks)
{
    const std::lock_guard lock(busy_);
    HWY_DYNAMIC_DISPATCH(Run)(program_, workspace_.get(), in, out, blocks);
}

} // namespace stbd::precoding
#endif
