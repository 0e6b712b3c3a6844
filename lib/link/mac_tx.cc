#include "mac_tx.h"
#include "stbd/pool.h"

#include <set>

namespace stbd::link
{
namespace
{

constexpr int kClosingFrames = 3;  // repeats of the closing flag, which is not acknowledged
constexpr Index kLeadInFrames = 2; // Without ARQ, receivers must be locked before any data is sent.
constexpr double kCodingWork = 340; // multiply-adds that take as long as filling a symbol does
// A prediction's error grows as this power of the CSI's age: measured at 2 Hz, from 30 to 80 ms.
constexpr double kAgeingPower = 4;

double age_cost(const Plan& plan, double csi_age)
{
    double cost = 0;
    for (std::size_t i = 0; i < plan.sinr.size() && csi_age > 0; ++i) {
        const double kept = from_decibels(-plan.age_cost_db(i));
        cost += kAgeingPower * (1 - kept) / std::log(2 + plan.sinr[i] * kept) /
                (double(plan.sinr.size()) * csi_age);
    }
    return cost;
}

} // namespace

MacTx::MacTx(const Link& link, int session, bool repeats, const TxUser::Rates& rates)
    : session(session), symbols(Rows<cfloat>::Zero(link.users, link.payload_len)), link_(link),
      repeats_(repeats), rates_(std::make_shared<TxUser::Rates>(rates)), overhead_(link),
      timeline_(link)
{
    for (int user = 0; user < link.users; ++user) {
        users.emplace_back(link, user, repeats, rates_);
        rows_.push_back({{Pilots(link, user, false), Pilots(link, user, true)}});
    }
}

std::optional<ChannelReport> MacTx::take_report(std::string_view data)
{
    Report report = parse_report(data, link_);
    const auto take = [&](auto* each) {
        if (each != nullptr && each->session == session)
            users[each->user].take(*each, frames);
        return each;
    };
    take(std::get_if<Acknowledgement>(&report));
    auto* channel = take(std::get_if<ChannelReport>(&report));
    return channel != nullptr ? std::optional(std::move(*channel)) : std::nullopt;
}

bool MacTx::has_ended() const
{
    return closing_sent_ >= kClosingFrames;
}

Bytes MacTx::busy_users() const
{
    Bytes busy;
    for (const TxUser& user : users)
        if (user.arq.is_busy())
            busy += char(user.latest.user);
    return busy;
}

Frame MacTx::next_frame(const Plan& plan, double idle)
{
    timeline_.note(frames, time, idle, growth);
    bool is_owed = false;
    for (TxUser& user : users) {
        if (!user.arq.is_pending() || user.arq.waits_for_source())
            user.progress_at = frames;
        is_owed |= user.arq.is_pending() && frames - user.progress_at <= patience.value_or(frames);
    }
    const bool closing = is_closing() || (closed && !is_owed);
    Frame frame{{session, frames, plan.method, closing}, double(time) / link_.symbol_rate + idle};
    if (!closing && plan.design >= 0 && (repeats_ || frames >= kLeadInFrames))
        fill(frame, plan);
    for (Index user = 0; user < link_.users; ++user)
        if (users[user].served_at != frames && std::exchange(rows_[user].inserted, nullptr))
            symbols.row(user).setZero();

    closing_sent_ += closing, bare = frame.header.bare;
    growth = (bare - (frame.design >= 0 && overhead_.expects_bare)) * link_.header_start;
    ++frames, time += frame.header.frame_len(link_);
    return frame;
}

void MacTx::fill(Frame& frame, const Plan& plan)
{
    require(std::set(plan.users.begin(), plan.users.end()).size() == plan.users.size() &&
                plan.sinr.size() == plan.users.size() && plan.windows.size() == plan.users.size(),
            "a plan needs distinct users, with an SINR and a window for each");
    Header& header = frame.header;
    std::vector<TxUser::Share> shares;
    std::optional<Index> acknowledged;
    bool needs_preamble = false;
    for (std::size_t i = 0; i < plan.users.size(); ++i) {
        TxUser& user = users.at(plan.users[i]);
        frame.age_costs_db.push_back(plan.age_cost_db(i));
        shares.push_back(user.grant(frames, plan.sinr[i], plan.age_cost_db(i), plan.windows[i],
                                    link_.method(plan.method).folds));
        if (frame.grants.emplace_back(shares.back().grant).packets == 0)
            continue;
        acknowledged = std::min(acknowledged.value_or(frames), user.reception.holds(frames));
        header.postamble |= user.reception.wants_postamble();
        needs_preamble |= user.reception.needs_preamble(frames);
    }
    frame.control = overhead_.choose(header, {plan.design, frame.grants, plan.taps}, plan,
                                     acknowledged.value_or(-1), acknowledged && !needs_preamble);
    frame.new_packets.resize(shares.size());
    const Index end = time + header.frame_len(link_);
    pool::for_each(shares.size(), kCodingWork * double(link_.data_len * std::ssize(shares)),
                   [&](std::size_t i) {
                       TxUser& user = users[shares[i].grant.user];
                       const Index first = user.arq.first_unsent();
                       if (shares[i].grant.packets > 0)
                           encode(shares[i], *user.fill(shares[i], header, end));
                       frame.new_packets[i] = {first, user.arq.first_unsent()};
                   });
    frame.design = plan.design, frame.images.resize(plan.images.size() / sizeof(cfloat));
    plan.images.copy(reinterpret_cast<char*>(frame.images.data()),
                     frame.images.size() * sizeof(cfloat));
    if (repeats_) {
        frame.csi_age =
            (timeline_.payload(frames) - timeline_.sounding(plan.sounded)) * timeline_.seconds();
        frame.age_cost = age_cost(plan, frame.csi_age);
        total_csi_age_ += frame.csi_age, ++designed_frames_;
    }
}

void MacTx::encode(const TxUser::Share& share, const TransportBlock& block)
{
    auto& [pilots, inserted] = rows_[share.grant.user];
    cfloat* row = &symbols(share.grant.user, 0);
    if (std::exchange(inserted, &pilots[share.folds]) != &pilots[share.folds])
        inserted->insert(row);
    block.codec.encode(block.packets.bytes(), row + link_.run_len, link_.data_len / link_.segments,
                       link_.run_hop() * link_.block_len, block.repeats);
}

} // namespace stbd::link
