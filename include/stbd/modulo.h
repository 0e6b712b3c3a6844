// A user's side of Tomlinson-Harashima precoding: symbols arrive moved by whole periods.
#pragma once

#include <cmath>
#include <complex>
#include <cstddef>

namespace stbd::modem
{

// A frame's period on each axis, the root of 6: symbols that fill it evenly have unit power.
constexpr float kModulo = 2.4494897F;

// Half the distance between levels, when 2^depth of them share the period.
constexpr float folded_spacing(std::size_t depth)
{
    return kModulo / static_cast<float>(2U << depth);
}

// To within half a period of zero. Adding and removing a large number rounds without a call.
inline float fold(float value)
{
    constexpr float kRounder = 3 << 22;
    return value - kModulo * (value * (1 / kModulo) + kRounder - kRounder);
}
inline std::complex<float> fold(std::complex<float> value)
{
    return {fold(value.real()), fold(value.imag())};
}

struct Lock {
    std::complex<float> scale; // brings the heard symbols to unit gain
    float coherence;           // 1 if they are then the known ones, up to periods; near 0 by chance
    float error;               // the energy that is left
};

// Improves on `scale`, and gives the `known` symbols as they were `moved`.
Lock refine_lock(const std::complex<float>* heard, const std::complex<float>* known,
                 std::size_t count, std::complex<float> scale, std::complex<float>* moved);

// The scale at which `heard` best matches `known`, if the moved symbols' RMS is at most `reach`.
// It is good enough for refine_lock, and takes time in the square of `reach`.
std::complex<float> search_scale(const std::complex<float>* heard, const std::complex<float>* known,
                                 std::size_t count, int reach);

} // namespace stbd::modem
