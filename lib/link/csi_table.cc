#include "csi_table.h"

#include "overhead.h"
#include "stbd/packets.h"
#include "stbd/pool.h"

namespace stbd::link
{
namespace
{

constexpr Index kSilentPeriods = 4; // of the rarest soundings, after which a user leaves the design
constexpr double kStaleSeconds = 2.5,
                 kStaleFrames = 32;       // past the longest lead and simulated delay
constexpr double kPredictorWork = 15'000; // multiply-adds that take as long as a reported tap does
constexpr Index kLevelLife = 4;      // frames; the control channel's margin covers their fading
constexpr double kBlindMarginDb = 5; // for that channel, when no report tells of its misses
constexpr double kBareDb = 2; // Gains from a header add up to 3 dB of noise, and a sounding's 0.5.

} // namespace

CsiTable::CsiTable(const Link& link)
    : timeline(link), link_(link), sounding_period_(SoundingSchedule(link).longest_period()),
      channel_(link), entries_(link.users)
{
}

void CsiTable::assume(const Rows<cdouble>& taps, double noise_power)
{
    require(taps.rows() == link_.users * link_.antennas && taps.cols() == link_.taps,
            "the taps do not suit the link");
    for (Index user = 0; user < link_.users; ++user)
        entries_[user]
            .csi.emplace(taps.middleRows(user * link_.antennas, link_.antennas), noise_power)
            .margin_db = kBlindMarginDb;
    is_blind_ = true;
}

void CsiTable::predict_with(Start start, bool built_in)
{
    start_ = std::move(start), ++predictors_;
    work_ = built_in ? kPredictorWork * double(link_.antennas * link_.taps) : 0;
}

bool CsiTable::admits(const ChannelReport& report)
{
    require(report.taps.rows() == link_.antennas && report.taps.cols() == link_.taps,
            "the taps do not suit the link");
    Entry& entry = entries_.at(report.user);
    if (is_blind_ || report.session != session_ || report.frame < earliest_ ||
        report.frame > frame_)
        return false;
    if (!entry.addresses.admits(report.address, report.frame)) {
        rival = entry.addresses.has_rivals() ? report.user : rival;
        return false;
    }
    const double age = timeline.payload(frame_) - timeline.sounding(report.frame);
    return age <= std::max(kStaleSeconds / timeline.seconds(), kStaleFrames);
}

std::vector<ChannelReport> CsiTable::take(std::vector<ChannelReport> reports)
{
    std::vector<std::vector<ChannelReport>> by_user(entries_.size());
    for (ChannelReport& report : reports) {
        report.frame = modem::unwrap(report.frame, frame_);
        if (admits(report))
            by_user[report.user].push_back(std::move(report));
    }
    pool::for_each(by_user.size(), work_ * double(reports.size()), [&](std::size_t user) {
        auto& [csi, _, version, heard_at, predictor] = entries_[user];
        for (auto report = by_user[user].begin(); report != by_user[user].end();) {
            if (csi && report->frame <= csi->last.frame) {
                report = by_user[user].erase(report);
                continue;
            }
            if (!csi || report->epoch != csi->last.epoch || predictor != predictors_)
                csi = UserCsi(*report, start_(), csi, sounding_period_), version = ++versions_;
            csi->add(*report, timeline.sounding(report->frame), double(link_.sounding_shift));
            heard_at = frame_, predictor = predictors_, ++report;
        }
    });
    reports.clear();
    for (auto& taken : by_user)
        std::ranges::move(taken, std::back_inserter(reports));
    return reports;
}

CsiTable::Users CsiTable::advance(int session, Index frame)
{
    session_ = session, frame_ = frame;
    Users live;
    for (int user = 0; user < link_.users; ++user)
        if (entries_[user].csi &&
            (is_blind_ || frame - entries_[user].heard_at <= kSilentPeriods * sounding_period_))
            live.push_back(user);
    pool::for_each(live.size(), work_ / 4 * double(live.size()), [&](std::size_t place) {
        if (Entry& entry = entries_[live[place]]; entry.csi->advance(timeline.payload(frame)))
            entry.version = ++versions_;
    });
    return live;
}

void CsiTable::forget()
{
    for (Entry& entry : entries_)
        if (!is_blind_)
            entry.csi.reset();
    earliest_ = frame_;
}

Bytes CsiTable::heard() const
{
    Bytes users;
    for (int user = 0; user < link_.users; ++user)
        users.append(entries_[user].csi ? 1 : 0, char(user));
    return users;
}

Index CsiTable::version(const Users& users) const
{
    Index latest = 0;
    for (const int user : users)
        latest = std::max(latest, entries_.at(user).version);
    return latest;
}

std::tuple<Rows<cdouble>, Eigen::VectorXd, Eigen::VectorXd>
CsiTable::gather(const Users& users) const
{
    Rows<cdouble> taps(std::ssize(users) * link_.antennas, link_.taps);
    Eigen::VectorXd noise(users.size()), interference(users.size());
    for (Index place = 0; place < std::ssize(users); ++place) {
        const UserCsi& csi = csi_of(users[place]);
        taps.middleRows(place * link_.antennas, link_.antennas) = csi.taps;
        noise[place] = csi.noise_power, interference[place] = csi.interference;
    }
    return {std::move(taps), noise, interference};
}

Rows<cdouble> CsiTable::forecast(const Users& users, double time) const
{
    Rows<cdouble> taps(std::ssize(users) * link_.antennas, link_.taps);
    for (Index place = 0; place < std::ssize(users); ++place)
        taps.middleRows(place * link_.antennas, link_.antennas) =
            csi_of(users[place]).forecast(time);
    return taps;
}

// The steady SNR that has the capacity of the subcarriers, less the user's margin.
double CsiTable::control_snr_db(const UserCsi& csi)
{
    const Samples gains = channel_.gains(csi.taps.cast<cfloat>());
    const auto snrs = as_vector(gains).array().cast<cdouble>().abs2() / csi.noise_power;
    return decibels(std::expm1((1 + snrs).log().mean()) + 1e-9) - csi.margin_db;
}

Plan CsiTable::plan(Plan plan, const std::vector<double>& noise_shares)
{
    std::vector<Index> key{frame_ / kLevelLife};
    std::vector<cdouble> mean; // of the IQ images that the users see
    double weights = 0;
    plan.sounded = frame_, plan.heard = heard();
    for (std::size_t place = 0; place < plan.users.size(); ++place) {
        UserCsi& csi = entries_.at(plan.users[place]).csi.value();
        csi.noise_share = noise_shares.at(place);
        plan.age_costs_db.push_back(
            decibels(1 + csi.interference * csi.noise_share / csi.noise_power));
        plan.sounded = std::min(plan.sounded, csi.last.frame);
        key.insert(key.end(), {plan.users[place], csi.last.epoch, std::lrint(csi.margin_db)});
        if (const auto& [images, error] = csi.last.images; !images.empty()) {
            mean.resize(images.size());
            weights += 1 / (error * error);
            for (std::size_t antenna = 0; antenna < images.size(); ++antenna)
                mean[antenna] += (images[antenna] - mean[antenna]) / (weights * error * error);
        }
    }
    for (const cfloat image : Samples(mean.begin(), mean.end()))
        plan.images.append(reinterpret_cast<const char*>(&image), sizeof image);
    if (std::exchange(level_key_, key) != key) {
        usable_db_ = HUGE_VAL;
        for (const int user : plan.users)
            usable_db_ = std::min(usable_db_, control_snr_db(csi_of(user)));
    }
    const auto fastest = [&](double db) {
        return int(std::ranges::count_if(link_.levels,
                                         [&](auto level) { return level.needed_db < db; })) -
               1;
    };
    plan.level = std::max(fastest(usable_db_), 0), plan.bare_level = fastest(usable_db_ - kBareDb);
    return plan;
}

} // namespace stbd::link
