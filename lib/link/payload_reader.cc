#include "payload_reader.h"

#include "stbd/modulo.h"
#include "stbd/phase.h"
#include "stbd/pulses.h"

namespace stbd::link
{
namespace
{

constexpr int kMostSteps = 5;
constexpr double kSettled = 0.01; // symbols; a step this small leaves an error far smaller
// In steady noise a span's mean scatters by 12%, so the largest stays under this times the least.
constexpr float kSteadyRange = 2.6;
// Frames without phase noise after which there seems to be none, and then between looks for it.
constexpr Index kPatience = 16, kProbePeriod = 48;
constexpr double kLeastSinr = 50;    // 17 dB; below it, phase noise is a negligible part of the EVM
constexpr double kLeastSlope = 0.04; // of decision errors against true ones; less means guesses
constexpr double kSignificant = 4;   // standard deviations
constexpr double kFalseMargin = 1.25; // since that figure is as noisy as the one that it corrects
constexpr double kWorthwhile = 0.02;  // the share of the error that tracking must remove to go on
constexpr double kWanderShows = 0.5;  // of the pilots' error; their own noise gives a hundredth

// The mean square phase error between runs of pilots, in a random walk. If a step from run to run
// has the variance v, a second difference has 2 * v, and a line through two runs is off by v / 6.
double phase_wander(const std::vector<cdouble>& gains)
{
    double sum = 0;
    for (std::size_t i = 2; i < gains.size(); ++i)
        sum += std::pow(arg(gains[i] / gains[i - 1] / (gains[i - 1] / gains[i - 2])), 2);
    return sum / (12 * std::max(double(gains.size()) - 2, 1.0));
}

double turn_within_runs(Symbols heard, const Samples& known, Index length)
{
    const Samples::size_type early = (length + 1) / 2;
    cdouble turn;
    for (std::size_t at = 0; at < known.size(); at += length) {
        const auto match = [&](std::size_t first, std::size_t count) {
            return cdouble(as_vector(Symbols(known).subspan(first, count))
                               .dot(as_vector(heard.subspan(first, count))));
        };
        turn += conj(match(at, early)) * match(at + early, length - early);
    }
    return arg(turn);
}

void fold(std::span<cfloat> symbols)
{
    std::ranges::transform(symbols, symbols.begin(), [](cfloat x) { return modem::fold(x); });
}

// Maps each block of `in`. With no kernel, it moves `count` samples from `from` to `to` in each.
void map_blocks(const precoding::Program* kernel, Symbols in, Index in_len, Samples& out,
                Index out_len, Index from, Index to)
{
    const Index count = std::min(in_len, out_len);
    require(count > 0 && std::ssize(in) % in_len == 0 && std::min(from, to) >= 0 &&
                from + to + count <= std::max(in_len, out_len) &&
                (kernel == nullptr ||
                 (kernel->shape.input_len == in_len && kernel->shape.period == out_len)),
            "the samples do not suit the combiner");
    const Index blocks = std::ssize(in) / in_len;
    out.resize(blocks * out_len);
    if (kernel != nullptr)
        return precoding::run(*kernel, std::array{in.data()}.data(), std::array{out.data()}.data(),
                              blocks);
    if (out_len > count)
        std::ranges::fill(out, 0);
    for (Index block = 0; block < blocks; ++block)
        std::copy_n(&in[block * in_len + from], count, &out[block * out_len + to]);
}

} // namespace

void BlockCombiner::operator()(Symbols received, Samples& symbols) const
{
    map_blocks(kernel.get(), received, block_period, symbols, block_len, window, 0);
}

void BlockCombiner::spread(Symbols symbols, Samples& samples) const
{
    map_blocks(adjoint.get(), symbols, block_len, samples, block_period, 0, window);
}

PayloadReader::PayloadReader(const Link& link, int user, int passes)
    : link_(link), pilots_{Pilots(link, user, false), Pilots(link, user, true)}, passes_(passes),
      quiet_frames_(kPatience - 4)
{
}

Timing PayloadReader::refine(const modem::SampleHistory& history, const modem::Clock& clock,
                             const BlockCombiner& combine, Timing timing, Index runs, double slack)
{
    require(runs > 0 && runs <= link_.segments + 1 && combine.block_len == link_.block_len,
            "the runs or the combiner do not suit the link");
    const Index length = link_.run_blocks * combine.block_period,
                hop = link_.run_hop() * combine.block_period;
    const Index size = runs * link_.run_len, end = (runs - 1) * hop + length;
    std::vector<double> centres;
    for (Index run = 0; run < runs; ++run)
        centres.push_back(double(run * hop) + double(length) / 2);
    samples_.assign(2 * runs * length, 0); // The slopes follow the symbols.
    PilotFit fit;
    for (int step = 0; step < kMostSteps; ++step) {
        for (Index run = 0; run < runs; ++run)
            history.read(clock, timing.offset + (1 + timing.drift) * double(run * hop),
                         timing.drift, length, &samples_[run * length],
                         history.has_pulse() ? &samples_[(runs + run) * length] : nullptr);
        combine(samples_, errors_);
        fit = pilots_[combine.folds].fit(Symbols(errors_).first(size));
        if (!history.has_pulse())
            break;
        const auto [shift, tilt] = dsp::fit_timing(errors_.data(), &errors_[size], fit.known.data(),
                                                   link_.run_len, centres);
        const double offset = timing.offset + shift, drift = timing.drift + tilt;
        if (!(std::max(std::abs(offset), std::abs(offset + drift * double(end))) < slack))
            break;
        timing = {offset, drift};
        if (std::max(std::abs(shift), std::abs(shift + tilt * double(end))) < kSettled)
            break;
    }
    return {timing.offset, timing.drift, fit.sinr, fit.locked,
            turn_within_runs(errors_, fit.known, link_.run_len)};
}

PayloadReader::Equalised PayloadReader::equalise(Symbols received, const BlockCombiner& combine,
                                                 int bits_per_symbol, std::span<cfloat> data)
{
    require(std::ssize(data) == link_.data_len && !combine.reliabilities.empty(),
            "the data do not fill a frame");
    combine(received, combined_);
    const PilotFit fit = pilots_[combine.folds].fit_payload(combined_);
    Equalised result{fit.sinr, {}, combine.folds || bits_per_symbol == 1 ? 0 : bits_per_symbol, {}};
    double& sinr = result.sinr;
    std::vector<double> clean;
    for (std::size_t run = 0; run < fit.run_sinrs.size(); ++run) {
        result.run_noise.push_back(fit.is_hit(run) / fit.run_sinrs[run]);
        if (!fit.is_hit(run))
            clean.push_back(1 / fit.run_sinrs[run]), sinr = 1 / mean(clean);
    }
    dsp::equalise(combined_.data(), fit.gains.data(), link_.segments, link_.run_len,
                  link_.data_len / link_.segments, data.data());
    if (combine.folds) // Once folded, a pulse looks like any data.
        result.spans = modem::span_means(data), fold(data);

    const bool looks = ++quiet_frames_ <= kPatience || quiet_frames_ % kProbePeriod == 0;
    double wander = clean.empty() ? phase_wander(fit.gains) : 0;
    if ((looks || sinr * wander > 1) && sinr > kLeastSinr && bits_per_symbol > 1) {
        const double removed = remove_phase_noise(received, fit, combine, bits_per_symbol, data);
        wander -= removed, quiet_frames_ = sinr * removed > kWorthwhile ? 0 : quiet_frames_;
        // About half of it had not shown in the pilots, whose runs each had their phase fitted.
        sinr /= 1 - std::min(sinr * removed / 2, 0.5);
    }
    if (sinr * wander > kWanderShows)
        sinr /= 1 + sinr * wander;
    if (!combine.folds)
        result.spans = modem::span_means(data, result.span_bits);
    if (std::ranges::max(result.spans) <= kSteadyRange * std::ranges::min(result.spans))
        result.spans.clear();
    return result;
}

// Returns the power removed. It works on the samples, since a combiner mixes them.
double PayloadReader::remove_phase_noise(Symbols received, const PilotFit& fit,
                                         const BlockCombiner& combine, int bits,
                                         std::span<cfloat> data)
{
    const Index period = combine.block_period, count = link_.data_len / link_.block_len * period;
    errors_.resize(data.size()), samples_.resize(count), changes_.resize(count);
    double removed = 0;
    for (int pass = 0; pass < passes_; ++pass) {
        const double slope = modem::decision_errors(
            modem::Qam(bits, combine.folds), data.data(), combine.reliabilities.data(),
            combine.reliabilities.size(), data.size(), errors_.data());
        if (slope < kLeastSlope)
            break;
        if (pass == 0)
            dsp::equalise(received.data(), fit.gains.data(), link_.segments,
                          link_.run_blocks * period, count / link_.segments, samples_.data());
        combine.spread(errors_, spread_);
        double evidence =
            modem::phase_changes(samples_.data(), spread_.data(), count, slope, changes_.data());
        if (evidence > kSignificant && combine.kernel) {
            // A combiner correlates neighbouring errors, which looks like phase noise too. The
            // errors of another block show how much, since they share no phase with this one.
            std::rotate(spread_.begin(), spread_.end() - count / 2 / period * period,
                        spread_.end());
            combined_.resize(count);
            const double chance = std::max(modem::phase_changes(samples_.data(), spread_.data(),
                                                                count, slope, combined_.data()),
                                           0.0);
            as_vector(changes_) *= float(1 - chance / evidence);
            evidence -= kFalseMargin * chance;
        }
        if (!(evidence > kSignificant))
            break;
        combine(changes_, errors_);
        as_vector(data) += as_vector(errors_);
        if (combine.folds)
            fold(data);
        removed += energy(errors_) / double(errors_.size());
    }
    return removed;
}

} // namespace stbd::link
