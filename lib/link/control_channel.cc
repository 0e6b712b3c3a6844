#include "control_channel.h"
#include "stbd/pulses.h"

namespace stbd::link
{
namespace
{

constexpr double kHitPower = 2.5;      // times the usual
constexpr double kBlankedNoise = 0.15; // of the signal: about the most that the levels allow for
constexpr std::size_t kCodecsKept = 64;
constexpr Index kEdgeReach = 8; // symbols on each side, in the mean that finds a pulse's edge

Samples antenna_weights(const Link& link)
{
    Samples weights;
    for (const std::uint8_t phase :
         modem::random_bytes("antennas", link.antennas * link.subcarriers))
        weights.emplace_back(std::polar(1 / std::sqrt(link.antennas), 2 * M_PI * phase / 256));
    return weights;
}

} // namespace

Samples random_qpsk(const std::string& name, Index count)
{
    Samples symbols;
    for (const std::uint8_t byte : modem::random_bytes(name, count))
        symbols.emplace_back(std::polar(1.0, M_PI / 4 * (1 + 2 * (byte % 4))));
    return symbols;
}

double usual_power(Symbols symbols)
{
    require(!symbols.empty(), "there are no symbols");
    std::vector<float> powers = modem::span_means(symbols);
    std::ranges::sort(powers);
    return powers[(powers.size() - 1) / 2];
}

std::vector<bool> hit_symbols(Symbols symbols, double usual)
{
    const auto [least, most] = std::ranges::minmax(modem::span_means(symbols));
    if (most <= kHitPower * (usual > 0 ? usual : least))
        return {};
    const double limit = kHitPower * (usual > 0 ? usual : usual_power(symbols));
    std::vector<bool> hit;
    for (Index i = 0; i < std::ssize(symbols) && most > limit; ++i) {
        const Index first = std::max<Index>(i - kEdgeReach, 0);
        const Index end = std::min(i + kEdgeReach + 1, std::ssize(symbols));
        hit.push_back(energy(symbols.subspan(first, end - first)) > (2 * kEdgeReach + 1) * limit);
    }
    return hit;
}

ControlChannel::ControlChannel(const Link& link)
    : pilot_reach_(link.pilot_reach),
      ofdm_(antenna_weights(link), link.subcarriers,
            random_qpsk("broadcast", link.subcarriers - link.data_subcarriers()), kPilotSpacing,
            link.cyclic_prefix, link.ofdm_period - link.subcarriers - link.cyclic_prefix)
{
}

const modem::Codec& ControlChannel::codec(Format format)
{
    const auto [bytes, symbols, bits] = format;
    if (codecs_.size() > kCodecsKept)
        codecs_.clear();
    return codecs_.try_emplace(format, bytes, symbols * ofdm_.data_len(), bits, "broadcast")
        .first->second;
}

Samples ControlChannel::gains(const Rows<cfloat>& taps)
{
    require(taps.rows() == Index(ofdm_.antennas()) && taps.cols() <= Index(ofdm_.subcarriers()),
            "the taps do not match the antennas and subcarriers");
    Samples gains(ofdm_.subcarriers());
    ofdm_.gains(taps.data(), taps.cols(), gains.data());
    return gains;
}

Samples ControlChannel::encode(const Bytes& bytes, Format format)
{
    require(std::ssize(bytes) == format.bytes, "the message does not fill its symbols");
    Samples coded(format.symbols * ofdm_.data_len());
    codec(format).encode(bytes.bytes(), coded.data());
    return coded;
}

void ControlChannel::modulate(const Samples& coded, Index antenna, cfloat* out)
{
    for (std::size_t at = 0; at < coded.size(); at += ofdm_.data_len(), out += ofdm_.period())
        ofdm_.modulate(&coded[at], antenna, out);
}

ControlChannel::Heard ControlChannel::demodulate(Symbols symbols, const Samples& gains)
{
    const auto count = Index(symbols.size() / ofdm_.period()), size = Index(ofdm_.data_len());
    Heard heard{Samples(count * size), std::vector<float>(size), {}};
    for (Index i = 0; i < count; ++i)
        heard.pilots.push_back(ofdm_.demodulate(&symbols[i * ofdm_.period()], gains.data(),
                                                &heard.data[i * size], heard.powers.data()));
    // Under the noise, an OFDM symbol takes its phase from its neighbours' pilots too.
    const std::vector<cdouble> own = heard.pilots;
    for (Index i = 0; i < count && pilot_reach_ > 0; ++i) {
        heard.pilots[i] = std::reduce(own.begin() + std::max<Index>(i - pilot_reach_, 0),
                                      own.begin() + std::min(i + pilot_reach_ + 1, count)) /
                          double(2 * pilot_reach_ + 1);
        Eigen::VectorXcf::Map(&heard.data[i * size], size) *=
            cfloat(std::polar(1.0, arg(own[i] * conj(heard.pilots[i]))));
    }
    return heard;
}

std::optional<ControlChannel::Heard>
ControlChannel::read(Samples symbols, const Samples& gains, Symbols usual, Format format,
                     const std::function<bool(const Bytes&)>& accept)
{
    require(symbols.size() == format.symbols * ofdm_.period() &&
                gains.size() == ofdm_.subcarriers() && !usual.empty(),
            "the symbols or the gains do not suit the format");
    const auto passes = [&](Heard& heard) {
        heard.bytes.resize(format.bytes);
        codec(format).decode(heard.data.data(), heard.powers.data(), heard.powers.size(),
                             heard.bytes.bytes());
        return accept(heard.bytes);
    };
    if (Heard heard = demodulate(symbols, gains); passes(heard))
        return heard;
    const std::vector<bool> hit = hit_symbols(symbols, usual_power(usual));
    if (hit.empty())
        return std::nullopt;
    std::vector<double> shares(format.symbols, 1.0);
    for (std::size_t i = 0; i < hit.size(); ++i) {
        symbols[i] *= hit[i] ? 0 : 1;
        shares[i / ofdm_.period()] -= hit[i] / double(ofdm_.period());
    }
    // Blanking all but a share s of an OFDM symbol leaves a gain of s, and s·(1 - s) of ICI.
    Heard heard = demodulate(symbols, gains);
    const std::vector<float> powers = std::exchange(heard.powers, {});
    for (std::size_t i = 0; i < heard.data.size(); ++i) {
        const double kept = std::max(shares[i / powers.size()], 1e-3);
        heard.data[i] /= float(kept);
        heard.powers.push_back(
            float(powers[i % powers.size()] * kept / (1 + kBlankedNoise - kept)));
    }
    return passes(heard) ? std::optional(heard) : std::nullopt;
}

double ControlChannel::phase(const Heard& heard, Format format)
{
    return ofdm_.phase(heard.data.data(), heard.powers.data(), heard.pilots.data(),
                       encode(heard.bytes, format).data(), heard.pilots.size());
}

Samples ControlChannel::renewed(Samples gains, const Heard& heard, Format format,
                                double noise_power)
{
    const Samples sent = encode(heard.bytes, format);
    const auto bin = [](std::size_t place) { return place + place / (kPilotSpacing - 1) + 1; };
    Samples errors(ofdm_.data_len());
    for (std::size_t i = 0; i < errors.size(); ++i) {
        for (std::size_t at = i; at < sent.size(); at += errors.size())
            errors[i] += heard.data[at] * conj(sent[at]);
        errors[i] = gains[bin(i)] * (errors[i] / float(format.symbols) - 1.0F);
    }
    // What the noise cannot explain of the errors is the gains' own: Wiener's weight.
    const double noise = noise_power * double(errors.size()) / double(format.symbols);
    const auto weight = float(std::fmax(1 - noise / (energy(errors) + 1e-300), 0));
    for (std::size_t i = 0; i < errors.size(); ++i)
        gains[bin(i)] += weight * errors[i];
    return gains;
}

} // namespace stbd::link
