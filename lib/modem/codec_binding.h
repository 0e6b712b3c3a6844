// Python's view of a codec, which the convolutional and the LDPC one share.
#pragma once

#include "binding.h"

namespace stbd::binding
{

template <typename T>
std::vector<T> copy_of(const Converted<T>& array)
{
    return {array.data(), array.data() + array.size()};
}

template <typename Codec>
void encode(const Codec& codec, const dsp::Bytes& data, std::span<dsp::cfloat> out)
{
    require(data.size() == codec.byte_count() && out.size() == codec.symbol_count(),
            "the bytes or the output do not match the codec");
    codec.encode(data.bytes(), out.data(), out.size(), 0);
}

template <typename Codec>
dsp::Bytes decode(const Codec& codec, std::span<const dsp::cfloat> symbols,
                  std::span<const float> reliabilities)
{
    require(symbols.size() == codec.symbol_count() && !reliabilities.empty(),
            "the symbols or their reliabilities do not match the codec");
    const Unlocked unlocked(symbols.size());
    dsp::Bytes data(codec.byte_count(), 0);
    codec.decode(symbols.data(), reliabilities.data(), reliabilities.size(), data.bytes());
    return data;
}

} // namespace stbd::binding
