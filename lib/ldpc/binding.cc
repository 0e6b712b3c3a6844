// Python's view of stbd/ldpc.h. Every size is checked here, so that the kernels need not.
#include "stbd/ldpc.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <stdexcept>

namespace py = pybind11;
using namespace py::literals;
using namespace stbd::ldpc;

namespace
{

template <typename T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Bytes = Array<std::uint8_t>;

void require(bool holds, const char* message)
{
    if (!holds)
        throw std::invalid_argument(message);
}

std::size_t items(const py::array& array)
{
    return static_cast<std::size_t>(array.size());
}

Bytes codeword(int graph, const Bytes& bits, std::size_t sent_bits)
{
    require(graph == 1 || graph == 2, "the base graph must be 1 or 2");
    const Code code(graph == 1 ? base_graph_1() : base_graph_2(), items(bits), sent_bits);
    Bytes sent(static_cast<py::ssize_t>(sent_bits));
    code.encode(bits.data(), sent.mutable_data());
    return sent;
}

Array<cfloat> encode(const Codec& codec, const Bytes& packets)
{
    require(items(packets) == codec.byte_count(), "the bytes do not fit the codec");
    Array<cfloat> symbols(static_cast<py::ssize_t>(codec.symbol_count()));
    cfloat* out = symbols.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        codec.encode(packets.data(), out, codec.symbol_count(), 0);
    }
    return symbols;
}

py::tuple decode(const Codec& codec, const Array<cfloat>& symbols,
                 const Array<float>& reliabilities)
{
    require(items(symbols) == codec.symbol_count(), "the symbols do not fit the codec");
    require(items(reliabilities) > 0 && items(symbols) % items(reliabilities) == 0,
            "the reliabilities must divide the symbols");
    Bytes packets(static_cast<py::ssize_t>(codec.byte_count()));
    std::uint8_t* out = packets.mutable_data();
    Codec::Effort effort;
    {
        const py::gil_scoped_release unlocked;
        effort = codec.decode(symbols.data(), reliabilities.data(), items(reliabilities), out);
    }
    return py::make_tuple(packets, effort);
}

} // namespace

PYBIND11_MODULE(_ldpc, module)
{
    module.def("codeword", &codeword, "graph"_a, "bits"_a, "sent_bits"_a);

    py::class_<Codec::Effort>(module, "Effort")
        .def_readonly("codewords", &Codec::Effort::codewords)
        .def_readonly("failed", &Codec::Effort::failed)
        .def_readonly("iterations", &Codec::Effort::iterations);

    py::class_<Codec>(module, "Codec")
        .def(py::init([](const Bytes& scrambler, std::size_t symbol_count, int bits_per_symbol) {
                 return Codec({scrambler.data(), scrambler.data() + scrambler.size()}, symbol_count,
                              bits_per_symbol);
             }),
             "scrambler"_a, "symbol_count"_a, "bits_per_symbol"_a)
        .def("encode", &encode, "packets"_a)
        .def("decode_with_effort", &decode, "symbols"_a, "reliabilities"_a);
}
