// Python's view of the coding and of the head.
#include "codec_binding.h"
#include "stbd/coding.h"
#include "stbd/history.h"
#include "stbd/modulo.h"
#include "stbd/phase.h"
#include "stbd/pulses.h"

#include <cmath>

namespace stbd::modem
{
namespace
{
using namespace binding;
using namespace py::literals;

Codec make_codec(const Converted<std::uint8_t>& scrambler, std::size_t symbol_count,
                 int bits_per_symbol, const Converted<std::uint32_t>& interleaver,
                 const Converted<std::uint32_t>& puncturing)
{
    return {copy_of(scrambler), symbol_count, bits_per_symbol, copy_of(interleaver),
            copy_of(puncturing)};
}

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

double changes_for(const AnySamples& received, const AnySamples& errors, double slope,
                   SampleArray& out)
{
    require(items(out) == items(received) && items(out) == items(errors), "the sizes do not match");
    cfloat* target = out.mutable_data();
    const Unlocked unlocked(items(out));
    return phase_changes(received.data(), errors.data(), items(out), slope, target);
}

// With no bits, the symbols' powers.
Array<float> span_means(const AnySamples& symbols, int bits_per_symbol)
{
    Array<float> means(static_cast<py::ssize_t>((items(symbols) + kSpan - 1) / kSpan));
    if (bits_per_symbol == 0)
        span_powers(symbols.data(), items(symbols), means.mutable_data());
    else
        span_errors(Qam(bits_per_symbol), symbols.data(), items(symbols), means.mutable_data());
    return means;
}

void fold_symbols(SampleArray& out)
{
    auto* values = reinterpret_cast<float*>(out.mutable_data());
    const std::size_t count = 2 * items(out);
    const Unlocked unlocked(items(out));
    std::transform(values, values + count, values, [](float value) { return fold(value); });
}

cfloat scale_for(const AnySamples& heard, const AnySamples& known, int reach)
{
    require(items(heard) == items(known) && items(known) > 0, "the sizes do not match");
    require(reach > 0 && reach <= 64, "the reach must be from 1 to 64");
    return search_scale(heard.data(), known.data(), items(known), reach);
}

auto lock_for(const AnySamples& heard, const AnySamples& known, cfloat scale, SampleArray& out)
{
    require(items(heard) == items(known) && items(out) == items(known) && items(out) > 0,
            "the sizes do not match");
    const Lock lock =
        refine_lock(heard.data(), known.data(), items(out), scale, out.mutable_data());
    return std::tuple(lock.scale, lock.coherence, lock.error);
}

void remove_images(const AnySamples& images, py::array_t<cfloat>& out)
{
    const OutputRows rows(out);
    require(items(images) == rows.count, "there must be one image for each row");
    const Unlocked unlocked(items(out));
    for (std::size_t i = 0; i < rows.count; ++i) {
        cfloat* row = rows.data + i * rows.stride;
        remove_image(row, rows.length, images.data()[i], row);
    }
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

Ofdm make_ofdm(const AnySamples& weights, const AnySamples& pilots, std::size_t spacing,
               std::size_t prefix, std::size_t suffix)
{
    require(weights.ndim() == 2 && items(weights) > 0,
            "the weights must be antennas by subcarriers");
    return {copy_of(weights), static_cast<std::size_t>(weights.shape(1)),
            copy_of(pilots),  spacing,
            prefix,           suffix};
}

void modulate_ofdm(Ofdm& ofdm, const AnySamples& data, py::array_t<cfloat>& out)
{
    const OutputRows rows(out);
    const std::size_t symbols = items(data) / ofdm.data_len();
    require(rows.count == ofdm.antennas() && rows.length == symbols * ofdm.period(),
            "the output does not match the data");
    for (std::size_t antenna = 0; antenna < rows.count; ++antenna)
        for (std::size_t i = 0; i < symbols; ++i)
            ofdm.modulate(data.data() + i * ofdm.data_len(), antenna,
                          rows.data + antenna * rows.stride + i * ofdm.period());
}

SampleArray subcarrier_gains(Ofdm& ofdm, const AnySamples& taps)
{
    const std::size_t delays = items(taps) / ofdm.antennas();
    require(items(taps) % ofdm.antennas() == 0 && delays <= ofdm.subcarriers(),
            "the taps do not match the antennas and subcarriers");
    SampleArray gains(static_cast<py::ssize_t>(ofdm.subcarriers()));
    ofdm.gains(taps.data(), delays, gains.mutable_data());
    return gains;
}

// Returns the data, their powers and the sum of each symbol's pilots.
auto demodulate_ofdm(Ofdm& ofdm, const AnySamples& heard, const AnySamples& gains)
{
    const std::size_t symbols = items(heard) / ofdm.period();
    require(symbols > 0 && items(heard) % ofdm.period() == 0 && items(gains) == ofdm.subcarriers(),
            "the samples or the gains do not match the subcarriers");
    SampleArray data(static_cast<py::ssize_t>(symbols * ofdm.data_len()));
    Array<float> powers(static_cast<py::ssize_t>(ofdm.data_len()));
    Array<std::complex<double>> pilots(static_cast<py::ssize_t>(symbols));
    for (std::size_t i = 0; i < symbols; ++i)
        pilots.mutable_data()[i] =
            ofdm.demodulate(heard.data() + i * ofdm.period(), gains.data(),
                            data.mutable_data() + i * ofdm.data_len(), powers.mutable_data());
    return std::tuple(data, powers, pilots);
}

double phase_of(const Ofdm& ofdm, const AnySamples& data, const Converted<float>& powers,
                const Converted<std::complex<double>>& pilots, const AnySamples& sent)
{
    require(items(powers) == ofdm.data_len() && items(data) == items(sent) &&
                items(data) == items(powers) * items(pilots),
            "the sizes do not match");
    return ofdm.phase(data.data(), powers.data(), pilots.data(), sent.data(), items(pilots));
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
} // namespace stbd::modem

void stbd::binding::bind_phy(py::module_& module)
{
    using namespace stbd::modem;
    const auto out = "out"_a.noconvert(); // or else the kernel would fill a copy
    py::class_<Codec>(module, "ConvolutionalCodec")
        .def(py::init(&make_codec))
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
    module.def("span_means", &span_means, "symbols"_a, "bits_per_symbol"_a = 0);
    module.def("fold", &fold_symbols, out);
    module.def("search_scale", &scale_for, "heard"_a, "known"_a, "reach"_a);
    module.def("refine_lock", &lock_for, "heard"_a, "known"_a, "scale"_a, out);
    module.def("phase_changes", &changes_for, "received"_a, "errors"_a, "slope"_a, out);
    module.def("remove_images", &remove_images, "images"_a, out);

    py::class_<CircularFilter>(module, "CircularFilter")
        .def(py::init(&make_filter))
        .def("__call__", &filter_rows);
    py::class_<Ofdm>(module, "Ofdm")
        .def(py::init(&make_ofdm))
        .def("modulate", &modulate_ofdm, "data"_a, out)
        .def("gains", &subcarrier_gains, "taps"_a)
        .def("demodulate", &demodulate_ofdm, "heard"_a, "gains"_a)
        .def("phase", &phase_of, "data"_a, "powers"_a, "pilots"_a, "sent"_a);
    module.def("detect_preamble", &detect, "symbols"_a, "half"_a, "threshold"_a);
}
