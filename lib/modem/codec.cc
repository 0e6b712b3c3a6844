// Scrambling, coding and interleaving. On the way, each bit has a byte to itself.
//
// The interleaver gives neighbouring bits QAM's strong and weak places in turn. It then moves each
// place along by its own share of the frame, and permutes the axes, so that they land in unrelated
// symbols. Uncoded bytes are not interleaved: spreading errors that no code corrects only spoils
// more packets.
#include "scratch.h"
#include "stbd/coding.h"

#include <algorithm>
#include <cstring>
#include <numeric>
#include <stdexcept>

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);

namespace stbd::modem
{
namespace
{

using Byte = std::uint8_t;

// Times this, a byte's bits go to the tops of eight bytes, first bit first; and back again.
constexpr std::uint64_t kSpread = 0x8040201008040201;
constexpr std::uint64_t kLowBits = 0x0101010101010101;

void unpack(Byte byte, Byte* bits)
{
    const std::uint64_t spread = (byte * kSpread) >> 7U & kLowBits;
    std::memcpy(bits, &spread, 8);
}

Byte pack(const Byte* bits)
{
    std::uint64_t spread = 0;
    std::memcpy(&spread, bits, 8);
    return static_cast<Byte>((spread & kLowBits) * kSpread >> 56U);
}

// `bits` has six zeros before it and six after.
void convolve(const Byte* __restrict bits, std::size_t steps, Byte* __restrict coded)
{
    for (std::size_t step = 0; step < steps; ++step) {
        for (std::size_t output = 0; output < 2; ++output) {
            Byte sum = 0;
            for (std::size_t delay = 0; delay <= kTailBits; ++delay)
                if (kPolynomials[output] >> delay & 1U)
                    sum ^= bits[step + kTailBits - delay];
            coded[2 * step + output] = sum;
        }
    }
}

// to[(i + shift) % count] |= from[i] & mask
template <typename T>
void add_rolled(const T* __restrict from, T* __restrict to, std::size_t count, std::size_t shift,
                T mask)
{
    for (std::size_t i = 0; i < count - shift; ++i)
        to[i + shift] |= from[i] & mask;
    for (std::size_t i = 0; i < shift; ++i)
        to[i] |= from[count - shift + i] & mask;
}

// Calls visit(i, floor(i * total / count)) for each i < count, where total <= count.
template <typename Visit>
void spread_evenly(std::size_t total, std::size_t count, Visit visit)
{
    for (std::size_t i = 0, whole = 0, rest = 0; i < count; ++i) {
        visit(i, whole);
        rest += total;
        const bool carries = rest >= count;
        whole += carries;
        rest -= carries ? count : 0;
    }
}

Codec::Order permutation(const char* name, std::size_t count)
{
    Codec::Order keys(count), order(count);
    std::memcpy(keys.data(), random_bytes(name, 4 * count).data(), 4 * count);
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](std::uint32_t i) { return keys[i]; });
    return order;
}

} // namespace

Codec::Codec(std::size_t byte_count, std::size_t symbol_count, int bits_per_symbol,
             const std::string& name)
    : qam_(bits_per_symbol), scrambler_(random_bytes("scrambler " + name, byte_count)),
      symbol_count_(symbol_count), values_(symbol_count * qam_.axes), places_(values_ * qam_.depth),
      steps_(8 * byte_count + kTailBits), coded_(8 * steps_ <= 7 * places_)
{
    dsp::require(qam_.depth <= 4 && byte_count > 0 && 8 * byte_count <= places_,
                 "the bytes do not fit the symbols, at up to 8 bits in each");
    interleaver_ = permutation("interleaver", values_);
    if (!coded_)
        std::iota(interleaver_.begin(), interleaver_.end(), 0);
    else if (places_ < 2 * steps_)
        choose_periods();
}

// Periods of two neighbouring lengths, mixed, give every rate between the standard ones.
void Codec::choose_periods()
{
    const std::size_t count = places_ - steps_;
    for (const std::size_t i : permutation("puncturing", count))
        periods_.push_back(static_cast<Byte>((i + 1) * steps_ / count - i * steps_ / count));
}

void Codec::fill_places(const Byte* data, Byte* sent) const
{
    if (!coded_) {
        for (std::size_t i = 0; 8 * i < places_; ++i) {
            const std::size_t at = i < byte_count() ? i : i % byte_count();
            unpack(data[at] ^ scrambler_[at], sent + 8 * i);
        }
        return;
    }
    thread_local std::vector<Byte> bit_store, coded_store;
    Byte* bits = room_in(bit_store, steps_ + kTailBits);
    Byte* coded = room_in(coded_store, 2 * steps_ + kOverrun);
    std::fill_n(bits, kTailBits, 0);
    for (std::size_t i = 0; i < byte_count(); ++i)
        unpack(data[i] ^ scrambler_[i], bits + kTailBits + 8 * i);
    std::fill_n(bits + steps_, kTailBits, 0);
    convolve(bits, steps_, coded);
    if (periods_.empty())
        spread_evenly(2 * steps_, places_, [=](auto place, auto bit) { sent[place] = coded[bit]; });
    else
        puncture(periods_, coded, sent);
}

void Codec::encode(const Byte* data, cfloat* out, std::size_t row_len, std::size_t stride) const
{
    thread_local std::vector<Byte> sent_store, label_store;
    Byte* sent = room_in(sent_store, places_ + kOverrun);
    Byte* labels = room_in(label_store, 2 * values_);
    Byte* in_order = labels + values_;
    fill_places(data, sent);

    const std::size_t depth = qam_.depth, values = values_;
    for (std::size_t i = 0; i < values; ++i)
        in_order[i] = pack(sent + depth * i) >> (8 - depth);
    std::fill_n(labels, values, 0);
    for (int bit = 0; bit < qam_.depth; ++bit)
        add_rolled<Byte>(in_order, labels, values, shift_of(bit), 1U << (depth - 1 - bit));

    const std::uint32_t* next = interleaver_.data();
    const auto level = [&] { return qam_.levels[labels[*next++]]; };
    for (std::size_t done = 0; done < symbol_count_; done += row_len, out += stride) {
        if (qam_.axes == 2)
            std::generate_n(reinterpret_cast<float*>(out), 2 * row_len, level);
        else
            std::generate_n(out, row_len, level);
    }
}

void Codec::read_places(const std::int8_t* sent, Byte* data) const
{
    if (!coded_) {
        for (std::size_t i = 0; i < byte_count(); ++i) {
            std::uint64_t soft = 0;
            std::memcpy(&soft, sent + 8 * i, 8);
            data[i] = static_cast<Byte>((~soft >> 7U & kLowBits) * kSpread >> 56U);
        }
        return;
    }
    thread_local std::vector<std::int8_t> coded_store;
    std::int8_t* coded = room_in(coded_store, 2 * steps_ + kOverrun);
    if (periods_.empty()) {
        std::fill_n(coded, 2 * steps_, 0);
        spread_evenly(2 * steps_, places_, [=](auto place, auto bit) {
            coded[bit] = static_cast<std::int8_t>(std::clamp(coded[bit] + sent[place], -127, 127));
        });
    } else {
        depuncture(periods_, reinterpret_cast<const Byte*>(sent), reinterpret_cast<Byte*>(coded));
    }
    viterbi(coded, data, byte_count(), !periods_.empty());
}

void Codec::decode(const cfloat* symbols, const float* reliabilities, std::size_t period,
                   Byte* data) const
{
    // The repeats of a bit add up to the usual scale.
    const double share =
        std::min(2.0 * static_cast<double>(steps_) / static_cast<double>(places_), 1.0);
    const double total = std::accumulate(reliabilities, reliabilities + period, 1e-300);
    const double scale = kSoftScale * share * static_cast<double>(period) / total;
    std::vector<float> weights(qam_.axes * period * (1 + 128 / period)); // long, to copy quickly
    for (std::size_t i = 0; i < weights.size(); ++i)
        weights[i] = static_cast<float>(scale * reliabilities[i / qam_.axes % period]);

    thread_local std::vector<float> real_store;
    const auto* values = reinterpret_cast<const float*>(symbols);
    if (qam_.axes == 1) {
        float* reals = room_in(real_store, values_);
        std::transform(symbols, symbols + values_, reals, [](cfloat x) { return x.real(); });
        values = reals;
    }
    thread_local std::vector<std::uint32_t> word_store;
    const std::size_t count = values_, depth = qam_.depth;
    std::uint32_t* soft = room_in(word_store, 2 * count + kOverrun);
    std::uint32_t* spare = soft + count;
    demap(qam_, values, count, weights.data(), weights.size(), soft);

    if (coded_) {
        const std::uint32_t* order = interleaver_.data();
        for (std::size_t i = 0; i < count; ++i)
            spare[order[i]] = soft[i];
        std::fill_n(soft, count, 0);
        for (int bit = 0; bit < qam_.depth; ++bit)
            add_rolled(spare, soft, count, (count - shift_of(bit)) % count, 255U << 8 * bit);
    }
    auto* sent = reinterpret_cast<std::int8_t*>(spare);
    for (std::size_t i = 0; i < count; ++i)
        std::memcpy(sent + depth * i, soft + i, sizeof(*soft));
    read_places(sent, data);
    std::transform(data, data + byte_count(), scrambler_.begin(), data, std::bit_xor<>());
}

} // namespace stbd::modem
