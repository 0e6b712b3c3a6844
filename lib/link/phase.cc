#include "stbd/phase.h"

#include "scratch.h"

#include <algorithm>
#include <cmath>

namespace stbd::link
{

double decision_errors(const Qam& qam, const cfloat* symbols, const float* weights,
                       std::size_t period, std::size_t count, cfloat* errors)
{
    const auto top = static_cast<float>((1 << qam.depth) - 1);
    const float per_spacing = 1 / qam.spacing;
    const float inner = qam.folds ? top + 1 : top; // a folded constellation has no outer points
    const auto* in = reinterpret_cast<const float*>(symbols);
    auto* out = reinterpret_cast<float*>(errors);
    double slopes = 0;
    for (std::size_t i = 0, slot = 0; i < count; ++i, slot = slot + 1 < period ? slot + 1 : 0) {
        for (std::size_t at = 2 * i; at < 2 * i + 2; ++at) {
            // In this order, NaN becomes the lowest value.
            const float value =
                std::min(std::max(-top - 0.999F, in[at] * per_spacing), top + 0.999F);
            const auto step = static_cast<int>((value + top + 1) / 2);
            const float error = value + top - static_cast<float>(2 * step);
            const float fade = std::abs(value) < inner ? error * error : 0;
            out[at] = weights[slot] * qam.spacing * error * (1 - fade);
            slopes += 1 - 3 * fade;
        }
    }
    return slopes / static_cast<double>(2 * count);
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

} // namespace stbd::link
