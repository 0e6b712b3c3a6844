#include "stbd/modulo.h"

#include <Eigen/Core>

#include <algorithm>

namespace stbd::modem
{
namespace
{

using cfloat = std::complex<float>;

constexpr float kTurn = 6.2831853F / kModulo; // radians for each unit of an axis
constexpr std::size_t kMostSearched = 128;    // symbols
constexpr int kSteps = 2; // for each unit of RMS; the worst place between them keeps 82% of a peak
constexpr int kMostRefinements = 8;
constexpr double kSettled = 1e-8; // a squared step of the scale; it stops once no fold changes

// cos(kTurn * error) for a folded error, to 0.02.
float agreement(float error)
{
    const float x = std::abs(error) * (2 / kModulo);
    return 1 - x * x * (6 - 4 * x);
}

// Fills two columns with start * exp(j * angle * step), for the steps from -middle to middle.
void add_turns(Eigen::MatrixXf& table, Eigen::Index column, cfloat start, cfloat turn)
{
    const Eigen::Index middle = table.rows() / 2;
    cfloat up = start, down = start;
    for (Eigen::Index step = 0; step <= middle; ++step) {
        table(middle + step, column) = up.real(), table(middle + step, column + 1) = up.imag();
        table(middle - step, column) = down.real(), table(middle - step, column + 1) = down.imag();
        up *= turn, down *= conj(turn);
    }
}

} // namespace

Lock refine_lock(const cfloat* heard, const cfloat* known, std::size_t count, cfloat scale,
                 cfloat* moved)
{
    for (int pass = 0; pass < kMostRefinements; ++pass) {
        std::complex<double> match;
        double energy = 1e-300;
        for (std::size_t i = 0; i < count; ++i) {
            const cfloat symbol = scale * heard[i];
            moved[i] = symbol - fold(symbol - known[i]);
            match += conj(symbol) * moved[i];
            energy += norm(symbol);
        }
        scale *= cfloat(match / energy);
        if (!(norm(match / energy - 1.0) > kSettled))
            break;
    }
    Lock lock{scale, 0, 0};
    for (std::size_t i = 0; i < count; ++i) {
        const cfloat error = fold(scale * heard[i] - known[i]);
        lock.coherence += agreement(error.real()) + agreement(error.imag());
        lock.error += norm(error);
    }
    lock.coherence = std::isfinite(lock.error) ? lock.coherence / static_cast<float>(2 * count) : 0;
    return lock;
}

// With the scale a + jb, an axis agrees by cos(kTurn * (a * p - b * q - known)), where p and q are
// the parts of a heard symbol. That splits into a factor in a and one in b, so the sums for a whole
// grid of scales are one product of matrices.
cfloat search_scale(const cfloat* heard, const cfloat* known, std::size_t count, int reach)
{
    count = std::min(count, kMostSearched);
    double energy = 0;
    for (std::size_t i = 0; i < count; ++i)
        energy += norm(std::complex<double>(heard[i]));
    const auto step = static_cast<float>(std::sqrt(static_cast<double>(count) / energy) / kSteps);
    if (!std::isnormal(step))
        return 0;

    const Eigen::Index middle = Eigen::Index{kSteps} * reach;
    Eigen::MatrixXf by_a(2 * middle + 1, 4 * count), by_b(2 * middle + 1, 4 * count);
    for (std::size_t i = 0; i < count; ++i) {
        const cfloat real = std::polar(1.0F, kTurn * step * heard[i].real());
        const cfloat imag = std::polar(1.0F, kTurn * step * heard[i].imag());
        const auto column = static_cast<Eigen::Index>(4 * i);
        add_turns(by_a, column, 1, real);
        add_turns(by_b, column, std::polar(1.0F, kTurn * known[i].real()), imag);
        add_turns(by_a, column + 2, 1, imag);
        add_turns(by_b, column + 2, std::polar(1.0F, kTurn * known[i].imag()), conj(real));
    }
    Eigen::Index a = 0, b = 0;
    (by_a * by_b.transpose()).eval().maxCoeff(&a, &b);
    return step * cfloat(static_cast<float>(a - middle), static_cast<float>(b - middle));
}

} // namespace stbd::modem
