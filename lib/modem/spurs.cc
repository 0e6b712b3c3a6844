#include "stbd/spurs.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

namespace stbd::modem
{
namespace
{

using cdouble = std::complex<double>;

constexpr std::size_t kPiece = 4096; // samples between updates, at most
constexpr std::size_t kParts = 16;   // of a piece; their spread shows the noise near a spur
constexpr std::size_t kShortestPart = 16;
constexpr double kMemory = 1 << 19; // samples; a spur then takes about -55 dB of the signal
// Squared errors, over their variances, that show a jump and a slow change.
constexpr double kJump = 16, kCreep = 10;
constexpr double kBiasMemory = 0.85, kWanderMemory = 0.98;
constexpr int kMostDoubts = 24;
// Noise gives an unrest of ±0.06, and one jump less than 0.2.
constexpr double kUnrestMemory = 0.8, kRestless = 0.25;
// DC is followed even where there is none, and a false notch spoils a frame at a high SINR.
constexpr double kRestlessNothing = 0.33;
constexpr double kRestlessTurning = 1.0 / 4;

// Pieces for each spectrum, until their mean has settled and after. They are primes, so that the
// pieces looked at do not keep step with the frames.
constexpr std::size_t kFirstSpacing = 7, kLaterSpacing = 17;
constexpr std::size_t kSpectraAveraged = 16;
constexpr std::size_t kSkirt = 3, kClose = 8, kNeighbours = 64; // bins to each side of a peak
constexpr std::size_t kFloorRank = 45; // among them; a little above the mean, in noise
constexpr double kBin = 2 * M_PI / kPiece;

double middle_of(std::size_t count)
{
    return static_cast<double>(count - 1) / 2;
}

} // namespace

void Spur::advance(double samples)
{
    const cdouble turn = std::polar(1.0, frequency * samples);
    level = (level + slope * samples) * turn;
    slope *= turn;
    bias *= turn;
    level_variance += samples * (2 * covariance + samples * slope_variance);
    covariance += samples * slope_variance;
    slope_variance += samples * wander;
    const double fading = 1 + samples / kMemory;
    for (double* each : {&level_variance, &covariance, &slope_variance})
        *each *= fading;
}

void Spur::learn(cdouble mean, double density, double samples)
{
    // One piece's spread is a rough measure. The geometric mean keeps a wild one from lingering.
    density += 1e-12 * std::norm(level) + 1e-60;
    usual_density =
        usual_density > 0 ? usual_density * std::pow(density / usual_density, 0.25) : density;
    const double noise = std::max(density, usual_density) / samples;
    const double expected = level_variance + noise;
    bias = kBiasMemory * bias + mean / expected;
    bias_variance = kBiasMemory * kBiasMemory * bias_variance + 1 / expected;

    const bool jumped = std::norm(mean) > kJump * expected;
    if (jumped || std::norm(bias) > kCreep * bias_variance) {
        const double doubt = jumped ? std::norm(mean) : std::norm(bias / bias_variance);
        level_variance += doubt;
        slope_variance += doubt / (16.0 * kPiece * kPiece);
        bias = bias_variance = 0;
        wander += is_dc ? 0 : noise / std::pow(kPiece, 3);
    }
    wander *= kWanderMemory;
    const double total = level_variance + noise;
    level += mean * (level_variance / total);
    slope += mean * (covariance / total);
    slope_variance = std::max(slope_variance - covariance * covariance / total, 0.0);
    covariance *= noise / total;
    level_variance *= noise / total;

    doubts = is_real() || is_restless ? 0 : std::min(doubts + 1, kMostDoubts);
    if (!is_dc && is_real()) { // A slope that turns the level is an error in the frequency.
        const double turning = std::clamp((slope / level).imag(), -kBin / 4, kBin / 4) *
                               (is_restless ? kRestlessTurning : 1);
        frequency += turning;
        slope -= cdouble(0, turning) * level;
    }
}

void Spur::note_unrest(double correlation)
{
    unrest += (1 - kUnrestMemory) * (correlation - unrest);
    is_restless =
        std::min(unrest, correlation) > (is_dc && !is_real() ? kRestlessNothing : kRestless);
}

SpurCanceller::SpurCanceller()
    : spurs_{{0, true}}, turned_(kPiece), fft_(kPiece), window_(kPiece), spectrum_(kPiece)
{
    for (std::size_t i = 0; i < kPiece; ++i)
        window_[i] = static_cast<float>((1 - std::cos(kBin * static_cast<double>(i))) / kPiece);
}

std::size_t SpurCanceller::carriers() const
{
    return std::count_if(spurs_.begin() + 1, spurs_.end(), std::mem_fn(&Spur::is_real));
}

void SpurCanceller::operator()(cfloat* samples, std::size_t count, bool learns)
{
    for (std::size_t done = 0; done < count; done += kPiece)
        clean(samples + done, std::min(kPiece, count - done), learns);
}

void SpurCanceller::clean(cfloat* piece, std::size_t count, bool learns)
{
    // All are removed as foreseen before any is measured, so that none leaks into another's
    // measure.
    Levels removed{};
    for (std::size_t i = 0; i < spurs_.size(); ++i) {
        spurs_[i].advance(static_cast<double>(last_count_ + count) / 2);
        if (spurs_[i].is_real())
            subtract(piece, count, spurs_[i].frequency, removed[i] = spurs_[i].level);
    }
    last_count_ = count;
    if (learns && count >= kParts * kShortestPart)
        measure(piece, count, removed);
    for (const Spur& spur : spurs_) {
        if (spur.is_restless) {
            dsp::rotate(piece, count, {0, -spur.frequency, 1, 0}, piece);
            notch(piece, count);
            dsp::rotate(piece, count, {0, spur.frequency, 1, 0}, piece);
        }
    }
}

void SpurCanceller::measure(cfloat* piece, std::size_t count, const Levels& removed)
{
    if (std::exchange(relearns_, false)) {
        for (Spur& spur : spurs_) {
            const double turning = spur.is_dc ? 0 : std::norm(spur.level) * kBin * kBin / 16;
            spur = {spur.frequency, spur.is_dc};
            spur.slope_variance = turning;
        }
        std::fill(spectrum_.begin(), spectrum_.end(), 0.0F);
        spectra_ = whole_pieces_ = 0;
    }
    follow(spurs_[0], piece, count, removed[0]);
    const std::size_t spacing = spectra_ < kSpectraAveraged ? kFirstSpacing : kLaterSpacing;
    if (count == kPiece && whole_pieces_++ % spacing == 0)
        look_for_carriers(piece);
    for (std::size_t i = 1; i < spurs_.size(); ++i)
        follow(spurs_[i], piece, count, removed[i]);
    const auto is_gone = [&](const Spur& spur) {
        return spur.doubts == kMostDoubts || is_ignored(spur.frequency);
    };
    spurs_.erase(std::remove_if(spurs_.begin() + 1, spurs_.end(), is_gone), spurs_.end());
}

// `level` is that at the middle of the piece.
void SpurCanceller::subtract(cfloat* piece, std::size_t count, double frequency, cdouble level)
{
    if (frequency == 0)
        return dsp::rotate(piece, count, {0, 0, 1, cfloat(level)}, piece);
    std::fill_n(turned_.begin(), count, level);
    dsp::rotate(turned_.data(), count, {-frequency * middle_of(count), frequency, 1, 0},
                turned_.data());
    std::transform(piece, piece + count, turned_.begin(), piece, std::minus<>());
}

void SpurCanceller::follow(Spur& spur, cfloat* piece, std::size_t count, cdouble removed)
{
    const double frequency = spur.frequency;
    const cfloat* steady = piece;
    if (frequency != 0) {
        dsp::rotate(piece, count, {frequency * middle_of(count), -frequency, 1, 0}, turned_.data());
        steady = turned_.data();
    }
    // Differences between neighbours leave out most of what the spur itself does.
    const std::size_t length = count / kParts;
    cdouble sum, last;
    double spread = 0, energy = 0;
    for (std::size_t part = 0; part < kParts; ++part) {
        const cdouble next = dsp::sum(steady + part * length, length);
        spread += part > 0 ? std::norm(next - last) : 0;
        energy += std::norm(next);
        sum += last = next;
    }
    spur.note_unrest(energy > 0 ? 1 - spread * kParts / (2 * (kParts - 1) * energy) : 0);
    const auto samples = static_cast<double>(kParts * length);
    const double density = spread / (2.0 * (kParts - 1) * static_cast<double>(length));
    spur.learn(sum / samples + removed - spur.level, density, samples);

    const cdouble change = (spur.is_real() ? spur.level : 0) - removed;
    if (std::norm(change) > density / (16 * samples))
        subtract(piece, count, frequency, change);
}

bool SpurCanceller::is_ignored(double frequency) const
{
    frequency -= 2 * M_PI * std::floor(frequency / (2 * M_PI));
    return std::any_of(ignored_.begin(), ignored_.end(), [=](const auto& band) {
        return band.first <= frequency && frequency <= band.second;
    });
}

// By rank, so that other carriers nearby do not hide one. The higher side's, for a band's edge.
float SpurCanceller::floor_around(std::size_t bin) const
{
    float floor = 0;
    for (const std::size_t first : {bin + kPiece - kSkirt - kNeighbours + 1, bin + kSkirt}) {
        std::array<float, kNeighbours> side{};
        for (std::size_t i = 0; i < kNeighbours; ++i)
            side[i] = spectrum_[(first + i) % kPiece];
        std::nth_element(side.begin(), side.begin() + kFloorRank, side.end());
        floor = std::max(floor, side[kFloorRank]);
    }
    return floor;
}

// A carrier is a bin that stands above its neighbours on both sides, in the mean spectrum.
void SpurCanceller::look_for_carriers(const cfloat* piece)
{
    std::transform(piece, piece + kPiece, window_.begin(), fft_.time(), std::multiplies<>());
    fft_.forward();
    const cfloat* bins = fft_.bins();
    // Each spectrum counts alike whatever its level, so that a burst does not blind the mean.
    float energy = 1e-37F;
    for (std::size_t bin = 0; bin < kPiece; bin += kSkirt)
        energy += std::norm(bins[bin]);
    spectra_ = std::min(spectra_ + 1, kSpectraAveraged);
    const float share = 1 / static_cast<float>(spectra_), weight = share / energy;
    for (std::size_t bin = 0; bin < kPiece; ++bin)
        spectrum_[bin] = (1 - share) * spectrum_[bin] + weight * std::norm(bins[bin]);

    const auto at = [&](std::size_t bin) { return spectrum_[bin % kPiece]; };
    const float threshold = 2.5F + 20 * share, faintest = 1e-6F;
    for (std::size_t bin = kPiece; bin < 2 * kPiece && spurs_.size() <= kMaxCarriers; ++bin) {
        const float peak = at(bin);
        const float near = std::min(at(bin - kSkirt), at(bin + kSkirt));
        if (peak < 2 * near + faintest || peak < std::max(at(bin - 1), at(bin + 1)))
            continue;
        // One spectrum may outweigh the rest, so the peak must show in the latest too.
        const float height = std::min(peak, 2 * std::norm(bins[bin % kPiece]) / energy);
        // A carrier falls off at once, on one side at least. A preamble's lines do not.
        float below = 0, above = 0;
        for (std::size_t gap = kSkirt; gap < kSkirt + kClose; ++gap) {
            below += at(bin - gap);
            above += at(bin + gap);
        }
        if (height * kClose < threshold * std::min(below, above))
            continue;
        const float floor = floor_around(bin);
        if (height < threshold * floor)
            continue;
        // Under a Hann window, the neighbours' heights give the line's place between the bins.
        const double left = std::sqrt(at(bin - 1)), right = std::sqrt(at(bin + 1));
        const double place =
            static_cast<double>(bin) + 2 * (right - left) / (left + 2 * std::sqrt(peak) + right);
        const double frequency = std::remainder(kBin * place, 2 * M_PI);
        const auto is_same = [&](const Spur& spur) {
            const double apart = std::abs(std::remainder(spur.frequency - frequency, 2 * M_PI));
            return apart < (spur.is_dc ? 0.25 : 1.5) * kBin;
        };
        if (!is_ignored(frequency) && std::none_of(spurs_.begin(), spurs_.end(), is_same)) {
            Spur& spur = spurs_.emplace_back(Spur{frequency});
            spur.slope_variance = std::norm(bins[bin % kPiece]) * kBin * kBin / 16;
        }
        for (std::size_t near_bin = bin - 2; near_bin <= bin + 2; ++near_bin)
            spectrum_[near_bin % kPiece] = floor;
    }
}

} // namespace stbd::modem
