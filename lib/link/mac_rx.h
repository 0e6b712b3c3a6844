// One user's side of the link: from a frame's data symbols to PDUs and an acknowledgement.
#pragma once

#include "follower.h"
#include "harq.h"
#include "quality.h"

namespace stbd::link
{

// What a PayloadDecoder and a PduStream do, or their like for an old recording.
struct Decoding {
    std::function<std::pair<Bytes, Bytes>(Index, const Grant&, bool, Symbols,
                                          std::span<const float>, double)>
        decode;
    std::function<Samples(const Bytes&)> encode;
    std::function<std::vector<Bytes>(const Bytes&)> pdus_in;
    double trusted_share; // of a frame's packets that must pass, for it to stand for what was sent
};
Decoding usual_decoding(const Link& link, int user, bool thorough, std::size_t longest_pdu);

// The running SINR comes from every frame's pilots. Now and then a frame whose packets pass is
// coded again and compared with what was heard. That gives the raw BER, and corrects that figure.
class MacRx
{
public:
    using Start = std::function<Decoding(int format, bool thorough)>;
    MacRx(const Link& link, Start start) : link_(link), start_(std::move(start)) {}

    // The arguments after `symbols` are a Weighing's, of phy/pulses.py.
    std::pair<std::vector<Bytes>, Acknowledgement> decode(const Payload& frame, Symbols symbols,
                                                          std::span<const float> reliabilities,
                                                          double sinr, double clean_sinr,
                                                          double hit_share);

    bool thorough = false; // Take longer over packets that fail. Set it before the first frame.
    std::function<void(const Samples&)> on_recoded; // is shown what was sent, where that is known
    Quality by_pilots, audited, audited_by_pilots;
    // Some of the latest audit's, for a window. They never move, so any thread may read them.
    Eigen::VectorXcf errors = Eigen::VectorXcf::Zero(2048);
    Index audited_at = -1;         // among the frames that served this user
    modem::FirstTries first_tries; // A failure is counted once a later packet shows it was data.
    Index frames = 0, packets_ok = 0, packets_intact = 0, packets_recovered = 0, bytes = 0;
    Index packets_missed = 0; // They never came, and the transmitter will not send them again.
    double predicted_error = 0, delivered_at = 0; // summed over the frames; in symbols
    std::array<Index, 3> mcs{};                   // the latest grant's bits, packets and symbols

private:
    // What a user holds of one run of a transmitter.
    struct Run {
        int session, format;
        Index identity; // A transmitter that meets a new one sends again all that it still holds.
        Index frame, oldest;
        modem::ReceiveWindow window;
        Decoding decoding;
    };
    Run& run_of(const Payload& frame);

    Link link_;
    Start start_;
    std::list<Run> runs_; // the latest first
    Index next_audit_ = 0;
};

} // namespace stbd::link
