// Measures short spans of symbols, so that a pulse of interference stands out among them.
#pragma once

#include "stbd/coding.h"

namespace stbd::modem
{

constexpr std::size_t kSpan = 64; // symbols

// The mean power of each span, of which the last may be short. Given the bits in each symbol, it is
// the squared distance to the nearest point. A span with a value that is not finite gets a huge
// one.
std::vector<float> span_means(std::span<const cfloat> symbols, int bits_per_symbol = 0);

} // namespace stbd::modem
