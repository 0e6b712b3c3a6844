// Taps as bytes, for channel reports.
#pragma once

#include <complex>
#include <string>
#include <string_view>

namespace stbd::modem
{

// Block floating point: taps [user][antenna][delay] are rounded to whole numbers, and each delay of
// each user takes only the bits that its largest needs.
struct TapsShape {
    std::size_t users, antennas, delays;
};
constexpr int kLargestWholeTap = (1 << 14) - 1;

std::string pack_whole_taps(const std::complex<double>* taps, TapsShape shape);
// Returns how many bytes that took. Throws std::invalid_argument if there are too few.
std::size_t unpack_whole_taps(std::string_view data, TapsShape shape, std::complex<double>* out);

} // namespace stbd::modem
