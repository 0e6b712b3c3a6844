#include "stbd/reports.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <stdexcept>
#include <vector>

namespace stbd::modem
{
namespace
{
constexpr unsigned kWidthBits = 4;

// Calls `visit` with the number of each tap's delay, and its place in [user][antenna][delay].
template <typename Visit>
void by_delay(TapsShape shape, Visit visit)
{
    for (std::size_t user = 0; user < shape.users; ++user)
        for (std::size_t delay = 0; delay < shape.delays; ++delay)
            for (std::size_t antenna = 0; antenna < shape.antennas; ++antenna)
                visit(user * shape.delays + delay,
                      (user * shape.antennas + antenna) * shape.delays + delay);
}

// 0, -1, 1, -2, ... become 0, 1, 2, 3, ..., so that small values have few bits.
unsigned zigzag(double value)
{
    const long whole = std::lrint(std::fmin(std::fmax(value, -kLargestWholeTap), kLargestWholeTap));
    return static_cast<unsigned>(whole < 0 ? -2 * whole - 1 : 2 * whole);
}

// Values go lowest bit first, and fill each byte from its highest.
char mirrored(std::uint64_t bits)
{
    return static_cast<char>(((bits & 255U) * 0x0202020202U & 0x010884422010U) % 1023);
}

} // namespace

std::string pack_whole_taps(const std::complex<double>* taps, TapsShape shape)
{
    std::vector<unsigned> widths(shape.users * shape.delays);
    by_delay(shape, [&](std::size_t delay, std::size_t at) {
        while ((zigzag(taps[at].real()) | zigzag(taps[at].imag())) >> widths[delay] != 0)
            ++widths[delay];
    });
    std::string data;
    std::uint64_t waiting = 0;
    unsigned count = 0;
    const auto put = [&](std::uint64_t value, unsigned bits) {
        waiting |= value << count;
        for (count += bits; count >= 8; count -= 8, waiting >>= 8U)
            data += mirrored(waiting);
    };
    for (const unsigned width : widths)
        put(width, kWidthBits);
    by_delay(shape, [&](std::size_t delay, std::size_t at) {
        put(zigzag(taps[at].real()), widths[delay]);
        put(zigzag(taps[at].imag()), widths[delay]);
    });
    put(0, 7);
    return data;
}

std::size_t unpack_whole_taps(std::string_view data, TapsShape shape, std::complex<double>* out)
{
    std::size_t used = 0;
    unsigned waiting = 0, count = 0;
    const auto take = [&](unsigned bits) {
        for (; count < bits; count += 8) {
            if (used == data.size())
                throw std::invalid_argument("the taps are cut short");
            const auto byte = static_cast<std::uint8_t>(data[used++]);
            waiting |= unsigned{static_cast<std::uint8_t>(mirrored(byte))} << count;
        }
        const unsigned value = waiting & ((1U << bits) - 1);
        waiting >>= bits;
        count -= bits;
        return value;
    };
    const auto take_signed = [&](unsigned bits) {
        const auto value = static_cast<int>(take(bits));
        return value / 2 ^ -(value % 2);
    };
    std::vector<unsigned> widths(shape.users * shape.delays);
    for (unsigned& width : widths)
        width = take(kWidthBits);
    by_delay(shape, [&](std::size_t delay, std::size_t at) {
        out[at].real(take_signed(widths[delay]));
        out[at].imag(take_signed(widths[delay]));
    });
    return used;
}

} // namespace stbd::modem
