// Python's view of the codes, and of the head.
#include "../link/binding.h"
#include "stbd/coding.h"
#include "stbd/history.h"
#include "stbd/ldpc.h"
#include "stbd/phase.h"
#include "stbd/pulses.h"

namespace stbd::modem
{
namespace
{
using namespace binding;
using namespace py::literals;
using Symbols = std::span<const cfloat>;
using Bits = std::span<const std::uint8_t>;

template <typename AnyCodec>
py::class_<AnyCodec> bind_codec(py::module_& module, const char* name)
{
    py::class_<AnyCodec> bound(module, name);
    bound.def("encode", [](const AnyCodec& self, const dsp::Bytes& data, std::span<cfloat> out) {
        require(data.size() == self.byte_count() && out.size() == self.symbol_count(),
                "the bytes or the output do not match the codec");
        if constexpr (std::is_same_v<AnyCodec, Codec>)
            self.encode(data.bytes(), out.data());
        else
            self.encode(data.bytes(), out.data(), out.size(), 0);
    });
    return bound.def("decode",
                     [](const AnyCodec& self, Symbols symbols, std::span<const float> weights) {
                         require(symbols.size() == self.symbol_count() && !weights.empty(),
                                 "the symbols or their reliabilities do not match the codec");
                         const Unlocked unlocked(symbols.size());
                         dsp::Bytes data(self.byte_count(), 0);
                         self.decode(symbols.data(), weights.data(), weights.size(), data.bytes());
                         return data;
                     });
}

ldpc::Codec ldpc_codec(std::size_t bytes, std::size_t symbols, int bits_per_symbol,
                       const std::string& name, bool folds, int effort)
{
    return {random_bytes("scrambler " + name, bytes), symbols, bits_per_symbol, folds, 0, effort};
}

} // namespace

std::vector<std::uint8_t> random_bytes(const std::string& name, std::size_t count)
{
    const py::gil_scoped_acquire held; // Python has the hash, so we need no library for it.
    const auto shake = py::module_::import("hashlib").attr("shake_128")(py::bytes("stbd " + name));
    const auto digest = shake.attr("digest")(count).cast<std::string>();
    return {digest.begin(), digest.end()};
}

} // namespace stbd::modem

void stbd::binding::bind_phy(py::module_& module)
{
    using namespace stbd::modem;
    bind_codec<Codec>(module, "ConvolutionalCodec")
        .def(py::init<std::size_t, std::size_t, int, const std::string&>(), "byte_count"_a,
             "symbol_count"_a, "bits_per_symbol"_a, "name"_a);
    bind_codec<ldpc::Codec>(module, "LdpcCodec")
        .def(py::init(&ldpc_codec), "byte_count"_a, "symbol_count"_a, "bits_per_symbol"_a, "name"_a,
             "folds"_a = false, "effort"_a = 1);
    module.def("viterbi", &viterbi);
    module.def("codeword", [](int graph, Bits bits, std::size_t sent_bits) {
        require(graph == 1 || graph == 2, "the base graph must be 1 or 2");
        const ldpc::Code code(graph == 1 ? ldpc::base_graph_1() : ldpc::base_graph_2(), bits.size(),
                              sent_bits);
        std::vector<std::uint8_t> sent(sent_bits);
        code.encode(bits.data(), sent.data());
        return array_of(sent);
    });
    module.def("symbol_power",
               [](int bits, bool folds) { return ldpc::Constellation(bits, folds).power(); });
    module.def("modulate", [](Bits bits, int bits_per_symbol) {
        const Qam qam(bits_per_symbol);
        require(bits.size() % bits_per_symbol == 0, "the bits do not make whole symbols");
        Samples symbols(bits.size() / bits_per_symbol);
        modulate(qam, bits.data(), symbols.data(), symbols.size());
        return symbols;
    });
    module.def("decide", [](Symbols symbols, int bits_per_symbol) {
        const Qam qam(bits_per_symbol);
        std::vector<std::uint8_t> bits(symbols.size() * bits_per_symbol);
        decide(qam, symbols.data(), bits.data(), symbols.size());
        return array_of(bits);
    });
    module.def("decision_errors", [](Symbols symbols, std::span<const float> weights, int bits,
                                     std::span<cfloat> out, bool folds) {
        require(out.size() == symbols.size() && !weights.empty(), "the sizes do not match");
        return decision_errors(Qam(bits, folds), symbols.data(), weights.data(), weights.size(),
                               out.size(), out.data());
    });
    module.attr("SPAN") = kSpan;
    module.def("span_means",
               [](Symbols symbols, int bits) { return array_of(span_means(symbols, bits)); });
    module.def("random_bytes", [](const char* name, std::size_t count) {
        return array_of(random_bytes(name, count));
    });
    py::class_<CircularFilter>(module, "CircularFilter")
        .def(py::init<Samples>())
        .def("__call__", [](CircularFilter& self, Samples rows) {
            require(rows.size() % self.size() == 0, "the rows do not match the filter");
            for (std::size_t at = 0; at < rows.size(); at += self.size())
                self(&rows[at], &rows[at]);
            return rows;
        });
    RECORD(Detection, start, frequency, metric);
    module.def("detect_preamble", [](Symbols symbols, std::size_t half, double threshold) {
        require(half > kPreamblePeriod && symbols.size() > 4 * half, "there are too few symbols");
        return detect_preamble(symbols.data(), symbols.size() - 4 * half, half, threshold);
    });
}
