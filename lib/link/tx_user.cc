#include "tx_user.h"

namespace stbd::link
{
namespace
{

constexpr double kBlindMarginDb = 4; // of link adaptation, when there is no ARQ
constexpr std::size_t kFramesRemembered = 4096;
constexpr long kSpoiltDb = 10; // below the median frame; several antennas seldom fade as deep

} // namespace

void ForecastSummary::add(double predicted_db, double age_cost_db, double symbol_power)
{
    const double error = from_decibels(-predicted_db) / symbol_power;
    ++frames, error_ += error;
    bins_.try_emplace(std::lrint(predicted_db - age_cost_db), 0, 0, 0).first->second +=
        Eigen::Array3d(1, error, error * from_decibels(age_cost_db));
}

double ForecastSummary::age_cost_db() const
{
    auto median = bins_.begin();
    for (double passed = 0;
         median != bins_.end() && 2 * (passed += median->second[0]) < double(frames);)
        ++median;
    Eigen::Array3d sums(0, 0, 0);
    for (const auto& [db, each] : bins_)
        sums += each * (db >= median->first - kSpoiltDb);
    return decibels(sums[2] / sums[1]);
}

TxUser::TxUser(const Link& link, int user, bool repeats, std::shared_ptr<const Rates> rates)
    : arq(repeats), latest{user}, repeats_(repeats), rates_(std::move(rates)), codecs_(link, user),
      adaptation_(repeats ? 0 : kBlindMarginDb), harq_(link.data_len)
{
}

TxUser::Share TxUser::grant(Index frame, double sinr, double age_cost_db, Index window, bool folds)
{
    Share share{{latest.user, 1, 0, window, arq.oldest()}, {}, folds, age_cost_db};
    Grant& grant = share.grant;
    grant.address = addresses.name.value_or(0);
    if (sinr > 0) {
        grant.predicted_sinr_db = decibels(sinr / (1 + sinr * isi_));
        share.choice =
            adaptation_.choose(rates_->ladders[folds], grant.predicted_sinr_db, age_cost_db);
        std::tie(grant.bits_per_symbol, grant.packets) =
            rates_->fixed.value_or(std::pair(share.choice.bits_per_symbol, share.choice.packets));
        harq_.share(grant, frame, arq);
    }
    latest = grant, granted_at = frame;
    return share;
}

std::shared_ptr<const TransportBlock> TxUser::fill(const Share& share, const Header& header,
                                                   Index frame_end)
{
    const auto& [grant, choice, folds, age_cost_db] = share;
    const auto block = std::make_shared<TransportBlock>(TransportBlock{codecs_(grant, folds)});
    harq_.repeat(grant, *block, served_at = header.number, frame_end, arq);
    block->packets = arq.take(grant.packets, served_at, frame_end);
    if (repeats_)
        harq_.note_sent(grant, block, served_at);
    else
        progress_at = served_at;

    forecasts.add(grant.predicted_sinr_db, age_cost_db,
                  ldpc::Constellation(grant.bits_per_symbol, folds).power());
    sent_[served_at] = {choice, frame_end, folds, header.bare};
    if (sent_.size() > kFramesRemembered)
        sent_.erase(sent_.begin());
    return block;
}

// A frame still to come was a neighbour's, and would keep a restarted receiver out until then.
void TxUser::take(const ChannelReport& report, Index now)
{
    const Index frame = modem::unwrap(report.frame, now);
    const Index restarts = addresses.handovers;
    if (frame <= now && addresses.admits(report.address, frame))
        isi_ = report.isi;
    arq.is_held &= addresses.handovers == restarts;
}

void TxUser::take(const Acknowledgement& ack, Index now)
{
    const Index frame = modem::unwrap(ack.frame, now), restarts = receivers.handovers;
    if (frame > now || !receivers.admits(ack.receiver, frame))
        return;
    if (receivers.handovers > restarts) {
        arq.start_again();
        harq_.forget();
        progress_at = now;
    }
    if (!sent_.contains(frame))
        return;
    const Sent sent = sent_[frame];
    if (sent_.contains(frame - 1)) // Before a bare frame, it was still locked.
        reception.note_miss(now, !sent.bare);
    reception.note_heard(frame, ack.hit_share > 0);
    sent_.erase(sent_.begin(), sent_.upper_bound(frame));

    adaptation_.learn(sent.choice, sinr_db = ack.sinr_db,
                      1 - double(ack.packets_ok) / double(ack.packets));
    const Index before = arq.packets_ok;
    arq.acknowledge(ack.next_packet, ack.later_packets, frame, sent.end);
    progress_at = arq.packets_ok > before ? now : progress_at;
    harq_.acknowledge(frame, rates_->ladders[sent.folds].packets_at(sinr_db), arq);
}

} // namespace stbd::link
