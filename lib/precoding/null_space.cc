#include "stbd/design.h"

#include <algorithm>

namespace stbd::precoding
{
namespace
{

// For taps of unit energy: a column with less than the first norm left is dependent, and one with
// more than the second is not. In between, only an SVD can tell.
constexpr double kSurelyDependent = 1e-14;
constexpr double kSurelyIndependent = 1e-10;

// The columns of H^H that belong to `users`, ordered by time.
Matrix adjoint_columns(const Channel& channel, const std::vector<Index>& users)
{
    const auto count = static_cast<Index>(users.size());
    Matrix result(channel.sent_len * channel.antennas, channel.heard_len * count);
    for (Index row = 0; row < result.rows(); ++row) {
        cdouble* entry = result[row] + row / channel.antennas * count;
        for (Index delay = 0; delay < channel.taps_len; ++delay)
            for (const Index user : users)
                *entry++ = conj(channel.tap(user, row % channel.antennas, delay));
    }
    return result;
}

} // namespace

NullSpace::NullSpace(const Channel& channel, Index user) : own_(adjoint_columns(channel, {user}))
{
    std::vector<Index> others;
    for (Index other = 0; other < channel.users; ++other)
        if (other != user)
            others.push_back(other);
    const Index count = channel.users - 1;
    Matrix a = adjoint_columns(channel, others);

    for (Index column = 0; column < channel.heard_len * count; ++column) {
        // Only samples sent by this column's time reach it, and they fade L times later.
        const Index sent = std::min(column / count + 1, channel.sent_len);
        const Index heard = sent + channel.taps_len - 1;
        const auto first = static_cast<Index>(reflectors_.size());
        const Index rows = sent * channel.antennas - first;

        std::vector<cdouble> u(rows);
        double energy = 0;
        for (Index i = 0; i < rows; ++i) {
            u[i] = conj(a[first + i][column]);
            energy += norm(u[i]);
        }
        const double length = std::sqrt(energy);
        if (length < kSurelyDependent)
            continue;
        if (length < kSurelyIndependent)
            throw IllConditioned("the rank of the other users' channel is unclear");
        make_reflector(u.data(), rows, length);
        const Index start = column / kRowGrain * kRowGrain;
        reflect(a.from(first, start), rows, heard * count - start, u.data());
        reflect(own_.from(first, 0), rows, heard, u.data());
        reflectors_.push_back(std::move(u));
    }
}

Matrix NullSpace::channel() const
{
    return own_.copy_rows(own_.rows() - dimension(), dimension()).adjoint();
}

Matrix NullSpace::expand(const Matrix& coordinates) const
{
    const Index rank = own_.rows() - dimension();
    Matrix sent(own_.rows(), coordinates.columns());
    for (Index row = 0; row < dimension(); ++row)
        std::copy_n(coordinates[row], sent.columns(), sent[rank + row]);
    for (Index strip = 0; strip < sent.columns(); strip += kStrip)
        for (Index i = rank - 1; i >= 0; --i)
            reflect(sent.from(i, strip), static_cast<Index>(reflectors_[i].size()),
                    std::min(kStrip, sent.columns() - strip), reflectors_[i].data());
    return sent;
}

} // namespace stbd::precoding
