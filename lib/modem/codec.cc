// The head's code. One table says which coded bit takes each place in the symbols.
#include "stbd/coding.h"

#include <algorithm>
#include <numeric>

namespace stbd::modem
{
namespace
{

using Order = std::vector<std::uint32_t>;

// The K = 7, rate-1/2 code: 133 and 171 in octal, with the newest bit lowest.
constexpr std::array<unsigned, 2> kPolynomials{109, 79};
constexpr std::size_t kStates = 1U << kTailBits;
constexpr float kSoftScale = 48, kLargestSoftBit = 127; // of a clean bit, and of any
// Row k says which of the 2k coded bits are sent at the rate k/(k + 1).
constexpr std::array<std::string_view, 8> kPatterns{
    "", "11", "1110", "111001", "11101010", "1110011001", "111010011001", "11101010011001"};

Order permutation(const char* name, std::size_t count)
{
    Order keys(count), order(count);
    std::ranges::copy(random_bytes(name, 4 * count), reinterpret_cast<std::uint8_t*>(keys.data()));
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](std::uint32_t i) { return keys[i]; });
    return order;
}

// The coded bits that fill `places`, in order. Periods of two neighbouring lengths, mixed, give
// every rate between the standard ones.
Order rate_matched(std::size_t steps, std::size_t places)
{
    Order sent;
    for (std::size_t place = 0; place < places && places >= 2 * steps; ++place)
        sent.push_back(place * 2 * steps / places);
    const std::size_t periods = sent.empty() ? places - steps : 0;
    for (std::uint32_t bit = 0; const std::size_t i : permutation("puncturing", periods))
        for (const char mark : kPatterns.at((i + 1) * steps / periods - i * steps / periods))
            sent.insert(sent.end(), mark - '0', bit++);
    return sent;
}

} // namespace

dsp::Bytes viterbi(std::span<const std::int16_t> soft)
{
    // For each state's branch to twice its number. The other three of a butterfly follow from it.
    static constexpr auto kSigns = [] {
        std::array<std::array<std::int16_t, kStates / 2>, 2> signs{};
        for (unsigned i = 0; i < kStates; ++i)
            signs[i % 2][i / 2] = __builtin_parity(i / 2 * 2 & kPolynomials[i % 2]) ? 1 : -1;
        return signs;
    }();
    std::vector<std::array<std::int8_t, kStates>> from_high(soft.size() / 2);
    std::array<std::int16_t, kStates> metrics{};
    std::fill(metrics.begin() + 1, metrics.end(), -8192); // It starts from zeros.
    for (std::size_t step = 0; step < from_high.size(); ++step) {
        const auto before = metrics;
        std::array<std::int8_t, kStates> choices; // NOLINT: the loop fills it
        for (std::size_t state = 0; state < kStates / 2; ++state) {
            const auto gain = std::int16_t(kSigns[0][state] * soft[2 * step] +
                                           kSigns[1][state] * soft[2 * step + 1]);
            const int low = before[state] - before[0],
                      high = before[state + kStates / 2] - before[0];
            const auto choose = [&](std::size_t next, std::int16_t by_low, std::int16_t by_high) {
                metrics[next] = std::max(by_low, by_high),
                choices[next] = std::int8_t(by_high > by_low);
            };
            choose(2 * state, std::int16_t(low + gain), std::int16_t(high - gain));
            choose(2 * state + 1, std::int16_t(low - gain), std::int16_t(high + gain));
        }
        from_high[step] = choices;
    }
    dsp::Bytes data(from_high.size() / 8, 0);
    for (std::size_t step = from_high.size(), state = 0; step-- > 0;) {
        if (step / 8 < data.size())
            data.bytes()[step / 8] |= (state & 1U) << (7 - step % 8);
        state = (state + kStates * from_high[step][state]) / 2;
    }
    return data;
}

Codec::Codec(std::size_t byte_count, std::size_t symbol_count, int bits_per_symbol,
             const std::string& name)
    : qam_(bits_per_symbol), scrambler_(random_bytes("scrambler " + name, byte_count)),
      symbol_count_(symbol_count)
{
    const std::size_t values = symbol_count * qam_.axes, depth = qam_.depth, bits = 8 * byte_count;
    dsp::require(bits > 0 && bits <= values * depth, "the bytes do not fit the symbols");
    coded_ = 8 * (bits + kTailBits) <= 7 * values * depth;
    if (!coded_) { // Spreading errors that no code corrects would only spoil more packets.
        for (std::size_t place = 0; place < values * depth; ++place)
            sources_.push_back(place % bits);
        return;
    }
    // Neighbouring bits get QAM's strong and weak places in turn. Each place moves along by its own
    // share of the frame, and the axes are permuted, so that they land in unrelated symbols.
    const Order sent = rate_matched(bits + kTailBits, values * depth);
    for (const std::size_t value : permutation("interleaver", values))
        for (std::size_t bit = 0; bit < depth; ++bit)
            sources_.push_back(
                sent[(value + values - bit * values / depth) % values * depth + bit]);
}

void Codec::encode(const std::uint8_t* data, cfloat* out) const
{
    std::vector<std::uint8_t> coded(2 * (8 * byte_count() + kTailBits)), sent(sources_.size());
    for (std::size_t step = 0, history = 0; 2 * step < coded.size(); ++step) {
        const unsigned byte = step / 8 < byte_count() ? data[step / 8] ^ scrambler_[step / 8] : 0;
        history = 2 * history + (byte >> (7 - step % 8) & 1U);
        for (const std::size_t i : {0, 1})
            coded[coded_ ? 2 * step + i : step] =
                __builtin_parity(history & (coded_ ? kPolynomials[i] : 1));
    }
    std::ranges::transform(sources_, sent.begin(), [&](std::uint32_t bit) { return coded[bit]; });
    modulate(qam_, sent.data(), out, symbol_count_);
}

void Codec::decode(const cfloat* symbols, const float* reliabilities, std::size_t period,
                   std::uint8_t* data) const
{
    std::vector<std::int16_t> soft(coded_ ? 2 * (8 * byte_count() + kTailBits) : 8 * byte_count());
    // The repeats of a bit add up to the usual scale.
    const double share = std::min(double(soft.size()) / double(sources_.size()), 1.0);
    const double total = std::accumulate(reliabilities, reliabilities + period, 1e-300);
    const auto scale = float(kSoftScale * share * double(period) / total);
    const std::uint32_t* source = sources_.data();
    for (std::size_t i = 0, slot = 0; i < symbol_count_;
         ++i, slot = slot + 1 < period ? slot + 1 : 0) {
        for (int axis = 0; axis < qam_.axes; ++axis) {
            float distance = (axis == 0 ? symbols[i].real() : symbols[i].imag()) / qam_.spacing;
            for (int bit = qam_.depth - 1; bit >= 0; --bit, ++source) {
                const float sum = float(soft[*source]) + scale * reliabilities[slot] * distance;
                if (!std::isnan(sum))
                    soft[*source] = std::int16_t(
                        std::lrint(std::clamp(sum, -kLargestSoftBit, kLargestSoftBit)));
                // In a Gray code, folding the axis about one bit's boundary exposes the next bit's.
                distance = float(1 << bit) - std::abs(distance);
            }
        }
    }
    dsp::Bytes read = coded_ ? viterbi(soft) : dsp::Bytes(byte_count(), 0);
    for (std::size_t bit = 0; !coded_ && bit < soft.size(); ++bit)
        read.bytes()[bit / 8] |= int(soft[bit] >= 0) << (7 - bit % 8);
    std::transform(scrambler_.begin(), scrambler_.end(), read.bytes(), data, std::bit_xor<>());
}

} // namespace stbd::modem
