#include "mac_rx.h"

#include <random>

namespace stbd::link
{

constexpr Index kFirstFrames = 64, kRunsKept = 4;

Decoding usual_decoding(const Link& link, int user, bool thorough, std::size_t longest_pdu)
{
    const auto decoder = std::make_shared<PayloadDecoder>(link, user, thorough);
    return {std::bind_front(&PayloadDecoder::decode, decoder),
            std::bind_front(&PayloadDecoder::encode, decoder),
            std::bind_front(&modem::PduStream::take, modem::PduStream(longest_pdu)), 1};
}

MacRx::Run& MacRx::run_of(const Payload& frame)
{
    const Index number = frame.header.number, oldest = frame.grant.oldest_packet;
    const auto run = std::ranges::find_if(runs_, [&](const Run& each) {
        return each.session == frame.header.session && each.format == frame.format;
    });
    if (run != runs_.end()) {
        const Index last = std::exchange(run->frame, modem::unwrap(number, run->frame));
        const Index held = std::exchange(run->oldest, modem::unwrap(oldest, run->oldest));
        runs_.splice(runs_.begin(), runs_, run);
        // Frames never overtake one another, so a count that goes back shows a new run.
        if (run->frame > last && run->oldest >= held)
            return *run;
    }
    if (run != runs_.end() || std::ssize(runs_) == kRunsKept)
        runs_.erase(run != runs_.end() ? run : std::prev(run));
    runs_.push_front({frame.header.session, frame.format, std::random_device()(), number, oldest,
                      modem::ReceiveWindow(oldest), start_(frame.format, thorough)});
    return runs_.front();
}

std::pair<std::vector<Bytes>, Acknowledgement> MacRx::decode(const Payload& frame, Symbols symbols,
                                                             std::span<const float> reliabilities,
                                                             double sinr, double clean_sinr,
                                                             double hit_share)
{
    const auto& [header, grant] = std::tie(frame.header, frame.grant);
    const bool folds = link_.method(header.method).folds;
    auto& [session, format, identity, number, oldest, window, decoding] = run_of(frame);
    const auto [data, recovered] =
        decoding.decode(header.number, grant, folds, symbols, reliabilities, clean_sinr);
    const modem::FirstTries before = window.first_tries();
    auto [in_order, intact, fresh, missed] = window.take(data, grant.oldest_packet, recovered);
    std::vector<Bytes> pdus = decoding.pdus_in(Bytes(std::move(in_order)));
    first_tries.made += window.first_tries().made - before.made;
    first_tries.failed += window.first_tries().failed - before.failed;

    const bool is_trusted = double(intact) >= decoding.trusted_share * double(grant.packets) &&
                            grant.retransmissions.empty();
    if (is_trusted && frames >= next_audit_) {
        next_audit_ = frames + (frames > kFirstFrames ? 16 : 8);
        const Samples sent = decoding.encode(data);
        audited.compare(symbols, sent, grant.bits_per_symbol, folds);
        const auto some = Eigen::seqN(0, errors.size(), std::ssize(sent) / errors.size());
        errors = as_vector(symbols)(some) - as_vector(sent)(some), audited_at = frames;
        audited_by_pilots.assume(sinr, double(symbols.size()));
    }
    if (is_trusted && on_recoded)
        on_recoded(decoding.encode(data));
    by_pilots.assume(sinr, double(symbols.size()));
    const double power = ldpc::Constellation(grant.bits_per_symbol, folds).power();
    predicted_error += from_decibels(-grant.predicted_sinr_db) / power;
    mcs = {grant.bits_per_symbol, grant.packets, link_.data_len - grant.reserved()};
    ++frames, packets_ok += Index(fresh), packets_intact += Index(intact);
    packets_recovered += Index(recovered.size() / modem::kPacketBytes);
    // A transmitter that names its receivers skips only what an earlier one has acknowledged.
    packets_missed += grant.address ? 0 : Index(missed);
    for (const Bytes& pdu : pdus)
        bytes += std::ssize(pdu), delivered_at = frame.end;
    return {std::move(pdus),
            Acknowledgement{grant.user, session, header.number, identity, window.next_packet(),
                            window.later_packets(), decibels(std::max(sinr, 1e-10)), Index(intact),
                            grant.packets, hit_share}};
}

} // namespace stbd::link
