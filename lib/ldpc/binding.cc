// Python's view of stbd/ldpc.h.
#include "../modem/codec_binding.h"
#include "stbd/coding.h"
#include "stbd/ldpc.h"

using namespace stbd::binding;
using namespace stbd::ldpc;
using namespace py::literals;

namespace
{

Array<std::uint8_t> codeword(int graph, const Converted<std::uint8_t>& bits, std::size_t sent_bits)
{
    require(graph == 1 || graph == 2, "the base graph must be 1 or 2");
    const Code code(graph == 1 ? base_graph_1() : base_graph_2(), items(bits), sent_bits);
    Array<std::uint8_t> sent(static_cast<py::ssize_t>(sent_bits));
    code.encode(bits.data(), sent.mutable_data());
    return sent;
}

Codec make_codec(std::size_t byte_count, std::size_t symbol_count, int bits_per_symbol,
                 const std::string& name, bool folds, int effort)
{
    return {stbd::modem::random_bytes("scrambler " + name, byte_count),
            symbol_count,
            bits_per_symbol,
            folds,
            0,
            effort};
}

} // namespace

void stbd::binding::bind_ldpc(py::module_& module)
{
    module.def("codeword", &codeword, "graph"_a, "bits"_a, "sent_bits"_a);
    py::class_<Codec>(module, "LdpcCodec")
        .def(py::init(&make_codec), "byte_count"_a, "symbol_count"_a, "bits_per_symbol"_a, "name"_a,
             "folds"_a = false, "effort"_a = 1)
        .def("encode", &encode<Codec>, "data"_a, "out"_a.noconvert())
        .def("decode", &decode<Codec>, "symbols"_a, "reliabilities"_a);
    module.def("symbol_power",
               [](int bits, bool folds) { return Constellation(bits, folds).power(); });
}
