#include "stbd/dsp.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "mimo_fir.cc"
#include <hwy/foreach_target.h>

#include "vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace stbd::dsp::HWY_NAMESPACE
{

// Outputs and vectors at a time. With two sums for each pair, they fill the registers.
constexpr std::size_t kOutputs = kLanes == 16 ? 4 : 2, kWide = kLanes == 1 ? 2 : 3;
constexpr std::size_t kRun = kWide * kLanes / 2;

// Two real filters on interleaved samples, joined at the end, need no shuffles.
HWY_NOINLINE void FilterRun(const cfloat* const* sources, std::size_t at, const cfloat* weights,
                            std::size_t terms, cfloat (&out)[kOutputs][kRun])
{
    const Floats d;
    Vector sums[2 * kOutputs][kWide];
    for (auto& part : sums)
        for (Vector& sum : part)
            sum = Zero(d);
    for (std::size_t term = 0; term < terms; ++term, weights += MimoFir::kPadding) {
        Vector x[kWide];
        for (std::size_t n = 0; n < kWide; ++n)
            x[n] = LoadU(d, floats(sources[term] + at) + n * kLanes);
        HWY_UNROLL(8)
        for (std::size_t part = 0; part < 2 * kOutputs; ++part)
            for (std::size_t n = 0; n < kWide; ++n)
                sums[part][n] = MulAdd(Set(d, floats(weights)[part]), x[n], sums[part][n]);
    }
    cfloat parts[2 * kOutputs][kRun];
    HWY_UNROLL(8)
    for (std::size_t part = 0; part < 2 * kOutputs; ++part)
        for (std::size_t n = 0; n < kWide; ++n)
            StoreU(sums[part][n], d, floats(parts[part]) + n * kLanes);
    for (std::size_t output = 0; output < kOutputs; ++output) {
        const cfloat *by_real = parts[2 * output], *by_imag = parts[2 * output + 1];
        for (std::size_t i = 0; i < kRun; ++i)
            out[output][i] = by_real[i] + cfloat(-by_imag[i].imag(), by_imag[i].real());
    }
}

// `sources` has the input that each of the `terms` meets first.
void Filter(const cfloat* const* sources, const cfloat* weights, std::size_t terms,
            std::size_t outputs, cfloat* out, std::size_t stride, std::size_t count)
{
    // The last samples are padded to a whole run, so that they take the same path as the rest.
    const std::size_t rest = count % kRun;
    std::vector<cfloat> padded(rest != 0 ? terms * kRun : 0);
    std::vector<const cfloat*> last;
    for (std::size_t term = 0; term < terms && rest != 0; ++term) {
        std::copy_n(sources[term] + count - rest, rest, &padded[term * kRun]);
        last.push_back(&padded[term * kRun]);
    }
    for (std::size_t at = 0; at < count; at += kRun) {
        const std::size_t length = std::min(kRun, count - at);
        for (std::size_t first = 0; first < outputs; first += kOutputs) {
            const std::size_t within = first % MimoFir::kPadding;
            cfloat run[kOutputs][kRun];
            FilterRun(length == kRun ? sources : last.data(), length == kRun ? at : 0,
                      weights + (first - within) * terms + within, terms, run);
            for (std::size_t output = first; output < std::min(first + kOutputs, outputs); ++output)
                std::copy_n(run[output - first], length, out + output * stride + at);
        }
    }
}

} // namespace stbd::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace stbd::dsp
{
HWY_EXPORT(Filter);

MimoFir::MimoFir(const cfloat* taps, std::size_t outputs, std::size_t inputs, std::size_t length)
    : outputs_(outputs)
{
    const std::size_t each = inputs * length;
    std::vector<std::size_t> used;
    for (std::size_t at = 0; at < each; ++at) {
        bool is_used = false;
        for (std::size_t output = 0; output < outputs && !is_used; ++output)
            is_used = taps[output * each + at] != cfloat{};
        if (is_used) {
            used.push_back(at);
            terms_.push_back({at / length, length - 1 - at % length});
        }
    }
    weights_.resize((outputs + kPadding - 1) / kPadding * kPadding * used.size());
    for (std::size_t output = 0; output < outputs; ++output) {
        const std::size_t within = output % kPadding;
        for (std::size_t term = 0; term < used.size(); ++term)
            weights_[(output - within) * used.size() + term * kPadding + within] =
                taps[output * each + used[term]];
    }
}

void MimoFir::operator()(const cfloat* in, std::size_t in_stride, cfloat* out,
                         std::size_t out_stride, std::size_t count) const
{
    std::vector<const cfloat*> sources;
    sources.reserve(terms_.size());
    for (const auto [input, offset] : terms_)
        sources.push_back(in + input * in_stride + offset);
    HWY_DYNAMIC_DISPATCH(Filter)
    (sources.data(), weights_.data(), terms_.size(), outputs_, out, out_stride, count);
}

} // namespace stbd::dsp
#endif
