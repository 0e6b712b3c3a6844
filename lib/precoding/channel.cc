#include "stbd/design.h"

#include <algorithm>

namespace stbd::precoding
{

Channel::Channel(std::vector<cdouble> taps, Index users, Index antennas, Index taps_len,
                 Index sent_len)
    : users(users), antennas(antennas), taps_len(taps_len), sent_len(sent_len),
      heard_len(sent_len + taps_len - 1), taps_(std::move(taps))
{
}

Matrix Channel::matched_filters() const
{
    Matrix filters(antennas, taps_len * users);
    for (Index antenna = 0; antenna < antennas; ++antenna)
        for (Index delay = 0; delay < taps_len; ++delay)
            for (Index user = 0; user < users; ++user)
                filters[antenna][delay * users + user] = conj(tap(user, antenna, delay));
    return filters;
}

Matrix Channel::radiate(const Matrix& weights) const
{
    const Matrix filters = matched_filters();
    Matrix sent(sent_len * antennas, weights.columns());
    for (Index time = 0; time < sent_len; ++time)
        for (Index antenna = 0; antenna < antennas; ++antenna)
            sum_rows(sent[time * antennas + antenna], sent.columns(), {filters[antenna]},
                     weights.from(time * users, 0), filters.columns());
    return sent;
}

Matrix Channel::hear(const Matrix& sent) const
{
    Matrix reversed(users, taps_len * antennas);
    for (Index user = 0; user < users; ++user)
        for (Index delay = 0; delay < taps_len; ++delay)
            for (Index antenna = 0; antenna < antennas; ++antenna)
                reversed[user][(taps_len - 1 - delay) * antennas + antenna] =
                    tap(user, antenna, delay);

    Matrix heard(heard_len * users, sent.columns());
    for (Index time = 0; time < heard_len; ++time) {
        const Index earliest = time - (taps_len - 1);
        const Index first = std::max<Index>(earliest, 0), end = std::min(time + 1, sent_len);
        for (Index user = 0; user < users; ++user)
            sum_rows(heard[time * users + user], sent.columns(),
                     {reversed[user] + (first - earliest) * antennas},
                     sent.from(first * antennas, 0), (end - first) * antennas);
    }
    return heard;
}

// The times that hear all L taps share one slot of the table.
Index Correlation::slot(Index time) const
{
    return time < taps_len ? time : std::max(taps_len - 1, time - repeats_);
}

Correlation::Correlation(const Channel& channel)
    : users(channel.users), taps_len(channel.taps_len), heard_len(channel.heard_len),
      repeats_(std::max<Index>(channel.sent_len - taps_len, 0)),
      table_((heard_len - repeats_) * users, (2 * taps_len - 1) * users)
{
    // One sent sample adds the products of every pair of taps, summed over the antennas.
    const Matrix products = gram(channel.matched_filters());
    const auto add = [&](Index time, Index delay) {
        for (Index user = 0; user < users; ++user) {
            cdouble* sum = table_[slot(time) * users + user] + (taps_len - 1 - delay) * users;
            const cdouble* term = products[delay * users + user];
            std::transform(term, term + products.columns(), sum, sum, std::plus<>());
        }
    };
    const auto start_from = [&](Index time, Index neighbour) {
        std::copy_n(table_[slot(neighbour) * users], users * table_.stride(),
                    table_[slot(time) * users]);
    };
    // From both edges inwards, each time hears one more tap. Taking taps off would lose digits.
    for (Index time = 0; time < std::min(taps_len, channel.sent_len); ++time) {
        if (time > 0)
            start_from(time, time - 1);
        add(time, time);
    }
    for (Index time = heard_len - 1; time >= channel.sent_len; --time) {
        const Index first = time + 1 - channel.sent_len;
        const bool adds_one = time >= taps_len - 1 && time + 1 < heard_len;
        if (adds_one)
            start_from(time, time + 1);
        for (Index delay = first; delay <= (adds_one ? first : std::min(time, taps_len - 1));
             ++delay)
            add(time, delay);
    }
}

Matrix Correlation::own_responses(const Matrix& weights) const
{
    const Index share = weights.columns() / users;
    Matrix responses(users * heard_len, share);
    for (Index user = 0; user < users; ++user) {
        const Matrix own(weights.rows(), share, weights.from(0, user * share));
        for (Index time = 0; time < heard_len; ++time) {
            const Index first = std::max<Index>(time + 1 - taps_len, 0);
            const Index end = std::min(time + taps_len, heard_len);
            sum_rows(responses[user * heard_len + time], share,
                     {row(time, user) + (first - time) * users}, own.from(first * users, 0),
                     (end - first) * users);
        }
    }
    return responses;
}

} // namespace stbd::precoding
