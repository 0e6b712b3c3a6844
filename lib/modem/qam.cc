#include "stbd/coding.h"
#include "stbd/modulo.h"

#include <Eigen/Core>

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>

namespace stbd::modem
{

Qam::Qam(int bits_per_symbol, bool folds)
    : axes(bits_per_symbol == 1 ? 1 : 2), depth(bits_per_symbol / axes), folds(folds)
{
    if (depth < 1 || depth > 8 || axes * depth != bits_per_symbol)
        throw std::invalid_argument("bits per symbol must be 1, or even up to 16, not " +
                                    std::to_string(bits_per_symbol));
    spacing = folds ? folded_spacing(depth)
                    : static_cast<float>(std::sqrt(3.0 / (axes * ((1 << 2 * depth) - 1))));
    for (int step = 0; step < 1 << depth; ++step)
        levels[step ^ step >> 1] = spacing * static_cast<float>(2 * step + 1 - (1 << depth));
}

unsigned Qam::nearest_label(float value) const
{
    const auto count = static_cast<float>(1 << depth);
    // In this order, NaN becomes the lowest level.
    const float place = std::min(std::max(0.0F, (value / spacing + count) / 2), count - 1);
    const auto step = static_cast<unsigned>(place);
    return step ^ step >> 1U;
}

void modulate(const Qam& qam, const std::uint8_t* bits, cfloat* symbols, std::size_t count)
{
    const auto level = [&] {
        unsigned label = 0;
        for (int bit = 0; bit < qam.depth; ++bit)
            label = label << 1U | (*bits++ & 1U);
        return qam.levels[label];
    };
    for (std::size_t i = 0; i < count; ++i)
        symbols[i] = cfloat{level(), qam.axes == 2 ? level() : 0};
}

void decide(const Qam& qam, const cfloat* symbols, std::uint8_t* bits, std::size_t count)
{
    for (std::size_t i = 0; i < count; ++i) {
        for (int axis = 0; axis < qam.axes; ++axis) {
            const unsigned label = qam.nearest_label(axis ? symbols[i].imag() : symbols[i].real());
            for (int bit = qam.depth - 1; bit >= 0; --bit)
                *bits++ = label >> bit & 1U;
        }
    }
}

Comparison compare(const Qam& qam, const cfloat* heard, const cfloat* sent, std::size_t count)
{
    Comparison total{};
    const auto *got = reinterpret_cast<const float*>(heard),
               *meant = reinterpret_cast<const float*>(sent);
    // Wrong decisions come at random, so they are first listed without a branch.
    constexpr std::size_t kRun = 512;
    std::uint16_t suspects[kRun + 1];
    for (std::size_t done = 0; done < 2 * count; done += kRun, got += kRun, meant += kRun) {
        const std::size_t length = std::min(kRun, 2 * count - done);
        std::size_t found = 0;
        for (std::size_t i = 0; i < length; i += qam.axes == 2 ? 1 : 2) {
            suspects[found] = static_cast<std::uint16_t>(i);
            found += !(std::abs(got[i] - meant[i]) < qam.spacing);
        }
        for (std::size_t n = 0; n < found; ++n) {
            const std::size_t i = suspects[n];
            total.wrong_bits +=
                __builtin_popcount(qam.nearest_label(got[i]) ^ qam.nearest_label(meant[i]));
        }
    }
    const auto truth = Eigen::VectorXcf::Map(sent, Eigen::Index(count));
    const auto errors = Eigen::VectorXcf::Map(heard, Eigen::Index(count)) - truth;
    total.signal = truth.squaredNorm();
    total.error = qam.folds ? errors.unaryExpr([](cfloat x) { return fold(x); }).squaredNorm()
                            : errors.squaredNorm();
    return total;
}

} // namespace stbd::modem
