// Little-endian fields, one after another, and the CRC that ends them.
#pragma once

#include "messages.h"

#include <libdeflate.h>

#include <cstring>

namespace stbd::link
{

using u8 = std::uint8_t;
using u16 = std::uint16_t;
using u32 = std::uint32_t;

inline u32 crc_of(std::string_view data, u32 seed = 0)
{
    return data.empty() ? seed : libdeflate_crc32(seed, data.data(), data.size());
}

template <typename... Fields>
void put(Bytes& data, Fields... fields)
{
    (data.append(reinterpret_cast<const char*>(&fields), sizeof(fields)), ...);
}

inline Bytes sealed(Bytes data, u32 seed = 0)
{
    put(data, crc_of(data, seed));
    return data;
}

inline std::int16_t hundredths(double db)
{
    return std::int16_t(std::lrint(100 * std::fmin(std::fmax(db, -300), 300)));
}

// Reads a sealed message from its front. `what` names it in errors.
struct Reader {
    Reader(std::string_view data, const char* what, u32 seed = 0)
        : left(data.substr(0, data.size() - sizeof(u32))), what(what)
    {
        check(is_sealed(data, seed), "is damaged, or belongs to a link with other settings");
    }

    void check(bool holds, const char* fault) const
    {
        if (!holds)
            throw BadInput(std::string(what) + " " + fault);
    }

    std::string_view bytes(std::size_t count)
    {
        check(count <= left.size(), "is cut short");
        return std::exchange(left, left.substr(count)).substr(0, count);
    }

    template <typename Field>
    Field take()
    {
        Field field{};
        std::memcpy(&field, bytes(sizeof(field)).data(), sizeof(field));
        return field;
    }

    std::string_view left;
    const char* what;
};

} // namespace stbd::link
