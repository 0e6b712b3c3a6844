// Predicts one user's taps from its past reports, without being told the Doppler.
//
// Each tap is a Gaussian process: a still part, a moving part with Clarke's correlation J0(w *
// lag), and a little that no model explains. The mix under which the reports are likeliest is
// taken, and the prediction is the Wiener estimate for it. On a still channel that is the reports'
// mean.
#pragma once

#include <Eigen/Core>

#include <array>
#include <optional>
#include <vector>

namespace stbd::modem
{

// What every predictor offers. Times are in frames, and need not be whole or evenly spaced.
struct Forecaster {
    using Taps = Eigen::MatrixXcd;            // antennas by delays
    using Forecast = std::pair<Taps, double>; // with the expected energy of its error

    virtual ~Forecaster() = default;
    // Takes taps measured at `time`, which is later than all before it, with an error of variance
    // `noise` in each. Their phase, timing and gain are the receiver's own, so they say nothing of
    // the channel. Returns how much that gain has grown, as a ratio of amplitudes.
    virtual double add(double time, const Taps& taps, double noise) = 0;
    // At the latest report's gain. These need a report first.
    virtual Forecast predict(double time) const = 0;
    // The same, for the one forecast of each frame that is used. Later reports may score it.
    virtual Forecast commit(double time) { return predict(time); }
    // The expected energy of the taps' change over `lag`.
    virtual double change(double lag) const = 0;
};

class Predictor : public Forecaster
{
public:
    double add(double time, const Taps& taps, double noise) override;
    Forecast predict(double time) const override;
    double change(double lag) const override;
    Forecast latest(double time) const;
    // Whether the latest report was unlike the past.
    bool is_in_doubt() const { return suspect_.has_value(); }
    const Taps& newest() const
    {
        return suspect_ ? suspect_->taps : reports_.at(reports_.size() - 1).taps;
    }

private:
    // Old reports are merged, so one stands for the mean of all from `first` to `last`.
    struct Report {
        double time, first, last, noise;
        Taps taps;
    };
    // Steps along three scales: the Doppler, the share that moves, and the unexplained share.
    using Model = std::array<int, 3>;
    // Delays of about the same power share their weights.
    struct Level {
        double power;
        std::vector<Eigen::Index> delays;
        Eigen::MatrixXd whitener; // of the reports' covariance
    };

    struct Verdict {
        double gain; // the step in the receiver's
        bool is_surprise;
    };

    Forecast wiener(double time) const;
    Verdict judge(const Report& report);
    void realign();
    void make_room();
    void measure_powers();
    void choose_model();
    void factor_levels();
    Eigen::MatrixXd correlations(const Model& model) const;
    Eigen::MatrixXd whitener_of(Eigen::MatrixXd correlations, double power) const;

    std::vector<Report> reports_;
    std::optional<Report> suspect_; // unlike the past: a new channel, or else a spoilt report
    Model model_{};
    Eigen::VectorXd powers_;                      // of each delay
    Eigen::MatrixXd correlations_, timing_slope_; // The first are the reports', under that model.
    std::vector<Level> levels_;
    double usual_surprise_ = 1;
    int count_ = 0; // since the last new channel
};

// The latest report as it stands. Clarke's model says what that costs.
struct Hold : Predictor {
    Forecast predict(double time) const override { return latest(time); }
};

// Delays of about the same power, and its mean.
struct DelayGroup {
    double power;
    std::vector<Eigen::Index> delays;
};
// From the strongest down. `powers` has each delay's, and all are positive.
std::vector<DelayGroup> group_by_power(const Eigen::VectorXd& powers);
// A model is judged on only these, and on the first few antennas.
constexpr Eigen::Index kDelaysJudged = 4, kAntennasJudged = 4;
std::vector<Eigen::Index> strongest_delays(const Eigen::VectorXd& powers);

inline std::complex<double> overlap(const Predictor::Taps& a, const Predictor::Taps& b)
{
    return a.reshaped().dot(b.reshaped());
}

} // namespace stbd::modem
