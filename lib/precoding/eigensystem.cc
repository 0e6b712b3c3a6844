// Householder reduction to a real tridiagonal matrix, then the implicit QL iteration.
#include "stbd/matrix.h"

#include <algorithm>
#include <limits>
#include <numeric>

namespace stbd::precoding
{
namespace
{

constexpr int kMaxSweeps = 60;
constexpr Index kLapackRows = 224;
Zheevr* lapack = nullptr;

// A = V T V^H, where V is the product of the reflectors and the diagonal matrix of phases.
struct Tridiagonal {
    std::vector<double> diagonal, beside;
    std::vector<cdouble> phases;
};

// Leaves reflector i in row i of `a`, past the diagonal.
Tridiagonal tridiagonalize(Matrix& a)
{
    const Index size = a.rows();
    Tridiagonal t{std::vector<double>(size), std::vector<double>(size),
                  std::vector<cdouble>(size, 1)};
    Matrix scratch(1, size);
    for (Index i = 0; i < size; ++i) {
        t.diagonal[i] = a[i][i].real();
        const Index next = i + 1, count = size - next;
        cdouble* u = a[i];
        double energy = 0;
        for (Index j = next; j < size; ++j)
            energy += norm(u[j]);
        if (energy < 1e-200)
            continue;
        t.beside[i] = std::sqrt(energy);
        t.phases[next] =
            t.phases[i] * conj(make_reflector(u + next, count, t.beside[i])) / t.beside[i];

        // Starting at a whole vector keeps the rows aligned. The columns before `next` are spent.
        const Index start = next / kRowGrain * kRowGrain, width = size - start;
        cdouble* w = scratch[0];
        std::fill(w + start, w + size, 0);
        sum_rows(w + start, width, {u + next}, a.from(next, start), count);
        double overlap = 0;
        for (Index j = next; j < size; ++j)
            overlap += w[j].real() * u[j].real() + w[j].imag() * u[j].imag();
        for (Index j = next; j < size; ++j)
            w[j] -= overlap / 2 * u[j];
        for (Index strip = start; strip < size; strip += kStrip) {
            const Index part = std::min(kStrip, size - strip);
            subtract_outer(a.from(next, strip), count, u + next, w + strip, part);
            subtract_outer(a.from(next, strip), count, w + next, u + strip, part);
        }
    }
    return t;
}

// One QL step with Wilkinson's shift, chasing the bulge from row `last` up to row `first`.
void sweep(double* diagonal, double* beside, Index first, Index last, Matrix& vectors)
{
    const double half_gap = (diagonal[first + 1] - diagonal[first]) / (2 * beside[first]);
    const double root = std::copysign(std::sqrt(half_gap * half_gap + 1), half_gap);
    double g = diagonal[last] - diagonal[first] + beside[first] / (half_gap + root);
    double sin = 1, cos = 1, moved = 0;
    for (Index i = last - 1; i >= first; --i) {
        const double f = sin * beside[i], b = cos * beside[i];
        // The division and the root do not wait for each other, which halves the loop's latency.
        const double square = f * f + g * g, inverse = 1 / square, length = std::sqrt(square);
        const double lower = diagonal[i + 1] - moved;
        const double mixed = (diagonal[i] - lower) * f + 2 * g * b;
        beside[i + 1] = length;
        sin = f * inverse * length;
        cos = g * inverse * length;
        moved = f * mixed * inverse;
        diagonal[i + 1] = lower + moved;
        g = g * mixed * inverse - b;
        rotate_rows(vectors[i], vectors[i + 1], vectors.columns(), cos, sin);
    }
    diagonal[first] -= moved;
    beside[first] = g;
    beside[last] = 0;
}

// Leaves the eigenvalues on the diagonal. Returns the real eigenvectors as rows, two to an entry.
Matrix diagonalize(Tridiagonal& t)
{
    const auto size = static_cast<Index>(t.diagonal.size());
    Matrix vectors(size, (size + 1) / 2);
    double largest = 0;
    for (Index i = 0; i < size; ++i) {
        reinterpret_cast<double*>(vectors[i])[i] = 1;
        largest = std::max(largest, std::abs(t.diagonal[i]) + t.beside[i]);
    }
    const double negligible = largest * std::numeric_limits<double>::epsilon();
    for (Index first = 0; first < size; ++first) {
        for (int sweeps = 0;; ++sweeps) {
            Index last = first;
            while (last + 1 < size && std::abs(t.beside[last]) > negligible)
                ++last;
            if (sweeps == kMaxSweeps || !std::isfinite(t.diagonal[first]))
                throw IllConditioned("the eigenvalues did not converge");
            if (last == first)
                break;
            sweep(t.diagonal.data(), t.beside.data(), first, last, vectors);
        }
    }
    return vectors;
}

// LAPACK reads the rows as columns, so it sees the conjugate, and gives conjugated vectors as rows.
Eigensystem by_lapack(Matrix& a, Index count)
{
    Matrix rows(a.rows(), a.rows());
    int size = static_cast<int>(a.rows()), stride = static_cast<int>(a.stride());
    int work_len = 66 * size, real_len = 24 * size, whole_len = 10 * size, found = 0, status = 0;
    std::vector<cdouble> work(work_len);
    std::vector<double> values(size), real_work(real_len);
    std::vector<int> support(2 * a.rows()), whole_work(whole_len);
    char with_vectors = 'V', all = 'A', lower = 'L';
    double unused = 0;
    lapack(&with_vectors, &all, &lower, &size, a[0], &stride, &unused, &unused, &found, &found,
           &unused, &found, values.data(), rows[0], &stride, support.data(), work.data(), &work_len,
           real_work.data(), &real_len, whole_work.data(), &whole_len, &status);
    if (status != 0)
        throw IllConditioned("the eigenvalues did not converge");
    return {{values.rbegin(), values.rend()},
            Matrix(count, size, {rows[size - 1], -rows.stride()}).adjoint()};
}

} // namespace

void use_for_large_eigensystems(Zheevr* zheevr)
{
    lapack = zheevr;
}

Eigensystem hermitian_eigensystem(Matrix a, Index count)
{
    const Index size = a.rows();
    if (size >= kLapackRows && lapack != nullptr && std::isfinite(a.energy()))
        return by_lapack(a, count);
    Tridiagonal t = tridiagonalize(a);
    const std::vector<double> reduced = t.beside;
    const Matrix real_vectors = diagonalize(t);

    std::vector<Index> order(size);
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(),
              [&](Index i, Index j) { return t.diagonal[i] > t.diagonal[j]; });
    Eigensystem result{{}, Matrix(size, count)};
    for (const Index i : order)
        result.values.push_back(t.diagonal[i]);

    for (Index strip = 0; strip < count; strip += kStrip) {
        const Index width = std::min(kStrip, count - strip);
        for (Index column = strip; column < strip + width; ++column) {
            const auto* vector = reinterpret_cast<const double*>(real_vectors[order[column]]);
            for (Index row = 0; row < size; ++row)
                result.vectors[row][column] = t.phases[row] * vector[row];
        }
        for (Index next = size - 1; next > 0; --next)
            if (reduced[next - 1] > 0)
                reflect(result.vectors.from(next, strip), size - next, width, a[next - 1] + next);
    }
    return result;
}

} // namespace stbd::precoding
