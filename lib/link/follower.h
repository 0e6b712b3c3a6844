// Follows a stream of frames from one head to the next, and gives their soundings and payloads.
#pragma once

#include "association.h"
#include "overhead.h"
#include "payload_sync.h"

namespace stbd::link
{

// One of phy/frame_format.py's. Each function gives nothing for what is not valid.
struct FrameFormat {
    Index extra_silence;
    std::function<Index(const std::string&, int)> longest_control;   // of a method and a level
    std::function<std::optional<ControlInfo>(const Bytes&)> control; // none for today's
    std::function<std::optional<BlockCombiner>(const std::string&, const ControlInfo&, int)>
        combiner;
};

struct Payload {
    int format;
    Header header;
    Bytes packed;        // the header as it was sent
    ControlInfo control; // whole, whatever the frame left out
    Grant grant;
    BlockCombiner combine;
    Samples symbols;                  // before that combiner
    Index length;                     // of the frame, in symbols
    double end;                       // of the frame, in symbol periods since the first began
    double carrier_offset, clock_ppm; // Hz, and how fast the sample clock runs
};

class Follower
{
public:
    // The rare work, which is phy/acquisition.py's. `search` is given a sample to start from, the
    // samples to a symbol, and whether the link was up. It gives the samples that it needs, and is
    // then called again, or a head. `acquire` reads up to `reach` symbols past its clock.
    struct Rare {
        std::function<std::variant<Index, Head>(double, double, bool)> search;
        std::function<std::optional<Head>(const Clock&)> acquire;
        double reach;
        PayloadSync::Search find_pilots;
        std::vector<FrameFormat> formats;
    };
    using Event = std::variant<std::monostate, Head, Payload>; // A head has a sounding.

    Follower(const Link& link, int user, modem::SampleHistory& history, HeadReader& heads,
             Rare rare, Index first_epoch, bool paired);
    // Takes samples off the front, up to the next event. That does not depend on how they are cut.
    Event next(Symbols& samples);
    // On the latest sounding, which an excision filter may have changed.
    ChannelReport report(const Head& head, const Images& images, double isi);
    double carrier_offset() const { return sounded.cfo * link_.symbol_rate / (2 * M_PI); }
    double clock_ppm() const { return (sync_.step / double(link_.sps) - 1) * 1e6; }

    Association association;
    Clock sounded{};              // of the latest sounding
    Index frames = 0, misses = 0; // of control messages

private:
    // The stages, in their order. Each goes on to the next, or awaits samples for it.
    void search();
    void take(Head head);
    void open_frame();
    void read_control();
    void use_control(const std::optional<ControlInfo>& control);
    void read_payload();
    void close_frame();
    void await_head();
    void read_head();
    void await(const Clock& clock, double symbols, void (Follower::*stage)());
    void miss_control();
    Index frame_len() const;

    Link link_;
    int user_;
    modem::SampleHistory& history_;
    HeadReader& heads_;
    Rare rare_;
    PayloadSync sync_;
    ControlInfoCache controls_;
    void (Follower::*stage_)() = &Follower::search;
    Index needed_ = 0;
    Event event_;
    Head head_{};
    std::optional<Head> found_; // It waits while the frame before it is read from its postamble.
    Payload payload_{};
    Clock expected_{};
    std::optional<double> first_origin_;
    double search_from_ = 0, bare_share_ = 0;       // a sample; of the recent frames
    Index epoch_, sounded_frame_ = 0, elapsed_ = 0; // symbols since that frame began
    Index control_at_ = 0, avoidable_misses_ = 0;   // A safer level might have saved those.
    bool was_hit_ = false, is_second_try_ = false;
    std::tuple<int, std::string, int, Index> longest_control_; // and what it was asked for
    std::tuple<int, std::string, Bytes, std::size_t, Index, Index> combined_for_;
};

} // namespace stbd::link
