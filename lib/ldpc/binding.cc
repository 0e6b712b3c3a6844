// Python's view of stbd/ldpc.h.
#include "../modem/codec_binding.h"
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

Codec make_codec(const Converted<std::uint8_t>& scrambler, std::size_t symbol_count,
                 int bits_per_symbol, bool folds, std::size_t reserved, int effort)
{
    return {copy_of(scrambler), symbol_count, bits_per_symbol, folds, reserved, effort};
}

using RepeatFields = std::vector<std::tuple<HarqBuffer*, std::size_t, std::size_t>>;

Retransmissions retransmissions(const RepeatFields& fields)
{
    Retransmissions repeats;
    for (const auto& [buffer, offset, symbols] : fields)
        repeats.push_back({buffer, offset, symbols});
    return repeats;
}

void encode_harq(const Codec& codec, std::string_view data, py::array_t<cfloat>& out,
                 const RepeatFields& repeats)
{
    encode(codec, data, out, retransmissions(repeats));
}

auto decode_harq(const Codec& codec, const AnySamples& symbols,
                 const Converted<float>& reliabilities, double sinr, const RepeatFields& repeats)
{
    Codec::Failures failures;
    py::bytes data = decoded(codec, symbols, reliabilities, [&](auto... arguments) {
        failures = codec.decode(arguments..., retransmissions(repeats), sinr);
    });
    return std::pair(std::move(data), std::move(failures));
}

HarqBuffer buffer_of(const Codec& codec, std::size_t number, std::string_view data)
{
    require(data.size() == codec.byte_count(), "the bytes do not match the codec");
    return codec.buffer(number, reinterpret_cast<const std::uint8_t*>(data.data()));
}

py::bytes packets_of(const HarqBuffer& buffer)
{
    return {reinterpret_cast<const char*>(buffer.packets.data()), buffer.packets.size()};
}

} // namespace

void stbd::binding::bind_ldpc(py::module_& module)
{
    module.def("codeword", &codeword, "graph"_a, "bits"_a, "sent_bits"_a);
    py::class_<HarqBuffer>(module, "HarqBuffer")
        .def_property_readonly("packets", &packets_of)
        .def_property_readonly("soft_bits",
                               [](const HarqBuffer& self) { return self.soft.size(); });
    py::class_<Codec>(module, "LdpcCodec")
        .def(py::init(&make_codec), "scrambler"_a, "symbol_count"_a, "bits_per_symbol"_a,
             "folds"_a = false, "reserved"_a = 0, "effort"_a = 1)
        .def_property_readonly("boundaries", &Codec::boundaries)
        .def("buffer", &buffer_of, "number"_a, "data"_a)
        .def("encode", &encode_harq, "data"_a, "out"_a.noconvert(), "repeats"_a = RepeatFields())
        .def("decode_harq", &decode_harq, "symbols"_a, "reliabilities"_a, "sinr"_a, "repeats"_a)
        .def("decode", &decode<Codec>, "symbols"_a, "reliabilities"_a);
}
