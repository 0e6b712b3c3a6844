// Bytes to QAM symbols and back, with the convolutional code of a frame's head.
#pragma once

#include "stbd/dsp.h"

#include <array>
#include <vector>

namespace stbd::modem
{

using dsp::cfloat;

// Both ends derive their sequences from a name by SHAKE-128, whose output cannot change between
// versions as a generator's may. A shorter sequence is the start of a longer one.
std::vector<std::uint8_t> random_bytes(const std::string& name, std::size_t count);

// The K = 7, rate-1/2 code: 133 and 171 in octal, with the newest bit lowest.
constexpr std::array<unsigned, 2> kPolynomials{109, 79};
constexpr std::size_t kTailBits = 6;

// The likeliest `byte_count` bytes, from the 2 * (8 * byte_count + 6) soft bits of a terminated
// codeword. A positive soft bit speaks for a one, and a clean one should be near kSoftScale.
void viterbi(const std::int8_t* soft, std::uint8_t* bytes, std::size_t byte_count, bool punctured);
constexpr float kSoftScale = 48;

// Gray-coded BPSK or square QAM, of unit mean energy. A label holds one axis's bits, sign first.
// One that `folds` is shrunk to tile the plane with the period kModulo.
struct Qam {
    explicit Qam(int bits_per_symbol, bool folds = false);

    unsigned nearest_label(float value) const;

    int axes, depth; // real axes in use, and bits on each
    float spacing;   // half the distance between levels
    bool folds;
    std::array<float, 256> levels{};
};

// Each byte is one bit, and each symbol takes axes * depth of them.
void modulate(const Qam& qam, const std::uint8_t* bits, cfloat* symbols, std::size_t count);
void decide(const Qam& qam, const cfloat* symbols, std::uint8_t* bits, std::size_t count);

struct Comparison {
    double signal, error; // energies
    std::size_t wrong_bits;
};
Comparison compare(const Qam& qam, const cfloat* heard, const cfloat* sent, std::size_t count);

// Byte b of out[i] is the soft bit b of values[i], times weights[i % period]. Up to 4 bits an axis.
void demap(const Qam& qam, const float* values, std::size_t count, const float* weights,
           std::size_t period, std::uint32_t* out);

// A period of k steps of the code sends k + 1 of its 2k bits, one to a byte. Both functions may
// read and write up to kOverrun bytes past their last.
constexpr std::size_t kOverrun = 16;
constexpr std::size_t kLongestPeriod = 7;
void puncture(const std::vector<std::uint8_t>& periods, const std::uint8_t* coded,
              std::uint8_t* sent);
void depuncture(const std::vector<std::uint8_t>& periods, const std::uint8_t* sent,
                std::uint8_t* coded);

// Carries a number of bytes in a number of symbols. The code is punctured or repeated to fill them
// exactly, so any rate up to 7/8 can be had. Above that, the bytes go uncoded.
class Codec
{
public:
    using Order = std::vector<std::uint32_t>;

    // `name` chooses the scrambler.
    Codec(std::size_t byte_count, std::size_t symbol_count, int bits_per_symbol,
          const std::string& name);

    std::size_t byte_count() const { return scrambler_.size(); }
    std::size_t symbol_count() const { return symbol_count_; }

    // The symbols go in rows of `row_len` that start `stride` apart, which leaves room for pilots.
    void encode(const std::uint8_t* data, cfloat* out, std::size_t row_len,
                std::size_t stride) const;
    // Symbol i has unit gain, and a SINR proportional to reliabilities[i % period].
    void decode(const cfloat* symbols, const float* reliabilities, std::size_t period,
                std::uint8_t* data) const;

private:
    void fill_places(const std::uint8_t* data, std::uint8_t* sent) const;
    void read_places(const std::int8_t* sent, std::uint8_t* data) const;
    void choose_periods();
    std::size_t shift_of(int bit) const { return coded_ ? bit * values_ / qam_.depth : 0; }

    Qam qam_;
    std::vector<std::uint8_t> scrambler_;
    std::size_t symbol_count_, values_, places_, steps_;
    bool coded_;
    Order interleaver_;
    std::vector<std::uint8_t> periods_; // empty unless the code is punctured
};

} // namespace stbd::modem
