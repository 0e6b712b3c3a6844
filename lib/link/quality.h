// SINR and raw bit error rate, gathered over frames.
#pragma once

#include "link.h"
#include "stbd/coding.h"

namespace stbd::link
{

// A few spoilt frames would hold nearly all the error, so they are counted apart.
class Quality
{
public:
    void compare(Symbols heard, Symbols sent, int bits, bool folds)
    {
        require(heard.size() == sent.size(), "the symbols differ in number");
        const auto found =
            modem::compare(modem::Qam(bits, folds), heard.data(), sent.data(), sent.size());
        add(found.signal, found.error);
        bits_ += double(sent.size()) * bits, wrong_bits_ += double(found.wrong_bits);
    }
    // Counts a frame whose symbols are unknown. A run of 64 pilots cannot measure below 0.1.
    void assume(double sinr, double symbols) { add(symbols, symbols / std::max(sinr, 0.1)); }

    double median_sinr_db() const
    {
        return frames_ ? kLeastDb + double(median()) / kStepsADb : NAN;
    }
    double sinr_db() const // of the frames that were not spoilt
    {
        const Eigen::Array3d sums = bins_.rightCols(kBins - first_unspoilt()).rowwise().sum();
        return sums[1] > 0 ? decibels(std::max(sums[1] / (sums[2] + 1e-30), 1e-10)) : NAN;
    }
    Index spoilt_frames() const { return Index(bins_.row(0).head(first_unspoilt()).sum()); }
    double raw_ber() const { return wrong_bits_ / bits_; }

private:
    static constexpr Index kLeastDb = -100, kStepsADb = 10, kBins = 2500;
    static constexpr Index kSpoiltDb = 10; // below the median, as when samples are lost

    void add(double signal, double error)
    {
        error = std::isfinite(error) ? error : 1e10 * signal;
        const double step = kStepsADb * (decibels(signal / (error + 1e-30)) - kLeastDb);
        bins_.col(std::lrint(std::fmin(std::fmax(step, 0), kBins - 1))) +=
            Eigen::Array3d(1, signal, error);
        ++frames_;
    }
    Index median() const
    {
        Index bin = 0;
        for (double left = double(frames_) / 2; bin < kBins - 1 && (left -= bins_(0, bin)) >= 0;)
            ++bin;
        return bin;
    }
    Index first_unspoilt() const { return std::max<Index>(median() - kSpoiltDb * kStepsADb, 0); }

    // Frames, signal energy and error energy, by SINR. It never moves, so any thread may read it.
    Eigen::Array3Xd bins_ = Eigen::Array3Xd::Zero(3, kBins);
    Index frames_ = 0;
    double bits_ = 0, wrong_bits_ = 0;
};

} // namespace stbd::link
