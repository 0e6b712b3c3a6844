// Measures short spans of symbols, so that a pulse of interference stands out among them.
#pragma once

#include "stbd/coding.h"

namespace stbd::modem
{

constexpr std::size_t kSpan = 64; // symbols

// Each writes one mean for each span of `count` symbols, of which the last may be short. A span
// with a value that is not finite gets a huge one.
void span_powers(const cfloat* symbols, std::size_t count, float* powers);
// The squared distance to the nearest point of a constellation that does not fold.
void span_errors(const Qam& qam, const cfloat* symbols, std::size_t count, float* errors);

} // namespace stbd::modem
