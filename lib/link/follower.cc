#include "follower.h"

namespace stbd::link
{

constexpr Index kMostVotes = 4; // for one measurement of the clock, of the nine that count

Follower::Follower(const Link& link, int user, modem::SampleHistory& history, HeadReader& heads,
                   Rare rare, Index first_epoch, bool paired)
    : association(paired), link_(link), user_(user), history_(history), heads_(heads),
      rare_(std::move(rare)), sync_(link, user, rare_.find_pilots), epoch_(first_epoch)
{
}

Follower::Event Follower::next(Symbols& samples)
{
    while (event_.index() == 0) {
        samples = samples.subspan(history_.fill(samples.data(), samples.size(), needed_));
        if (history_.end() < needed_)
            break;
        (this->*stage_)();
    }
    return std::exchange(event_, {});
}

ChannelReport Follower::report(const Head& head, const Images& images, double isi)
{
    association.draw_address(head.sounding);
    const auto [taps, noise] = measure_sounding(link_, head.responses);
    return {user_,
            head.header.session,
            head.header.number,
            epoch_,
            avoidable_misses_,
            taps.cast<cdouble>(),
            noise,
            images,
            association.address,
            isi};
}

void Follower::search()
{
    auto found = rare_.search(search_from_, sync_.step, frames > 0);
    if (const Index* needed = std::get_if<Index>(&found))
        return needed_ = *needed, void(stage_ = &Follower::search);
    found_ = std::get<Head>(std::move(found));
    const Index start = -link_.silence - link_.header_len();
    const auto missed = head_.header.postamble
                            ? heads_.read_unsounded(found_->clock, *found_, start)
                            : std::nullopt;
    if (!missed || !missed->header.postamble || missed->packed == head_.packed)
        return close_frame();
    ++frames, head_ = *missed;
    head_.clock = found_->clock.moved(-double(head_.header.frame_len(link_)));
    open_frame();
}

void Follower::take(Head head)
{
    head_ = std::move(head), stage_ = &Follower::open_frame;
    bare_share_ += (!head_.sounded - bare_share_) / 8;
    if (head_.sounded) {
        // It counts for each frame that it spans, or the payloads' rougher ones would win.
        for (Index n = std::min(frames - sounded_frame_, kMostVotes); n > 0 && !head_.new_epoch;
             --n)
            sync_.note_step((head_.clock.origin - sounded.origin) / double(elapsed_));
        sounded = head_.clock, sounded_frame_ = frames, elapsed_ = 0;
        epoch_ += head_.new_epoch, event_ = head_;
    }
    ++frames;
}

void Follower::open_frame()
{
    const Header& header = head_.header;
    history_.move_on_to(head_.clock);
    first_origin_ = first_origin_.value_or(head_.clock.origin);
    if (header.control_symbols == 0)
        return use_control(header.serial ? controls_.complete(header, {}) : std::nullopt);
    auto& [format, method, level, longest] = longest_control_;
    if (std::tie(format, method, level) != std::tie(head_.format, header.method, header.level)) {
        format = head_.format, method = header.method, level = header.level;
        longest = rare_.formats.at(format).longest_control(method, level);
    }
    if (header.control_symbols > longest)
        return miss_control();
    history_.learns_spurs = !link_.like_carriers;
    control_at_ = link_.control_start, was_hit_ = false;
    const auto length = double(header.control_symbols * link_.ofdm_period);
    await(head_.clock.moved(double(control_at_)), length, &Follower::read_control);
}

void Follower::read_control()
{
    const Header& header = head_.header;
    const auto [data, hit] = heads_.read_control(head_, control_at_);
    std::optional<ControlInfo> heard;
    try {
        const auto& other = rare_.formats.at(head_.format).control;
        heard = !data ? heard : other ? other(*data) : ControlInfo::parse(*data, link_);
    } catch (const BadInput&) {
        return miss_control();
    }
    if (heard)
        return use_control(controls_.complete(header, heard));
    was_hit_ |= hit;
    if (!data && header.postamble && control_at_ == link_.control_start) {
        control_at_ = header.payload_end(link_);
        const auto length = double(header.control_symbols * link_.ofdm_period);
        return await(head_.clock.moved(double(control_at_)), length, &Follower::read_control);
    }
    avoidable_misses_ += !data && !was_hit_ && !association.is_neighbour(header);
    miss_control();
}

void Follower::miss_control()
{
    ++misses;
    use_control({});
}

void Follower::use_control(const std::optional<ControlInfo>& control)
{
    const Header& header = head_.header;
    const auto grant = control ? control->grant_for(user_) : std::nullopt;
    history_.learns_spurs = true;
    if (!grant || !association.admits(header, *grant))
        return close_frame();
    const auto& grants = control->grants;
    const Index place = std::ranges::find(grants, user_, &Grant::user) - grants.begin();
    const std::tuple key{head_.format,  header.method, control->filters,
                         grants.size(), place,         grant->window};
    if (key != combined_for_) {
        const auto made = rare_.formats.at(head_.format).combiner(header.method, *control, user_);
        if (!made)
            return miss_control();
        payload_.combine = *made, combined_for_ = key;
    }
    payload_.control = *control, payload_.grant = *grant;
    expected_ = head_.clock.moved(double(link_.payload_start(header.control_symbols)));
    const auto length = double(link_.payload_blocks * payload_.combine.block_period);
    await(expected_, length + sync_.slack() + 1, &Follower::read_payload);
}

void Follower::read_payload()
{
    Payload& read = event_.emplace<Payload>(payload_);
    const double expected_sinr = from_decibels(read.grant.predicted_sinr_db);
    read.symbols = sync_.read(history_, head_, expected_, read.combine, expected_sinr);
    read.format = head_.format, read.header = head_.header, read.packed = head_.packed;
    read.end = (head_.clock.origin - *first_origin_) / head_.clock.step;
    read.length = frame_len(), read.end += double(head_.header.skipped(link_) + read.length);
    read.carrier_offset = carrier_offset(), read.clock_ppm = clock_ppm();
    stage_ = &Follower::close_frame;
}

void Follower::close_frame()
{
    if (found_)
        return history_.kept = 0, take(*std::exchange(found_, {}));
    elapsed_ += frame_len(), is_second_try_ = false;
    expected_ =
        Clock{sounded.origin, sync_.step, sounded.cfo, sounded.inverted}.moved(double(elapsed_));
    link_.like_carriers ? await(expected_, 0, &Follower::await_head) : await_head();
}

// The likelier kind is tried first, since a miss takes time.
void Follower::await_head()
{
    history_.learns_spurs &= !link_.like_carriers; // Its repeats must not pass for spurs.
    const auto header_start = double(link_.header_start), header_end = double(link_.control_start);
    // The reach has room to spare here, so the report need not wait for the excision filter.
    const double reach = rare_.reach - double(history_.look_ahead()) / double(link_.sps);
    if ((bare_share_ > 0.5) != is_second_try_)
        await(expected_.moved(-header_start), header_end, &Follower::read_head);
    else
        await(expected_, std::max(reach, header_end + 1), &Follower::read_head);
}

void Follower::read_head()
{
    const auto unsounded = [&](Index skipped) {
        return heads_.read_unsounded(expected_.moved(-double(skipped)), head_, link_.header_start);
    };
    std::optional<Head> head;
    if ((bare_share_ > 0.5) == is_second_try_)
        head = heads_.reference ? heads_.follow(expected_) : rare_.acquire(expected_);
    else if (head_.header.serial && (head = unsounded(link_.header_start)) && !head->header.bare)
        head.reset();
    if (head)
        return take(*std::move(head));
    if (!std::exchange(is_second_try_, true))
        return await_head();
    // A pulse may have hidden only the sounding.
    head = heads_.is_hit(expected_, head_) ? unsounded(0) : std::nullopt;
    if (head && head->header.has_payload() && !head->header.bare)
        return take(*std::move(head));
    // Lost samples bring the next frame forward, so a search starts inside the last one.
    history_.kept = 2 * link_.sps * head_.header.frame_len(link_) * head_.header.postamble;
    search_from_ = head_.clock.sample_at(double(link_.control_start));
    search();
}

void Follower::await(const Clock& clock, double symbols, void (Follower::*stage)())
{
    needed_ = history_.needed_for(clock, symbols), stage_ = stage;
}

Index Follower::frame_len() const
{
    return head_.header.frame_len(link_) + rare_.formats.at(head_.format).extra_silence;
}

} // namespace stbd::link
