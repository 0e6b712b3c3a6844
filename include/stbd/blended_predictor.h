// Holds forecasts to the reports that come later, and so knows their true error.
#pragma once

#include "stbd/doppler_spectrum.h"

namespace stbd::modem
{

// Scores two rival forecasts of each instant. Phase and gain are the receiver's, and do not count.
class ForecastScore
{
public:
    using Taps = Predictor::Taps;

    // Both are for `time`, which is after the latest report.
    void expect(double time, Taps first, Taps second);
    // Scores the forecasts that fall between the last report and this one.
    void check(double time, const Taps& taps, double noise);
    // Drops the forecasts that wait, since the channel has jumped.
    void skip();

    // The share of the second forecast in the mix that would have erred least.
    double weight() const;
    // The first forecast's mean error, as a share of a report's energy.
    double first_error() const { return errors_(0, 0); }
    // The energy of that mix's error at `time`. A `modelled` one stands until it is shown wrong.
    double error(double time, double modelled) const;
    // Frames from the latest report to a forecast, on average. 0 until one is expected.
    double lead() const { return lead_; }

private:
    struct Forecast {
        double time;
        std::array<Taps, 2> taps;
    };

    std::deque<Forecast> waiting_;
    Taps last_; // of unit norm
    double last_time_ = 0, last_noise_ = 0, energy_ = 0, lead_ = 0, usual_gap_ = 1;
    // Means, as shares of a report's energy: the errors' inner products, and the noise in them.
    Eigen::Matrix2d errors_ = Eigen::Matrix2d::Zero();
    double noise_ = 0;
    int count_ = 0;
};

// Clarke's model and the learnt spectrum, mixed by how well each has lately done. The first is the
// better for a user that moves, and the second for movers among still scatterers.
class BlendedPredictor : public Forecaster
{
public:
    double add(double time, const Taps& taps, double noise) override;
    Forecast predict(double time) const override;
    Forecast commit(double time) override;
    double change(double lag) const override;

private:
    Forecast mixed(double time, Forecast modelled, const Taps& learnt) const;
    bool feed_spectrum(double time, const Taps& taps, double noise);
    void rest_or_wake(bool follows);

    Predictor clarke_;
    DopplerSpectrum spectrum_;
    ForecastScore score_;
    double weight_ = 0; // of the learnt spectrum
    int steady_ = 0;    // reports since the channel last jumped
    bool has_suspect_ = false;
    // The spectrum rests while it is of no use, since it takes as long as the rest.
    int unused_ = 0, rest_left_ = 0; // reports
    double error_at_rest_ = 0;
};

} // namespace stbd::modem
