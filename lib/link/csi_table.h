// From all users' channel reports to the taps that each frame is designed for.
#pragma once

#include "control_channel.h"
#include "incumbent.h"
#include "plan.h"
#include "timeline.h"
#include "user_csi.h"

#include <atomic>

namespace stbd::link
{

class CsiTable
{
public:
    using Users = std::vector<int>;
    using Start = std::function<std::shared_ptr<modem::Forecaster>()>;

    explicit CsiTable(const Link& link);
    // For a link without feedback, which then takes no reports. Rows are [user][antenna].
    void assume(const Rows<cdouble>& taps, double noise_power);
    // It takes over from each user's next report. If it is `built_in`, users share the pool.
    void predict_with(Start start, bool built_in);
    // Passes over stale, repeated and foreign ones. Returns the others, with unwrapped frames.
    std::vector<ChannelReport> take(std::vector<ChannelReport> reports);
    // Brings the taps to the payload of `frame`. Returns the users that are not silent.
    Users advance(int session, Index frame);
    // The transmit chains have changed, so nothing sounded up to now holds.
    void forget();

    Bytes heard() const;
    Index version(const Users& users) const; // It changes whenever their taps or noise do.
    // Their taps, noise powers and interference.
    std::tuple<Rows<cdouble>, Eigen::VectorXd, Eigen::VectorXd> gather(const Users& users) const;
    Rows<cdouble> forecast(const Users& users, double time) const;
    // Completes a plan that has its design. `noise_shares` are as UserCsi has them.
    Plan plan(Plan plan, const std::vector<double>& noise_shares);

    Timeline timeline;
    std::optional<int> rival; // the latest user for which two receivers answer

private:
    struct Entry {
        std::optional<UserCsi> csi;
        Incumbent addresses;
        Index version = 0, heard_at = 0, predictor = 0;
    };

    const UserCsi& csi_of(int user) const { return entries_.at(user).csi.value(); }
    bool admits(const ChannelReport& report);
    double control_snr_db(const UserCsi& csi);

    Link link_;
    Index sounding_period_; // the longest
    ControlChannel channel_;
    std::vector<Entry> entries_;
    Start start_;
    double work_ = 0; // that a predictor does for a report
    bool is_blind_ = false;
    int session_ = -1;
    Index frame_ = 0, earliest_ = 0, predictors_ = 0;
    std::atomic<Index> versions_ = 0;
    std::vector<Index> level_key_; // all that `usable_db_` was worked out for
    double usable_db_ = 0;
};

} // namespace stbd::link
