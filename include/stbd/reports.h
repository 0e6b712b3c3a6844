// The taps in a channel report: pairs of 16-bit integers, at which the largest tap is full scale.
#pragma once

#include <complex>
#include <string>
#include <string_view>

namespace stbd::modem
{

constexpr std::size_t kPackedTapBytes = 4;

struct PackedTaps {
    double peak; // the largest tap's size
    std::string data;
};

PackedTaps pack_taps(const std::complex<double>* taps, std::size_t count);
void unpack_taps(std::string_view data, double peak, std::complex<double>* out);

} // namespace stbd::modem
