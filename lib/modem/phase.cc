#include "stbd/phase.h"

#include "scratch.h"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "phase.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace stbd::modem::HWY_NAMESPACE
{
namespace hn = hwy::HWY_NAMESPACE;

// One weight for each value. Returns the sum of the shares by which the errors are faded.
template <typename Tag>
HWY_INLINE float FadedErrors(Tag d, const Qam& qam, const float* values, const float* weights,
                             std::size_t count, float* errors)
{
    const auto highest = static_cast<float>((1 << qam.depth) - 1);
    const auto top = Set(d, highest), edge = Set(d, highest + 0.999F), half = Set(d, 0.5F);
    const auto inner =
        Set(d, qam.folds ? highest + 1 : highest); // a folded one has no outer points
    const auto per_spacing = Set(d, 1 / qam.spacing);
    auto fades = Zero(d);
    for (std::size_t i = 0; i < count; i += Lanes(d)) {
        const auto scaled = Mul(LoadU(d, values + i), per_spacing);
        const auto value =
            IfThenElse(Gt(scaled, Neg(edge)), Min(scaled, edge), Neg(edge)); // or NaN
        const auto place = Add(value, top), step = Round(Mul(half, place));
        const auto error = Sub(place, Add(step, step));
        const auto fade = IfThenElseZero(Lt(Abs(value), inner), Mul(error, error));
        StoreU(Mul(LoadU(d, weights + i), NegMulAdd(error, fade, error)), d, errors + i);
        fades = Add(fades, fade);
    }
    return GetLane(SumOfLanes(d, fades));
}

float Errors(const Qam& qam, const float* values, const float* weights, std::size_t count,
             float* errors)
{
    const hn::ScalableTag<float> d;
    const std::size_t whole = count / Lanes(d) * Lanes(d);
    return FadedErrors(d, qam, values, weights, whole, errors) +
           FadedErrors(hn::CappedTag<float, 1>(), qam, values + whole, weights + whole,
                       count - whole, errors + whole);
}

} // namespace stbd::modem::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace stbd::modem
{
HWY_EXPORT(Errors);

double decision_errors(const Qam& qam, const cfloat* symbols, const float* weights,
                       std::size_t period, std::size_t count, cfloat* errors)
{
    const std::size_t run = period * (1 + 256 / period);
    std::vector<float> scales(2 * run);
    for (std::size_t i = 0; i < scales.size(); ++i)
        scales[i] = qam.spacing * weights[i / 2 % period];
    double fades = 0;
    for (std::size_t done = 0; done < count; done += run)
        fades += HWY_DYNAMIC_DISPATCH(Errors)(qam, reinterpret_cast<const float*>(symbols + done),
                                              scales.data(), 2 * std::min(run, count - done),
                                              reinterpret_cast<float*>(errors + done));
    return 1 - 3 * fades / static_cast<double>(2 * count);
}

double phase_changes(const cfloat* received, const cfloat* errors, std::size_t count, double slope,
                     cfloat* changes)
{
    // One memory suits noise that is flat up to about 2% of the symbol rate. The other takes out
    // what that noise did to the pilots' phases.
    constexpr float kShort = 0.8F, kLong = 0.99F;
    thread_local std::vector<float> store;
    float* turns = room_in(store, 3 * count);
    float *fast = turns + count, *slow = fast + count;
    float near = 0, far = 0;
    for (std::size_t i = 0; i < count; ++i) {
        turns[i] = received[i].real() * errors[i].imag() - received[i].imag() * errors[i].real();
        fast[i] = near, slow[i] = far;
        near = kShort * near + turns[i], far = kLong * far + turns[i];
    }
    near = far = 0;
    double fast_match = 0, slow_match = 0, spread = 0, fast_energy = 0, slow_energy = 0, shared = 0;
    for (std::size_t i = count; i-- > 0;) {
        const double a = fast[i] += near, b = slow[i] += far;
        const double turn = turns[i], power = std::norm(received[i]);
        near = kShort * near + turns[i], far = kLong * far + turns[i];
        fast_match += a * turn, slow_match += b * turn, spread += a * turn * a * turn;
        fast_energy += a * a * power, slow_energy += b * b * power, shared += a * b * power;
    }
    const double scale = 1 / (slope * (fast_energy * slow_energy - shared * shared) + 1e-300);
    const auto fast_gain =
        static_cast<float>(scale * (slow_energy * fast_match - shared * slow_match));
    const auto slow_gain =
        static_cast<float>(scale * (fast_energy * slow_match - shared * fast_match));
    for (std::size_t i = 0; i < count; ++i)
        changes[i] = (fast_gain * fast[i] + slow_gain * slow[i]) *
                     cfloat(received[i].imag(), -received[i].real());
    return fast_match / std::sqrt(2 * spread + 1e-300); // each pair of samples counts twice
}

} // namespace stbd::modem
#endif
