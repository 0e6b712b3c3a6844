#include "stbd/reports.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>

namespace stbd::modem
{
namespace
{
constexpr double kFullScale = 32767;
} // namespace

PackedTaps pack_taps(const std::complex<double>* taps, std::size_t count)
{
    double power = 1e-60;
    for (std::size_t i = 0; i < count; ++i)
        power = std::max(power, norm(taps[i]));
    PackedTaps packed{std::sqrt(power), std::string(count * kPackedTapBytes, 0)};
    const double scale = kFullScale / packed.peak;
    for (std::size_t i = 0; i < count; ++i) {
        const std::int16_t parts[] = {
            static_cast<std::int16_t>(std::lrint(scale * taps[i].real())),
            static_cast<std::int16_t>(std::lrint(scale * taps[i].imag()))};
        std::memcpy(&packed.data[i * kPackedTapBytes], parts, kPackedTapBytes);
    }
    return packed;
}

void unpack_taps(std::string_view data, double peak, std::complex<double>* out)
{
    for (std::size_t i = 0; i < data.size() / kPackedTapBytes; ++i) {
        std::int16_t parts[2];
        std::memcpy(parts, &data[i * kPackedTapBytes], kPackedTapBytes);
        out[i] = std::complex<double>(parts[0], parts[1]) * (peak / kFullScale);
    }
}

} // namespace stbd::modem
