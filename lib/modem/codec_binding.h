// Python's view of a codec, which the convolutional and the LDPC one share.
#pragma once

#include "binding.h"

namespace stbd::binding
{

// Rows that need not be adjacent, such as a view of part of a frame.
struct OutputRows {
    using cfloat = dsp::cfloat;
    explicit OutputRows(py::array_t<cfloat>& array) : data(array.mutable_data())
    {
        require(array.ndim() == 2 && array.size() > 0 && array.strides(1) == sizeof(cfloat) &&
                    array.strides(0) >= 0 && array.strides(0) % sizeof(cfloat) == 0,
                "the output must be rows of adjacent samples");
        count = array.shape(0), length = array.shape(1), stride = array.strides(0) / sizeof(cfloat);
    }
    cfloat* data;
    std::size_t count, length, stride;
};

template <typename T>
std::vector<T> copy_of(const Converted<T>& array)
{
    return {array.data(), array.data() + array.size()};
}

template <typename Codec, typename... More>
void encode(const Codec& codec, std::string_view data, py::array_t<dsp::cfloat>& out,
            const More&... more)
{
    const OutputRows rows(out);
    require(data.size() == codec.byte_count() && items(out) == codec.symbol_count(),
            "the bytes or the output do not match the codec");
    const Unlocked unlocked(items(out));
    codec.encode(reinterpret_cast<const std::uint8_t*>(data.data()), rows.data, rows.length,
                 rows.stride, more...);
}

// The bytes that `run` writes, which takes the arguments of a codec's `decode`.
template <typename Codec, typename Run>
py::bytes decoded(const Codec& codec, const AnySamples& symbols,
                  const Converted<float>& reliabilities, Run run)
{
    require(items(symbols) == codec.symbol_count() && items(reliabilities) > 0,
            "the symbols or their reliabilities do not match the codec");
    py::bytes data(nullptr, codec.byte_count());
    auto* target = reinterpret_cast<std::uint8_t*>(PyBytes_AS_STRING(data.ptr()));
    {
        const Unlocked unlocked(items(symbols));
        run(symbols.data(), reliabilities.data(), items(reliabilities), target);
    }
    return data;
}

template <typename Codec>
py::bytes decode(const Codec& codec, const AnySamples& symbols,
                 const Converted<float>& reliabilities)
{
    return decoded(codec, symbols, reliabilities,
                   [&](auto... arguments) { codec.decode(arguments...); });
}

} // namespace stbd::binding
