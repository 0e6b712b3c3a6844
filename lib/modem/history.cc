#include "stbd/history.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace stbd::modem
{
namespace
{

constexpr float kLoudest = 1e12F;    // squares and sums of anything louder would overflow
constexpr std::int64_t kTile = 2048; // samples that are turned at a time, and filtered while cached
constexpr std::size_t kLeastRoom = 1 << 18; // samples; several frames of the default length

} // namespace

void remove_image(const cfloat* in, std::size_t count, cfloat image, cfloat* out)
{
    std::transform(in, in + count, out, [image](cfloat x) { return x - image * conj(x); });
}

SampleHistory::SampleHistory(Bank pulse, Bank slope, std::int64_t reach, std::int64_t look_back)
    : pulse_(std::move(pulse)), slope_(std::move(slope)), reach_(reach), look_back_(look_back)
{
}

std::size_t SampleHistory::fill(const cfloat* samples, std::size_t count, std::int64_t until)
{
    count = std::min<std::size_t>(count, std::max<std::int64_t>(until - end(), 0));
    if (size_ + count > buffer_.size()) {
        const std::size_t dropped = oldest_ - start_;
        if (dropped > 0)
            std::copy(buffer_.data() + dropped, buffer_.data() + size_, buffer_.data());
        excised_.erase(excised_.begin(), excised_.begin() + (excision_ ? oldest_ - start_ : 0));
        start_ = oldest_;
        size_ -= dropped;
        const std::size_t wanted = 3 * (size_ + count) / 2;
        // Reserved room costs nothing, and a later move would leave a hole in the heap.
        buffer_.reserve(wanted > buffer_.capacity() ? std::max(2 * wanted, kLeastRoom) : 0);
        buffer_.resize(std::max(buffer_.size(), wanted));
    }
    dsp::copy_sane(samples, count, kLoudest, buffer_.data() + size_);
    size_ += count;
    // Cleaning waits for `until`, so that the result does not depend on how the stream was cut.
    if (end() >= until && end() > clean_end_) {
        canceller_(buffer_.data() + (clean_end_ - start_), end() - clean_end_, learns_spurs);
        excise_from(std::exchange(clean_end_, end()) - excision_reach_);
    }
    return count;
}

void SampleHistory::read_unfiltered(std::int64_t first, std::int64_t count, cfloat* out) const
{
    const std::int64_t from = std::clamp(oldest_, first, first + count);
    const std::int64_t to = std::clamp(clean_end_, from, first + count);
    std::fill_n(out, count, 0);
    // The earlier of the two is delayed, so that no sample is needed before it has come.
    const int i_delay = std::max(iq_skew_, 0), q_delay = std::max(-iq_skew_, 0);
    for (std::int64_t at = from; at < to; ++at)
        out[at - first] = {buffer_[std::max(at - i_delay, oldest_) - start_].real(),
                           buffer_[std::max(at - q_delay, oldest_) - start_].imag()};
}

void SampleHistory::set_excision(const Samples& taps)
{
    excision_.reset();
    excised_.clear();
    excision_reach_ = static_cast<std::int64_t>(taps.size() / 2);
    if (taps.empty())
        return;
    // Overlap-save is quickest with blocks of about eight times the filter.
    Fft fft(std::size_t{8} << static_cast<unsigned>(std::log2(taps.size())));
    std::fill(std::copy(taps.begin(), taps.end(), fft.time()), fft.time() + fft.size(), 0);
    fft.forward();
    Samples spectrum(fft.bins(), fft.bins() + fft.size());
    excision_.emplace(std::move(spectrum));
    excise_from(oldest_);
}

void SampleHistory::set_iq_skew(int samples)
{
    iq_skew_ = samples;
    excise_from(oldest_);
}

void SampleHistory::excise_from(std::int64_t first)
{
    if (!excision_)
        return;
    const auto size = static_cast<std::int64_t>(excision_->size()), overlap = 2 * excision_reach_;
    excised_.reserve(buffer_.capacity());
    excised_.resize(clean_end_ - start_);
    Samples block(size);
    for (first = std::max(first, oldest_); first < clean_end_; first += size - overlap) {
        read_unfiltered(first - excision_reach_, size, block.data());
        (*excision_)(block.data(), block.data());
        std::copy_n(&block[overlap], std::min(size - overlap, clean_end_ - first),
                    &excised_[first - start_]);
    }
}

void SampleHistory::move_on_to(const Clock& frame)
{
    oldest_ =
        std::clamp(std::int64_t(frame.origin) - look_back_ - reach_ - kept, oldest_, clean_end_);
}

void SampleHistory::read_turned(const Clock& clock, std::int64_t first, std::int64_t count,
                                cfloat* out) const
{
    const std::int64_t from = std::clamp(oldest_, first, first + count);
    const std::int64_t to = std::clamp(clean_end_, from, first + count);
    std::fill(out, out + (from - first), 0);
    std::fill(out + (to - first), out + count, 0);
    const double turn = (clock.inverted ? 1 : -1) * clock.cfo / clock.step;
    if (from >= to)
        return;
    const bool excises = excision_ && !bypasses_excision;
    const cfloat* samples = (excises ? excised_ : buffer_).data() + (from - start_);
    out += from - first;
    if (iq_skew_ != 0 && !excises) {
        read_unfiltered(from, to - from, out);
        samples = out;
    }
    if (image != cfloat{}) {
        remove_image(samples, to - from, image, out);
        samples = out;
    }
    dsp::rotate(samples, to - from, {turn * (static_cast<double>(from) - clock.origin), turn, 1, 0},
                out);
}

void SampleHistory::read(const Clock& clock, double start, double drift, std::size_t count,
                         cfloat* out, cfloat* slopes) const
{
    const double first = clock.sample_at(start), step = clock.step * (1 + drift);
    dsp::require(clock.step > 0.5 && clock.step < 32 && std::abs(drift) < 0.5 &&
                     std::abs(first) < 1e15,
                 "the clock is out of range");
    const auto taps = static_cast<std::int64_t>(pulse_.taps), reach = taps / 2;
    if (taps == 0)
        read_turned(clock, std::llround(first), static_cast<std::int64_t>(count), out);

    alignas(64) float tile[2 * kTile];
    auto* turned = reinterpret_cast<cfloat*>(tile);
    const std::int64_t spare = taps + 2 * static_cast<std::int64_t>(dsp::kTapMultiple) + 2;
    const auto most = static_cast<std::size_t>(static_cast<double>(kTile - spare) / step);
    for (std::size_t done = 0; taps > 0 && done < count; done += most) {
        const std::size_t length = std::min(most, count - done);
        // The tile starts one sample early.
        const double position = first + step * static_cast<double>(done),
                     whole = std::floor(position) - 1;
        read_turned(clock, static_cast<std::int64_t>(whole) + 1 - reach,
                    static_cast<std::int64_t>(step * static_cast<double>(length)) + spare, turned);
        const auto filter = [&](const Bank& bank, cfloat* target) {
            const std::size_t phases = bank.weights.size() / (2 * bank.taps) - 1;
            if (taps == 32 && std::abs(step - 2) < 2e-4)
                dsp::halve(turned, bank.weights.data(), phases, position - whole, step, target,
                           length);
            else
                dsp::resample(turned, bank.weights.data(), phases, bank.taps, position - whole,
                              step, target, length);
        };
        filter(pulse_, out + done);
        if (slopes != nullptr)
            filter(slope_, slopes + done);
    }
    for (cfloat* target : {out, slopes})
        if (clock.inverted && target != nullptr)
            std::transform(target, target + count, target, [](cfloat x) { return conj(x); });
}

} // namespace stbd::modem
