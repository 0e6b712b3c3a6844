#include "stbd/fast_filters.h"

#include <algorithm>
#include <array>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "fast_filters.cc"
#include <hwy/foreach_target.h>

#include "lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace stbd::precoding::HWY_NAMESPACE
{

// A library's FFT would want each block's samples together. Here they lie across the lanes, where a
// butterfly needs no shuffles at all.
struct Complex {
    Vector real, imag;

    HWY_INLINE Complex operator+(Complex b) const { return {Add(real, b.real), Add(imag, b.imag)}; }
    HWY_INLINE Complex operator-(Complex b) const { return {Sub(real, b.real), Sub(imag, b.imag)}; }
    HWY_INLINE Complex operator*(float by) const
    {
        return {Mul(Set(d, by), real), Mul(Set(d, by), imag)};
    }
    HWY_INLINE Complex operator*(std::complex<float> by) const
    {
        const Vector c = Set(d, by.real()), s = Set(d, by.imag());
        return {NegMulAdd(s, imag, Mul(c, real)), MulAdd(s, real, Mul(c, imag))};
    }
};

// (sum, difference) = a -+ j b
HWY_INLINE void Cross(Complex a, Complex b, Complex& sum, Complex& difference)
{
    sum = {Add(a.real, b.imag), Sub(a.imag, b.real)};
    difference = {Sub(a.real, b.imag), Add(a.imag, b.real)};
}

// A DFT of 2 to 5 points. The constants are the cosines and sines of multiples of 2 pi / radix.
template <Index radix>
HWY_INLINE void Butterfly(Complex (&x)[radix])
{
    const Complex first = x[0];
    if constexpr (radix == 2) {
        x[0] = first + x[1];
        x[1] = first - x[1];
    } else if constexpr (radix == 3) {
        const Complex sum = x[1] + x[2];
        Cross(first - sum * 0.5F, (x[1] - x[2]) * 0.8660254038F, x[1], x[2]);
        x[0] = first + sum;
    } else if constexpr (radix == 4) {
        const Complex even = first + x[2], odd = x[1] + x[3];
        Cross(first - x[2], x[1] - x[3], x[1], x[3]);
        x[0] = even + odd;
        x[2] = even - odd;
    } else {
        constexpr float kCos1 = 0.3090169944F, kCos2 = -0.8090169944F;
        constexpr float kSin1 = 0.9510565163F, kSin2 = 0.5877852523F;
        const Complex a = x[1] + x[4], b = x[2] + x[3], p = x[1] - x[4], q = x[2] - x[3];
        Cross(first + a * kCos1 + b * kCos2, p * kSin1 + q * kSin2, x[1], x[4]);
        Cross(first + a * kCos2 + b * kCos1, p * kSin2 - q * kSin1, x[2], x[3]);
        x[0] = first + a + b;
    }
}

// One pass of Stockham's FFT, after passes whose radices multiply to `done`. Rows of `from` past
// `count` are taken as zeros.
template <Index radix>
HWY_NOINLINE void Pass(const FastFilters& plan, Index done, Split<const float> from, Index count,
                       Split<float> to)
{
    const Index apart = plan.bins / radix;
    const std::complex<float>* twiddles = plan.twiddles.data();
    for (Index start = 0; start < apart; start += done) {
        for (Index row = start; row < start + done; ++row) {
            Complex x[radix];
            HWY_UNROLL(5)
            for (Index i = 0; i < radix; ++i) {
                x[i] = {Zero(d), Zero(d)};
                if (const Index at = row + i * apart; at < count)
                    x[i] = {hn::Load(d, from[at]), hn::Load(d, from[at] + from.imag)};
            }
            Butterfly<radix>(x);
            HWY_UNROLL(5)
            for (Index i = 0; i < radix; ++i) {
                const Complex y = i > 0 && start > 0 ? x[i] * twiddles[i * start] : x[i];
                float* target = to[row + (radix - 1) * start + i * done];
                hn::Store(y.real, d, target);
                hn::Store(y.imag, d, target + to.imag);
            }
        }
    }
}

// One vector's lanes at a time, so that the passes stay in the first-level cache. `to` may be
// `from`.
void Fft(const FastFilters& plan, float* own, Split<float> from, Index count, Split<float> to,
         Index blocks)
{
    const Split<float> spare{own + (plan.rows() - plan.bins) * kRow, kLanes, 2 * kLanes};
    const auto passes = static_cast<Index>(plan.radices.size());
    for (Index lane = 0; lane < blocks; lane += kLanes) {
        Split<float> source = from + lane;
        for (Index pass = 0, done = 1; pass < passes; done *= plan.radices[pass++]) {
            const auto target = pass + 1 == passes ? to + lane : spare.from(pass % 2 * plan.bins);
            constexpr std::array kPasses{&Pass<2>, &Pass<3>, &Pass<4>, &Pass<5>};
            kPasses[plan.radices[pass] - 2](plan, done, source, pass > 0 ? plan.bins : count,
                                            target);
            source = target;
        }
    }
}

void Transform(const FastFilters& plan, float* own, float* source, Index count, Index blocks)
{
    for (Index user = 0; user < plan.users; ++user)
        Fft(plan, own, rows_of(source, user, plan.users), count, rows_of(own, user, plan.users),
            blocks);
}

void Filter(const FastFilters& plan, float* own, Index antenna, Index blocks)
{
    const auto responses = plan.responses.view() + antenna * plan.users;
    for (Index bin = 0; bin < plan.bins; ++bin)
        SubtractProducts<kFromZero>(rows_of(own, plan.output_row(0) + bin, plan.bins),
                                    {{responses[bin], responses.imag, kPanel}, 1},
                                    rows_of(own, bin * plan.users), plan.users, blocks);
    for (Index place = 0; place < std::min(kPanel, plan.antennas - antenna); ++place) {
        // With real and imaginary parts swapped, the FFT is its own inverse.
        const Split<float> swapped{own + plan.output_row(place) * kRow + kGroup, -kGroup, kRow};
        Fft(plan, own, swapped, plan.bins, swapped, blocks);
    }
}

// Each sent sample reads later rows, so a delay turns the phase forwards.
void FindResponses(const Channel& channel, FastFilters& plan)
{
    const Index width = round_up(plan.antennas, kPanel) * plan.users;
    Planes taps(channel.taps_len, width), turns(channel.taps_len, plan.bins);
    for (Index delay = 0; delay < channel.taps_len; ++delay) {
        for (Index bin = 0, turn = 0; bin < plan.bins; ++bin) {
            turns.view().set(delay, bin, plan.twiddles[turn] / static_cast<float>(plan.bins));
            turn += delay - (turn + delay >= plan.bins ? plan.bins : 0);
        }
    }
    for (Index user = 0; user < plan.users; ++user) {
        for (Index antenna = 0; antenna < plan.antennas; ++antenna) {
            const Index column = (antenna / kPanel * plan.users + user) * kPanel + antenna % kPanel;
            for (Index delay = 0; delay < channel.taps_len; ++delay)
                taps.view().set(delay, column,
                                std::complex<float>(conj(channel.tap(user, antenna, delay))));
        }
    }
    for (Index bin = 0; bin < plan.bins; bin += kPanel)
        SubtractProducts<kConjugate | kFromZero>(plan.responses.view().from(bin),
                                                 {turns.view() + bin, 1}, taps.view(),
                                                 channel.taps_len, width);
}

} // namespace stbd::precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace stbd::precoding
{
HWY_EXPORT(Transform);
HWY_EXPORT(Filter);
HWY_EXPORT(FindResponses);

FastFilters::Choice FastFilters::choose(const Channel& channel)
{
    // Measured: a butterfly's loads, sums and stores take as long as this many multiply-adds, for
    // each bin and each doubling of their number.
    constexpr double kFftCost = 7.5;
    constexpr Index kMostBins = 2048;
    const auto streams = static_cast<double>(channel.users + channel.antennas);
    const auto products = static_cast<double>(round_up(channel.antennas, kPanel) * channel.users);
    Choice best{0, HUGE_VAL};
    for (Index least = 16; least < kMostBins; least *= 2) {
        for (const Index bins : {least, least * 5 / 4, least * 3 / 2}) {
            const Index hop = bins - channel.taps_len + 1;
            if (hop <= 0)
                continue;
            const Index transforms = round_up(channel.sent_len, hop) / hop;
            const double each = kFftCost * std::log2(bins) * streams + 4 * products;
            if (const double cost = each * static_cast<double>(transforms * bins); cost < best.cost)
                best = {bins, cost};
        }
    }
    return best;
}

FastFilters::FastFilters(const Channel& channel, Index bins)
    : users(channel.users), antennas(channel.antennas), bins(bins),
      hop(bins - channel.taps_len + 1), responses(bins, round_up(antennas, kPanel) * users)
{
    const cdouble step = std::polar(1.0, -2 * M_PI / static_cast<double>(bins));
    for (cdouble twiddle = 1; static_cast<Index>(twiddles.size()) < bins; twiddle *= step)
        twiddles.emplace_back(twiddle);
    Index left = bins;
    for (const Index radix : {4, 2, 3, 5})
        for (; left % radix == 0; left /= radix)
            radices.push_back(radix);
    HWY_DYNAMIC_DISPATCH(FindResponses)(channel, *this);
}

void FastFilters::transform(float* own, float* source, Index count, Index blocks) const
{
    HWY_DYNAMIC_DISPATCH(Transform)(*this, own, source, count, blocks);
}

void FastFilters::filter(float* own, Index antenna, Index blocks) const
{
    HWY_DYNAMIC_DISPATCH(Filter)(*this, own, antenna, blocks);
}

} // namespace stbd::precoding
#endif
