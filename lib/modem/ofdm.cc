#include "stbd/head.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace stbd::modem
{

Ofdm::Ofdm(Samples weights, std::size_t subcarriers, Samples pilots, std::size_t spacing,
           std::size_t prefix, std::size_t suffix)
    : fft_(subcarriers), weights_(std::move(weights)), pilots_(std::move(pilots)),
      spacing_(spacing), prefix_(prefix), suffix_(suffix)
{
    if (spacing < 2 || pilots_.size() != (subcarriers + spacing - 1) / spacing ||
        pilots_.size() >= subcarriers || std::max(prefix, suffix) > subcarriers)
        throw std::invalid_argument("the pilots or the margins do not fit the subcarriers");
}

void Ofdm::modulate(const cfloat* data, std::size_t antenna, cfloat* out)
{
    const std::size_t size = subcarriers();
    cfloat* bins = fft_.bins();
    for (std::size_t bin = 0; bin < size; bin += spacing_) {
        const std::size_t count = std::min(spacing_, size - bin) - 1;
        bins[bin] = pilots_[bin / spacing_];
        std::copy_n(data, count, bins + bin + 1);
        data += count;
    }
    const float scale = 1 / std::sqrt(static_cast<float>(size));
    std::transform(bins, bins + size, &weights_[antenna * size], bins,
                   [scale](cfloat value, cfloat weight) { return scale * value * weight; });
    fft_.backward();
    out = std::copy_n(fft_.time() + size - prefix_, prefix_, out);
    out = std::copy_n(fft_.time(), size, out);
    std::copy_n(fft_.time(), suffix_, out);
}

void Ofdm::gains(const cfloat* taps, std::size_t delays, cfloat* out)
{
    const std::size_t size = subcarriers();
    std::fill_n(out, size, 0);
    std::fill_n(fft_.time(), size, 0);
    for (std::size_t antenna = 0; antenna < antennas(); ++antenna) {
        std::copy_n(taps + antenna * delays, delays, fft_.time());
        fft_.forward();
        for (std::size_t bin = 0; bin < size; ++bin)
            out[bin] += fft_.bins()[bin] * weights_[antenna * size + bin];
    }
}

std::complex<double> Ofdm::demodulate(const cfloat* heard, const cfloat* gains, cfloat* data,
                                      float* powers)
{
    const std::size_t size = subcarriers();
    const double scale = 1 / std::sqrt(static_cast<double>(size));
    std::copy_n(heard + prefix_, size, fft_.time());
    fft_.forward();
    const cfloat* bins = fft_.bins();

    std::complex<double> pilots;
    for (std::size_t bin = 0; bin < size; bin += spacing_)
        pilots += bins[bin] * conj(gains[bin] * pilots_[bin / spacing_]);
    const cfloat back(conj(pilots) * (scale / (std::abs(pilots) + 1e-300)));
    for (std::size_t pilot = 0; pilot < size; pilot += spacing_) {
        for (std::size_t bin = pilot + 1; bin < std::min(pilot + spacing_, size); ++bin) {
            const float power = std::norm(gains[bin]);
            *data++ = bins[bin] * back * conj(gains[bin]) * (1 / (power + 1e-37F));
            *powers++ = power;
        }
    }
    return pilots * scale;
}

double Ofdm::phase(const cfloat* data, const float* powers, const std::complex<double>* pilots,
                   const cfloat* sent, std::size_t symbols) const
{
    std::complex<double> total;
    for (std::size_t symbol = 0; symbol < symbols; ++symbol) {
        std::complex<double> agreement;
        for (std::size_t bin = 0; bin < data_len(); ++bin)
            agreement += powers[bin] * *data++ * conj(*sent++);
        // The data were turned back by their pilots' phase.
        const std::complex<double> sum = pilots[symbol];
        total += sum + sum / (abs(sum) + 1e-300) * agreement;
    }
    return arg(total);
}

} // namespace stbd::modem
