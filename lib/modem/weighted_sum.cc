#include "weighted_sum.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "weighted_sum.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace stbd::modem::HWY_NAMESPACE
{
namespace hn = hwy::HWY_NAMESPACE;
using cdouble = std::complex<double>;

// Does `wide` vectors at a time from `done` on, and returns how far that got.
template <std::size_t wide>
HWY_INLINE std::size_t AddVectors(const cdouble* weights, const cdouble* const* runs,
                                  std::size_t terms, std::size_t first, std::size_t done,
                                  std::size_t count, cdouble* out)
{
    const hn::CappedTag<double, 8> d;
    constexpr std::size_t kLanes = hn::MaxLanes(d), kRun = wide * kLanes / 2;
    for (; kRun > 0 && done + kRun <= count; done += kRun) {
        hn::Vec<decltype(d)> by_real[wide], by_imag[wide];
        for (std::size_t v = 0; v < wide; ++v)
            by_real[v] = by_imag[v] = Zero(d);
        for (std::size_t n = 0; n < terms; ++n) {
            const auto* run = reinterpret_cast<const double*>(runs[n] + first + done);
            for (std::size_t v = 0; v < wide; ++v) {
                const auto x = LoadU(d, run + v * kLanes);
                by_real[v] = MulAdd(Set(d, weights[n].real()), x, by_real[v]);
                by_imag[v] = MulAdd(Set(d, weights[n].imag()), x, by_imag[v]);
            }
        }
        cdouble parts[2][kRun + 1];
        for (std::size_t v = 0; v < wide; ++v) {
            StoreU(by_real[v], d, reinterpret_cast<double*>(parts[0]) + v * kLanes);
            StoreU(by_imag[v], d, reinterpret_cast<double*>(parts[1]) + v * kLanes);
        }
        for (std::size_t i = 0; i != kRun; ++i)
            out[done + i] += parts[0][i] + cdouble(-parts[1][i].imag(), parts[1][i].real());
    }
    return done;
}

void AddWeighted(const cdouble* weights, const cdouble* const* runs, std::size_t terms,
                 std::size_t first, std::size_t count, cdouble* out)
{
    std::size_t done = AddVectors<4>(weights, runs, terms, first, 0, count, out);
    for (done = AddVectors<1>(weights, runs, terms, first, done, count, out); done < count; ++done)
        for (std::size_t n = 0; n < terms; ++n)
            out[done] += weights[n] * runs[n][first + done];
}

} // namespace stbd::modem::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace stbd::modem
{
HWY_EXPORT(AddWeighted);

void add_weighted(const std::complex<double>* weights, const std::complex<double>* const* runs,
                  std::size_t terms, std::size_t first, std::size_t count,
                  std::complex<double>* out)
{
    HWY_DYNAMIC_DISPATCH(AddWeighted)(weights, runs, terms, first, count, out);
}

} // namespace stbd::modem
#endif
