// Reads a frame's head where it is expected: its timing, its carrier, the channel and the header.
//
// The timing is always that at which the channel best matches those measured before. So successive
// reports describe one slowly changing channel, whatever the two sample clocks do. Each time that
// reference has to be chosen anew, a new epoch starts.
#pragma once

#include "control_channel.h"
#include "messages.h"
#include "stbd/history.h"

namespace stbd::link
{

using modem::Clock;

constexpr double kSameChannel = 0.5; // the least squared correlation with the reference
constexpr Index kProfilePeriod = 4;  // soundings between checks of where the window of taps lies

struct Head {
    Clock clock; // Symbol 0 is the frame's first, through the first of the L taps.
    int format;  // 0 is today's
    Header header;
    Bytes packed; // the header as it was sent
    Samples sounding;
    Rows<cfloat> responses;     // each antenna's, over all delays
    Samples gains;              // of the subcarriers
    double squared_correlation; // of the taps with the timing reference
    bool new_epoch;
    bool sounded; // Otherwise it was bare or a pulse hid its sounding, and those are the last's.
};

// The window of taps in a sounding's `responses`, and the noise power in the delays with no echo.
std::pair<Rows<cfloat>, double> measure_sounding(const Link& link, const Rows<cfloat>& responses);

class HeadReader
{
public:
    // These are for rare events. The first is given a header that fails today's CRC, and the second
    // a sounding with the symbols that a pulse hit.
    using OtherFormat = std::function<std::optional<std::pair<int, Header>>(const Bytes&)>;
    using Repair = std::function<Samples(const Samples&, const std::vector<bool>&)>;

    // The spectrum `inverse` turns a sounding into one response after another.
    HeadReader(const Link& link, const modem::SampleHistory& history, Samples inverse,
               OtherFormat other_format, Repair repair);

    // Within 0.4 symbol of `clock`, at the timing that best matches the taps `like`, if given.
    std::optional<Head> read(const Clock& clock, const std::optional<Rows<cfloat>>& like);
    // Reads by the reference, and then renews that.
    std::optional<Head> follow(const Clock& clock);
    void adopt(const Head& head);
    // A header at symbol `start` of a frame at `clock`, through the channel of `last`.
    std::optional<Head> read_unsounded(const Clock& clock, Head last, Index start);
    // Whether a pulse lies on the sounding or the header of a frame at `clock`.
    bool is_hit(const Clock& clock, const Head& last) const;
    // The sealed control message at symbol `start`. If none, whether a burst is to blame.
    std::pair<std::optional<Bytes>, bool> read_control(const Head& head, Index start);

    // The latest taps of a channel that moves, and the mean of all for one that is still. Timed to
    // one sounding after another, a user would add up their errors, and wander to where the channel
    // falls between its symbols. That takes seconds in noise, and an hour without.
    std::optional<Rows<cfloat>> reference;
    double noise_share = 0; // of the recent taps' energy

private:
    Samples symbols(const Clock& clock, Index start, Index count) const;
    Rows<cfloat> responses_of(const Samples& symbols);
    Rows<cfloat> taps_of(const Rows<cfloat>& responses) const
    {
        return responses.middleCols(link_.lead, link_.taps);
    }
    double align(const Clock& clock, const Rows<cfloat>& like, Samples& heard,
                 Rows<cfloat>& responses);
    std::optional<ControlChannel::Heard> read_header(Samples heard, Head& head);

    Link link_;
    const modem::SampleHistory& history_;
    modem::CircularFilter correlate_;
    OtherFormat other_format_;
    Repair repair_;
    ControlChannel channel_;
    Eigen::ArrayXd profile_;
    double averaged_ = 1; // soundings in the reference
    Index adopted_ = 0;
};

} // namespace stbd::link
