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

constexpr std::size_t kTailBits = 6;
// The likeliest bytes, from the 2 * (8 * bytes + kTailBits) soft bits of a terminated codeword. A
// positive one speaks for a one. None may be larger than 127.
dsp::Bytes viterbi(std::span<const std::int16_t> soft);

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

// Carries a number of bytes in a number of symbols. The code is punctured or repeated to fill them
// exactly, so any rate up to 7/8 can be had. Above that, the bytes go uncoded.
class Codec
{
public:
    // `name` chooses the scrambler.
    Codec(std::size_t byte_count, std::size_t symbol_count, int bits_per_symbol,
          const std::string& name);

    std::size_t byte_count() const { return scrambler_.size(); }
    std::size_t symbol_count() const { return symbol_count_; }

    void encode(const std::uint8_t* data, cfloat* out) const;
    // Symbol i has unit gain, and a SINR proportional to reliabilities[i % period].
    void decode(const cfloat* symbols, const float* reliabilities, std::size_t period,
                std::uint8_t* data) const;

private:
    Qam qam_;
    std::vector<std::uint8_t> scrambler_;
    std::size_t symbol_count_;
    bool coded_;
    std::vector<std::uint32_t> sources_; // the coded bit at each place in the symbols
};

} // namespace stbd::modem
