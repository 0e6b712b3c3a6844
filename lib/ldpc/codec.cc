// Packets to codewords to symbols, and back.
//
// As in NR, a codeword's first bits take the symbols' strongest places. Its symbols then hop
// through the frame by the golden section, so every codeword meets each slot and each moment alike.
#include "../modem/scratch.h"
#include "stbd/ldpc.h"

#include <libdeflate.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>
#include <stdexcept>

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);

namespace stbd::ldpc
{
namespace
{

using Byte = std::uint8_t;
using modem::room_in;

constexpr std::size_t kCrcBytes = kPacketBytes - kBodyBytes;
constexpr std::size_t kMostPackets = 4; // in a codeword
constexpr std::size_t kMostBytes = kMostPackets * kBodyBytes + kCrcBytes;
constexpr std::size_t kLargestOffset = 1 << 21; // bits; the most that a grant can name
constexpr int kIterations = 20;
constexpr int kCombinedIterations = 40; // lower rates and erasures converge more slowly
constexpr double kWorkingGap = 1.65;    // the code needs about this many times Shannon's SINR

std::size_t bytes_in(std::size_t packets)
{
    return packets * kBodyBytes + kCrcBytes;
}

void seal(Byte* data, std::size_t size)
{
    const std::uint32_t crc = libdeflate_crc32(0, data, size);
    std::memcpy(data + size, &crc, kCrcBytes);
}

bool is_sealed(const Byte* data, std::size_t size)
{
    return libdeflate_crc32(0, data, size) == 0x2144DF1C; // that of all that ends in its own CRC
}

// Each byte's bits in a byte of their own, the lowest first.
constexpr auto kUnpacked = [] {
    std::array<std::array<Byte, 8>, 256> table{};
    for (unsigned byte = 0; byte < table.size(); ++byte)
        for (unsigned bit = 0; bit < 8; ++bit)
            table[byte][bit] = byte >> bit & 1U;
    return table;
}();

std::size_t add_modulo(std::size_t a, std::size_t b, std::size_t modulus)
{
    return std::min(a + b, a + b - modulus); // below zero wraps to huge
}

std::size_t inverse_modulo(std::size_t value, std::size_t modulus)
{
    return value == 1 ? 1
                      : modulus - (inverse_modulo(modulus % value, value) * modulus - 1) / value;
}

// Calls visit(i, (first + i) * hop % modulus) for each i < count. In short runs, no place has to
// wait for the one before it.
template <typename Visit>
void hop_along(std::size_t first, std::size_t count, std::size_t hop, std::size_t modulus,
               Visit visit)
{
    constexpr std::size_t kRun = 8;
    std::size_t offsets[kRun], at = first * hop % modulus, i = 0;
    for (std::size_t n = 0; n < kRun; ++n)
        offsets[n] = n * hop % modulus;
    for (const std::size_t leap = kRun * hop % modulus; i + kRun <= count; i += kRun) {
        for (std::size_t n = 0; n < kRun; ++n)
            visit(i + n, add_modulo(at, offsets[n], modulus));
        at = add_modulo(at, leap, modulus);
    }
    for (std::size_t n = 0; i + n < count; ++n)
        visit(i + n, add_modulo(at, offsets[n], modulus));
}

// A first bit of 0 is positive, and each later 0 is the half nearer the last boundary.
// They go by the in-phase label, and then the quadrature one.
const std::vector<cfloat>& points_of(const Constellation& qam)
{
    thread_local std::vector<cfloat> known[2][kMostBits + 1];
    std::vector<cfloat>& points = known[qam.folds][qam.axes * qam.depth];
    if (!points.empty())
        return points;
    std::vector<float> levels;
    for (unsigned label = 0; label < 1U << qam.depth; ++label) {
        float level = 0;
        for (unsigned bit = 0; bit < qam.depth; ++bit)
            level = (static_cast<float>(1U << bit) - level) * (label >> bit & 1U ? -1.0F : 1.0F);
        levels.push_back(qam.spacing * level);
    }
    for (const float in_phase : levels)
        for (const float quadrature : levels)
            points.emplace_back(in_phase, qam.axes == 2 ? quadrature : 0);
    return points;
}

void append_bits(const Byte* __restrict bits, std::size_t count, Byte* __restrict labels)
{
    for (std::size_t i = 0; i < count; ++i)
        labels[i] = static_cast<Byte>(2 * labels[i] + bits[i]);
}

void send_codeword(const Code& code, const Byte* packets, const Byte* scrambler, Byte* sent)
{
    Byte data[kMostBytes]{}, bits[8 * kMostBytes];
    const std::size_t size = code.data_bits / 8;
    for (std::size_t i = 0; i < size / kBodyBytes; ++i)
        std::copy_n(packets + i * kPacketBytes, kBodyBytes, data + i * kBodyBytes);
    seal(data, size - kCrcBytes);
    for (std::size_t i = 0; i < size; ++i)
        std::memcpy(bits + 8 * i, &kUnpacked[data[i] ^ scrambler[i]], 8);
    code.encode(bits, sent);
}

// The packets are left as zeros unless the codeword passes its CRC.
bool read_codeword(const Code& code, const std::int8_t* soft, const Byte* scrambler, Byte* packets,
                   int iterations)
{
    const std::size_t size = code.data_bits / 8, count = size / kBodyBytes;
    bool passed = false;
    const auto accept = [&](Byte* data) {
        std::transform(data, data + size, scrambler, data, std::bit_xor<>());
        passed = is_sealed(data, size);
        for (std::size_t i = 0; passed && i < count; ++i) {
            std::copy_n(data + i * kBodyBytes, kBodyBytes, packets + i * kPacketBytes);
            seal(packets + i * kPacketBytes, kBodyBytes);
        }
        return passed;
    };
    std::fill_n(packets, count * kPacketBytes, 0);
    code.decode(soft, iterations, std::cref(accept));
    return passed;
}

// All transmissions of a codeword are parts of one longer one.
Code code_of(const HarqBuffer& buffer, std::size_t sent_bits)
{
    return {*buffer.graph, 8 * bytes_in(buffer.scrambler.size() / kPacketBytes), sent_bits};
}

void combine(HarqBuffer& buffer, std::size_t offset, const std::int8_t* soft, std::size_t count,
             int iterations)
{
    const std::size_t start = buffer.first_bits + offset;
    buffer.soft.resize(std::max(buffer.soft.size(), start + count));
    std::int8_t* held = buffer.soft.data() + start;
    std::transform(soft, soft + count, held, held, [](int a, int b) {
        return static_cast<std::int8_t>(std::clamp(a + b, -kLargestSoftBit, kLargestSoftBit));
    });
    buffer.packets.resize(buffer.scrambler.size());
    if (!read_codeword(code_of(buffer, buffer.soft.size()), buffer.soft.data(),
                       buffer.scrambler.data(), buffer.packets.data(), iterations))
        buffer.packets.clear();
}

// Their mean. With `erasures`, each counts by its own size, so those near zero do not lower it.
double usual_of(const float* reliabilities, std::size_t count, bool erasures)
{
    const float* end = reliabilities + count;
    const double sum = std::accumulate(reliabilities, end, 1e-300);
    return erasures ? std::inner_product(reliabilities, end, reliabilities, 1e-300) / sum
                    : sum / static_cast<double>(count);
}

} // namespace

Codec::Codec(std::vector<Byte> scrambler, std::size_t symbol_count, int bits_per_symbol, bool folds,
             std::size_t reserved, int effort)
    : qam_(bits_per_symbol, folds), scrambler_(std::move(scrambler)), symbol_count_(symbol_count),
      own_symbols_(symbol_count - std::min(reserved, symbol_count)), effort_(effort)
{
    const std::size_t packets = byte_count() / kPacketBytes, places = bits_in(own_symbols_);
    if (packets == 0 || byte_count() % kPacketBytes != 0 || 8 * byte_count() > places)
        throw std::invalid_argument("the bytes must be whole packets that fit the symbols");
    if (reserved == 0 && 25 * (8 * byte_count()) > 24 * places) {
        words_.push_back({0, packets, 0, symbol_count, 0});
        return;
    }
    const bool low_rate = 10 * (8 * byte_count()) < 3 * places;
    graph_ = low_rate ? &base_graph_2() : &base_graph_1();
    const std::size_t count = low_rate ? packets : (packets - 1) / kMostPackets + 1;
    for (std::size_t i = 0; i < count; ++i) {
        const std::size_t first = i * packets / count, end = (i + 1) * packets / count;
        const std::size_t first_symbol = first * own_symbols_ / packets;
        const std::size_t symbols = end * own_symbols_ / packets - first_symbol;
        const std::size_t data = 8 * bytes_in(end - first), sent = symbols * bits_per_symbol;
        const auto fits = [&](const Code& c) { return c.data_bits == data && c.sent_bits == sent; };
        const std::size_t code = std::find_if(codes_.begin(), codes_.end(), fits) - codes_.begin();
        if (code == codes_.size())
            codes_.emplace_back(*graph_, data, sent);
        words_.push_back({first, end - first, first_symbol, symbols, code});
    }
    for (hop_ = symbol_count * 618 / 1000; std::gcd(hop_, symbol_count) != 1;)
        ++hop_;
    hop_back_ = inverse_modulo(hop_, symbol_count);
}

// Uncoded bits fill one symbol after another: spreading errors would only spoil more packets.
void Codec::send_uncoded(const Byte* packets, Byte* sent) const
{
    const std::size_t width = qam_.axes * qam_.depth, bits = 8 * byte_count();
    const std::size_t count = symbol_count_;
    thread_local std::vector<Byte> bit_store;
    Byte* in_order = room_in(bit_store, count * width);
    for (std::size_t i = 0; i < byte_count(); ++i)
        std::memcpy(in_order + 8 * i, &kUnpacked[packets[i] ^ scrambler_[i]], 8);
    std::copy_n(in_order, count * width - bits, in_order + bits);
    for (std::size_t place = 0; place < width; ++place)
        for (std::size_t symbol = 0; symbol < count; ++symbol)
            sent[place * count + symbol] = in_order[symbol * width + place];
}

void Codec::read_uncoded(const std::int8_t* soft, Byte* packets) const
{
    const std::size_t width = qam_.axes * qam_.depth, bits = 8 * byte_count();
    thread_local std::vector<std::uint16_t> label_store;
    const std::size_t count = symbol_count_;
    std::uint16_t* __restrict labels = room_in(label_store, count);
    std::fill_n(labels, count, 0);
    for (std::size_t place = 0; place < width; ++place)
        for (std::size_t i = 0; i < count; ++i)
            labels[i] |= soft[place * count + i] < 0 ? 1U << place : 0;

    std::uint64_t waiting = 0;
    for (std::size_t byte = 0, held = 0; byte < bits / 8; byte += 4, held -= 32, waiting >>= 32U) {
        for (; held < 32; held += width)
            waiting |= std::uint64_t{*labels++} << held;
        std::memcpy(packets + byte, &waiting, 4);
    }
    std::transform(scrambler_.begin(), scrambler_.end(), packets, packets, std::bit_xor<>());
}

HarqBuffer Codec::empty_buffer(const Codeword& word) const
{
    const Byte* scrambler = &scrambler_[word.first_packet * kPacketBytes];
    return {graph_,
            bits_in(word.symbols),
            {scrambler, scrambler + word.packets * kPacketBytes},
            {},
            {}};
}

HarqBuffer Codec::buffer(std::size_t number, const Byte* packets) const
{
    if (codes_.empty() || number >= words_.size())
        throw std::invalid_argument("the frame has no such codeword");
    HarqBuffer made = empty_buffer(words_[number]);
    packets += words_[number].first_packet * kPacketBytes;
    made.packets.assign(packets, packets + made.scrambler.size());
    return made;
}

void Codec::check(const Retransmissions& repeats) const
{
    std::size_t symbols = own_symbols_;
    for (const Retransmission& repeat : repeats) {
        if (repeat.symbols > symbol_count_ || repeat.offset > kLargestOffset)
            throw std::invalid_argument("a retransmission does not fit");
        symbols += repeat.symbols;
    }
    if (symbols != symbol_count_)
        throw std::invalid_argument("the retransmissions must fill the reserved symbols");
}

void Codec::encode(const Byte* packets, cfloat* out, std::size_t row_len, std::size_t stride,
                   const Retransmissions& repeats) const
{
    check(repeats);
    thread_local std::vector<Byte> sent_store, label_store;
    const std::size_t count = symbol_count_;
    Byte* labels = room_in(label_store, 2 * count);
    std::fill_n(labels, 2 * count, 0);
    auto label_next = [&, done = std::size_t{0}](const Byte* sent, std::size_t symbols) mutable {
        for (std::size_t axis = 0; axis < qam_.axes; ++axis)
            for (std::size_t bit = 0; bit < qam_.depth; ++bit)
                append_bits(sent + (bit * qam_.axes + axis) * symbols, symbols,
                            labels + axis * count + done);
        done += symbols;
    };
    for (const Codeword& word : words_) {
        Byte* sent = room_in(sent_store, bits_in(word.symbols));
        const std::size_t first = word.first_packet * kPacketBytes;
        if (codes_.empty())
            send_uncoded(packets, sent);
        else
            send_codeword(codes_[word.code], packets + first, &scrambler_[first], sent);
        label_next(sent, word.symbols);
    }
    for (const auto& [buffer, offset, symbols] : repeats) {
        if (buffer == nullptr || buffer->packets.empty())
            throw std::invalid_argument("a retransmission must have its packets");
        const std::size_t start = buffer->first_bits + offset, end = start + bits_in(symbols);
        Byte* sent = room_in(sent_store, end);
        send_codeword(code_of(*buffer, end), buffer->packets.data(), buffer->scrambler.data(),
                      sent);
        label_next(sent + start, symbols);
    }

    thread_local std::vector<std::uint16_t> number_store;
    std::uint16_t* numbers = room_in(number_store, count);
    std::transform(labels, labels + count, labels + count, numbers,
                   [levels = static_cast<std::uint16_t>(1U << qam_.depth)](
                       Byte in_phase, Byte quadrature) { return in_phase * levels + quadrature; });
    const cfloat* points = points_of(qam_).data();
    for (std::size_t done = 0; done < count; done += row_len, out += stride)
        hop_along(done, row_len, hop_back_, count, [=](std::size_t i, std::size_t at) {
            std::memcpy(out + i, points + numbers[at], sizeof(cfloat));
        });
}

// The soft bit of a clean symbol's weakest place, at the SINR where the code starts to work. That
// scale is right where it matters, and cannot overflow where it does not.
double Codec::clean_soft_bit(double sinr) const
{
    if (codes_.empty())
        return 1e9;
    const double efficiency =
        8.0 * static_cast<double>(byte_count()) / static_cast<double>(own_symbols_);
    const double working = kWorkingGap * (std::exp2(efficiency) - (qam_.folds ? 0 : 1));
    // A dense constellation works further from the bound at a low rate.
    const double least = qam_.depth > 1 ? std::min(0.55 * static_cast<double>(qam_.depth), 2.1) : 0;
    return kSoftScale * std::max(4 * qam_.spacing * qam_.spacing * working, least) *
           std::clamp(sinr / working, 0.0, 1.0);
}

Codec::Failures Codec::decode(const cfloat* symbols, const float* reliabilities, std::size_t period,
                              Byte* packets, const Retransmissions& repeats, double sinr) const
{
    check(repeats);
    if (symbol_count_ % period != 0)
        throw std::invalid_argument("the reliabilities must divide the symbols");
    const std::size_t count = symbol_count_;
    const auto scale =
        static_cast<float>(clean_soft_bit(sinr) / usual_of(reliabilities, period, period == count));

    thread_local std::vector<float> weight_store;
    thread_local std::vector<std::int8_t> soft_store;
    thread_local std::vector<cfloat> symbol_store;
    std::size_t longest = count - own_symbols_;
    for (const Codeword& word : words_)
        longest = std::max(longest, word.symbols);
    cfloat* in_order = room_in(symbol_store, longest + kSpareSymbols);
    float* weights = room_in(weight_store, period + longest + kSpareSymbols);
    hop_along(0, period, hop_ % period, period,
              [=](std::size_t i, std::size_t at) { weights[i] = scale * reliabilities[at]; });
    for (std::size_t done = period; done < period + longest; done *= 2)
        std::copy_n(weights, std::min(done, period + longest - done), weights + done);

    const auto soft_bits = [&](std::size_t first, std::size_t length) {
        if (hop_ == 1)
            std::copy_n(symbols + first, length, in_order);
        else
            hop_along(first, length, hop_, count, [=](std::size_t i, std::size_t at) {
                std::memcpy(in_order + i, symbols + at, sizeof(cfloat));
            });
        std::int8_t* soft = room_in(soft_store, bits_in(length));
        demap(qam_, in_order, weights + first % period, length, soft);
        return soft;
    };
    Failures failures;
    for (const Codeword& word : words_) {
        const std::int8_t* soft = soft_bits(word.first_symbol, word.symbols);
        const std::size_t first = word.first_packet * kPacketBytes;
        if (codes_.empty()) {
            read_uncoded(soft, packets);
        } else if (!read_codeword(codes_[word.code], soft, &scrambler_[first], packets + first,
                                  effort_ * kIterations)) {
            failures.emplace_back(&word - words_.data(), empty_buffer(word));
            failures.back().second.soft.assign(soft, soft + bits_in(word.symbols));
        }
    }
    std::size_t first = own_symbols_;
    for (const auto& [buffer, offset, length] : repeats) {
        if (buffer != nullptr && buffer->packets.empty())
            combine(*buffer, offset, soft_bits(first, length), bits_in(length),
                    effort_ * kCombinedIterations);
        first += length;
    }
    return failures;
}

} // namespace stbd::ldpc
