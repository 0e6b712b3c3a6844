// Predicts one user's taps from a Doppler spectrum that it learns from the reports.
//
// In a room, a still part is joined by a few weak, fast lines from whoever walks there. No spectrum
// with a parameter or two fits that. Here each of 64 frequencies has a power of its own, which
// climbs the reports' likelihood as in sparse Bayesian learning. The prediction is the reports'
// mean, plus the Wiener estimate of the rest.
#pragma once

#include "stbd/predictor.h"

#include <Eigen/Cholesky>

#include <deque>

namespace stbd::modem
{

// Times are in frames, and need not be whole or evenly spaced.
class DopplerSpectrum
{
public:
    using Taps = Predictor::Taps;

    DopplerSpectrum();

    // As Predictor::add. Returns false if the report is unlike the past: spoilt, or a new channel.
    bool add(double time, const Taps& taps, double noise);
    // At the latest report's gain. It needs a report first.
    Taps predict(double time) const;
    // The expected energy of the taps' change over `lag`.
    double change(double lag) const;

    // Forecasts reach about `lead` frames ahead. A long lead needs a long memory and close
    // frequencies, so neighbouring reports are then merged. Returns whether it has started afresh.
    bool set_lead(double lead);
    double unit() const { return unit_; }
    // Keeps only the spectrum.
    void forget_reports();

private:
    static constexpr int kFrequencies = 64;
    using Phasors = Eigen::Matrix<std::complex<double>, kFrequencies, 1>;

    struct Report {
        double time, first, noise;
        Taps taps;
        Phasors phasors; // of each frequency, at `time`
    };
    // Delays that move about as much share their weights.
    struct Level {
        std::vector<Eigen::Index> delays;
        Eigen::LLT<Eigen::MatrixXcd> factor;
    };

    Phasors phasors_at(double time) const;
    void keep(double time, Taps taps, double noise);
    void correlate(Eigen::Index from);
    void learn();
    void factor_levels();
    Eigen::LLT<Eigen::MatrixXcd> factor(double power) const;

    std::deque<Report> reports_; // aligned in phase, and at the first one's gain
    Taps mean_;
    Eigen::VectorXd moving_;                          // each delay's power about the mean
    Eigen::Matrix<double, kFrequencies, 1> spectrum_; // for a delay of unit moving power
    Eigen::MatrixXcd correlations_;                   // of the reports; the lower triangle
    std::vector<Level> levels_;
    double unit_ = 1;       // frames between the reports that are kept
    double gain_ = 1;       // the receiver's, since the first report
    double usual_miss_ = 1; // the share of a report that its forecast does not explain
    int count_ = 0;
    bool has_suspect_ = false;
};

} // namespace stbd::modem
