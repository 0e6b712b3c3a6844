// Python's view of the coding and of the head.
#include "codec_binding.h"
#include "stbd/coding.h"
#include "stbd/history.h"
#include "stbd/phase.h"
#include "stbd/pulses.h"

#include <cmath>

namespace stbd::modem
{
namespace
{
using namespace binding;
using namespace py::literals;

py::bytes decode_soft_bits(const Converted<std::int8_t>& soft)
{
    require(items(soft) > 2 * kTailBits && items(soft) % 16 == 2 * kTailBits,
            "the soft bits must be those of whole bytes and the tail");
    std::string data(items(soft) / 16, 0);
    viterbi(soft.data(), reinterpret_cast<std::uint8_t*>(data.data()), data.size(), false);
    return data;
}

SampleArray modulate_bits(const Converted<std::uint8_t>& bits, int bits_per_symbol)
{
    const Qam qam(bits_per_symbol);
    require(items(bits) % bits_per_symbol == 0, "the bits do not make whole symbols");
    SampleArray symbols(bits.size() / bits_per_symbol);
    modulate(qam, bits.data(), symbols.mutable_data(), items(symbols));
    return symbols;
}

Array<std::uint8_t> decide_bits(const AnySamples& symbols, int bits_per_symbol)
{
    const Qam qam(bits_per_symbol);
    Array<std::uint8_t> bits(symbols.size() * bits_per_symbol);
    decide(qam, symbols.data(), bits.mutable_data(), items(symbols));
    return bits;
}

auto compare_symbols(const AnySamples& heard, const AnySamples& sent, int bits_per_symbol,
                     bool folds)
{
    require(items(heard) == items(sent), "the symbols differ in number");
    const Qam qam(bits_per_symbol, folds);
    const Unlocked unlocked(items(sent));
    const auto [signal, error, wrong_bits] = compare(qam, heard.data(), sent.data(), items(sent));
    return std::tuple(signal, error, wrong_bits);
}

double errors_of(const AnySamples& symbols, const Converted<float>& weights, int bits_per_symbol,
                 SampleArray& out, bool folds)
{
    require(items(out) == items(symbols) && items(weights) > 0, "the sizes do not match");
    const Qam qam(bits_per_symbol, folds);
    cfloat* target = out.mutable_data();
    const Unlocked unlocked(items(out));
    return decision_errors(qam, symbols.data(), weights.data(), items(weights), items(out), target);
}

CircularFilter make_filter(const AnySamples& spectrum)
{
    require(items(spectrum) > 0, "the spectrum is empty");
    return CircularFilter(copy_of(spectrum));
}

SampleArray filter_rows(CircularFilter& filter, const AnySamples& rows)
{
    require(items(rows) % filter.size() == 0, "the rows do not match the filter");
    SampleArray out(rows.size());
    for (std::size_t at = 0; at < items(rows); at += filter.size())
        filter(rows.data() + at, out.mutable_data() + at);
    return out;
}

std::optional<std::tuple<std::size_t, double, double>> detect(const AnySamples& symbols,
                                                              std::size_t half, double threshold)
{
    require(half > kPreamblePeriod && items(symbols) > 4 * half, "there are too few symbols");
    if (const auto found =
            detect_preamble(symbols.data(), items(symbols) - 4 * half, half, threshold))
        return {{found->start, found->frequency, found->metric}};
    return std::nullopt;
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
    const auto out = "out"_a.noconvert(); // or else the kernel would fill a copy
    py::class_<Codec>(module, "ConvolutionalCodec")
        .def(py::init<std::size_t, std::size_t, int, const std::string&>(), "byte_count"_a,
             "symbol_count"_a, "bits_per_symbol"_a, "name"_a)
        .def("encode", &encode<Codec>, "data"_a, out)
        .def("decode", &decode<Codec>, "symbols"_a, "reliabilities"_a);
    module.def("viterbi", &decode_soft_bits, "soft"_a);
    module.def("modulate", &modulate_bits, "bits"_a, "bits_per_symbol"_a);
    module.def("decide", &decide_bits, "symbols"_a, "bits_per_symbol"_a);
    module.def("compare", &compare_symbols, "heard"_a, "sent"_a, "bits_per_symbol"_a,
               "folds"_a = false);
    module.def("decision_errors", &errors_of, "symbols"_a, "weights"_a, "bits_per_symbol"_a, out,
               "folds"_a = false);
    module.attr("SPAN") = kSpan;
    module.def("span_means", [](std::span<const cfloat> symbols, int bits) {
        return array_of(span_means(symbols, bits));
    });
    module.def("random_bytes", [](const char* name, std::size_t count) {
        return array_of(random_bytes(name, count));
    });

    py::class_<CircularFilter>(module, "CircularFilter")
        .def(py::init(&make_filter))
        .def("__call__", &filter_rows);
    module.def("detect_preamble", &detect, "symbols"_a, "half"_a, "threshold"_a);
}
