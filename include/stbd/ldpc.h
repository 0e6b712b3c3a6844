// 5G NR's LDPC codes, and the codec that carries a frame's packets with them.
#pragma once

#include <algorithm>
#include <array>
#include <complex>
#include <cstdint>
#include <functional>
#include <vector>

namespace stbd::ldpc
{

using cfloat = std::complex<float>;

struct BaseGraph {
    struct Entry {
        std::uint8_t row, column;
        std::array<std::uint16_t, 6> shifts;
    };
    std::size_t data_columns, rows;
    std::vector<Entry> entries; // by row, then by column
};
const BaseGraph& base_graph_1(); // for rates from 1/3
const BaseGraph& base_graph_2(); // for rates from 1/5

// Lifting sizes are multiples of this, so that a column is a whole number of vectors.
constexpr std::size_t kLiftingStep = 32;
constexpr std::size_t kLargestLifting = 384;
constexpr std::size_t kCoreRows = 4; // they check every data bit, and the others only add parity

// A soft bit is this many times log(P(0) / P(1)), up to kLargestSoftBit.
constexpr float kSoftScale = 4;
constexpr int kLargestSoftBit = 63;

// A base graph, lifted to hold `data_bits` and matched to `sent_bits` as TS 38.212 does it for
// redundancy version 0: the first two columns and the filler stay unsent, and the rest is cut short
// or repeated. Each bit has a byte to itself.
class Code
{
public:
    Code(const BaseGraph& graph, std::size_t data_bits, std::size_t sent_bits);

    void encode(const std::uint8_t* data, std::uint8_t* sent) const;
    // Layered min-sum. Whenever the core rows are satisfied, `accept` is shown the data, packed
    // with the first bit lowest. It stops once that agrees.
    using Accept = std::function<bool(std::uint8_t* packed)>;
    void decode(const std::int8_t* soft, int iterations, const Accept& accept) const;

    struct Edge {
        std::size_t column, shift; // check z of its row meets bit (z + shift) % lifting
    };
    std::size_t data_bits, sent_bits, data_columns, lifting;
    std::size_t rows; // those whose parity is sent
    std::vector<Edge> edges;
    std::vector<std::size_t> row_starts; // into `edges`, with one more for the end
    std::vector<std::size_t> row_order;  // in which they are decoded

    // Calls visit(first bit in the codeword, first bit sent, count) for each run that is sent.
    template <typename Visit>
    void for_each_run(Visit visit) const
    {
        const std::size_t parity = data_columns * lifting;
        for (std::size_t done = 0; done < sent_bits;) {
            for (const auto& [from, to] :
                 {std::pair{2 * lifting, data_bits}, std::pair{parity, parity + rows * lifting}}) {
                const std::size_t count = std::min(to - from, sent_bits - done);
                visit(from, done, count);
                done += count;
            }
        }
    }
};

// Gray-coded BPSK or square QAM, of unit mean energy. One that `folds` is shrunk to tile the plane
// with the period modem::kModulo, and its symbols must arrive folded.
struct Constellation {
    Constellation(int bits_per_symbol, bool folds);
    double power() const
    {
        return folds ? double(axes * ((1U << 2 * depth) - 1)) * spacing * spacing / 3 : 1;
    }

    std::size_t axes, depth; // real axes in use, and bits on each
    float spacing;           // half the distance between levels
    bool folds;
};
// The soft bits of `count` symbols, each times its weight. Bit b of an axis, counted from the sign,
// goes to soft[(b * axes + axis) * count + i]. Up to kSpareSymbols more are read, and not used.
void demap(const Constellation& qam, const cfloat* symbols, const float* weights, std::size_t count,
           std::int8_t* soft);
constexpr std::size_t kSpareSymbols = 16;
constexpr int kMostBits = 12; // in a symbol

// A packet ends in the CRC-32 of its body. On the air, those of one codeword share a single CRC.
constexpr std::size_t kPacketBytes = 256;
constexpr std::size_t kBodyBytes = 252;

// A codeword that failed, as each end keeps it for hybrid ARQ.
struct HarqBuffer {
    const BaseGraph* graph;
    std::size_t first_bits;              // in its first transmission
    std::vector<std::uint8_t> scrambler; // one for each byte of its packets
    std::vector<std::uint8_t> packets;   // a receiver has none until they decode
    std::vector<std::int8_t> soft;       // at a receiver, in the order of the circular buffer
};
// Incremental redundancy: `symbols` more of a codeword, which start `offset` bits after its first
// transmission ended. A receiver that lacks the buffer passes over them.
struct Retransmission {
    HarqBuffer* buffer;
    std::size_t offset, symbols;
};
using Retransmissions = std::vector<Retransmission>;

// Carries a number of packets in a number of symbols, at whatever code rate that makes. Above 0.96
// they go uncoded.
class Codec
{
public:
    // There is one byte of packets for each of `scrambler`. Of the symbols, `reserved` are left for
    // retransmissions. A codeword may take `effort` times the iterations that a live link affords.
    Codec(std::vector<std::uint8_t> scrambler, std::size_t symbol_count, int bits_per_symbol,
          bool folds, std::size_t reserved, int effort = 1);

    std::size_t byte_count() const { return scrambler_.size(); }
    std::size_t symbol_count() const { return symbol_count_; }

    // The symbols go in rows of `row_len` that start `stride` apart, which leaves room for pilots.
    void encode(const std::uint8_t* packets, cfloat* out, std::size_t row_len, std::size_t stride,
                const Retransmissions& repeats = {}) const;

    // Symbol i has unit gain, and a SINR proportional to reliabilities[i % period], where `period`
    // divides the symbols. The packets of a codeword that fails are left with wrong CRCs, and it
    // is returned with its number. Soft bits that will be combined must not claim more than they
    // know, so `sinr` is that of the symbols with the usual reliability.
    using Failures = std::vector<std::pair<std::size_t, HarqBuffer>>;
    Failures decode(const cfloat* symbols, const float* reliabilities, std::size_t period,
                    std::uint8_t* packets, const Retransmissions& repeats = {},
                    double sinr = 1e30) const;

    struct Codeword {
        std::size_t first_packet, packets, first_symbol, symbols;
        std::size_t code; // its place in `codes_`, unless that is empty
    };
    const std::vector<Codeword>& codewords() const { return words_; }
    bool is_coded() const { return !codes_.empty(); }
    // For the transmitter: codeword `number` of a frame of `packets`.
    HarqBuffer buffer(std::size_t number, const std::uint8_t* packets) const;

private:
    HarqBuffer empty_buffer(const Codeword& word) const;
    void check(const Retransmissions& repeats) const;
    void send_uncoded(const std::uint8_t* packets, std::uint8_t* sent) const;
    void read_uncoded(const std::int8_t* soft, std::uint8_t* packets) const;
    double clean_soft_bit(double sinr) const;
    std::size_t bits_in(std::size_t symbols) const { return symbols * qam_.axes * qam_.depth; }

    Constellation qam_;
    std::vector<std::uint8_t> scrambler_;
    std::size_t symbol_count_, own_symbols_; // with and without those reserved
    int effort_;
    const BaseGraph* graph_ = nullptr;
    std::size_t hop_ = 1, hop_back_ = 1; // the codewords' symbol i is the frame's i * hop_
    std::vector<Codeword> words_;
    std::vector<Code> codes_;
};

} // namespace stbd::ldpc
