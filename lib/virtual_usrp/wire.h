// Samples as they cross to the device.
#pragma once

#include <cstddef>
#include <cstdint>

namespace stbd::virtual_usrp
{

constexpr float full_scale = 32767.0F;

// I and Q saturate silently, as they do on the way to a real converter. NaN becomes zero.
void to_wire(const float* values, std::size_t count, std::int16_t* wire);

} // namespace stbd::virtual_usrp
