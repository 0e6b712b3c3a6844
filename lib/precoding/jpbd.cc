// JPBD from the eigenvectors of S = U Sigma^2 U^H. methods/jpbd.py has the same design from SVDs.
#include "stbd/design.h"

namespace stbd::precoding
{
namespace
{

constexpr double kMinGap = 1e-7; // below the last eigenvalue kept, as a share of the largest
constexpr double kMaxIsi = 1e-9;

// The adjoint of the unitary polar factor of a, which is (a^H a)^-1/2 a^H.
Matrix polar_adjoint(const Matrix& a)
{
    auto [values, vectors] = hermitian_eigensystem(gram(a), a.columns());
    const double spread = values.back() / values.front();
    if (!(spread > 1e-12))
        throw IllConditioned("the rotation is not unique");
    for (double& value : values)
        value = 1 / std::sqrt(value);
    Matrix left = a * vectors;
    left.scale_columns(values);
    Matrix q = vectors * left.adjoint();
    // Squaring a cost digits. A Newton-Schulz step doubles those that are left.
    if (spread < 1e-5) {
        Matrix step = gram(q);
        step.scale_columns(std::vector<double>(q.columns(), -0.5));
        for (Index i = 0; i < step.rows(); ++i)
            step[i][i] += 1.5;
        q = q * step;
    }
    return q;
}

// The window whose middle is nearest the centre of the modes' energy. Symmetry cannot make a tie.
Index window_of(const Matrix& modes)
{
    double moment = 0;
    for (Index time = 0; time < modes.rows(); ++time)
        for (Index i = 0; i < modes.columns(); ++i)
            moment += static_cast<double>(time) * norm(modes[time][i]);
    const auto count = static_cast<double>(modes.columns());
    return static_cast<Index>(moment / count - (count - 1) / 2 + 0.499);
}

} // namespace

JointDesign design_jpbd(const Nulling& nulling, Index block_len, bool with_weights)
{
    auto [squares, modes] = hermitian_eigensystem(nulling.response().copy(), block_len);
    squares.push_back(0);
    if (!(squares[block_len - 1] - squares[block_len] > kMinGap * squares[0]))
        throw IllConditioned("the B strongest modes do not stand out");

    std::vector<double> singular_values(block_len), inverse(block_len), inverse_root(block_len);
    for (Index i = 0; i < block_len; ++i) {
        singular_values[i] = std::sqrt(squares[i]);
        inverse[i] = 1 / singular_values[i];
        inverse_root[i] = std::sqrt(inverse[i]);
    }
    const Index window = window_of(modes);
    modes.scale_columns(inverse_root);
    const Matrix rotation = polar_adjoint(modes.copy_rows(window, block_len));
    Matrix combiner = (modes * rotation).adjoint();
    modes.scale_columns(inverse);

    // Transmitter and receiver run the same test, so they fall back together.
    const Matrix symbols = probe_symbols(block_len);
    const Matrix combined = combiner * nulling.checked_response(modes * (rotation * symbols));
    if (!(distance(combined, symbols) < kMaxIsi * std::sqrt(symbols.energy())))
        throw IllConditioned("the combiner does not undo the precoder");

    JointDesign design{std::move(singular_values), window, std::move(combiner), std::nullopt};
    if (with_weights)
        design.weights = nulling.weights(modes * rotation);
    return design;
}

} // namespace stbd::precoding
