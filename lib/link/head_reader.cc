#include "head_reader.h"

#include "placement.h"

namespace stbd::link
{
namespace
{

constexpr double kHighestSnr = 1e6;
constexpr double kLinearRange = 0.015; // symbols over which a slope stands in for sampling again
constexpr int kMostSteps = 6;
constexpr double kMostRepaired = 0.55; // the share of a sounding that a pulse may hide
constexpr double kBurst = 1.7;         // times the usual power, in an OFDM symbol
constexpr double kMostTolerance = 0.05, kLeastTolerance = 1e-4; // of the taps' energy
constexpr double kLeastMemory = 0.25, kProfileMemory = 0.7;

Eigen::ArrayXd profile_of(const Rows<cfloat>& responses)
{
    return responses.cast<cdouble>().colwise().squaredNorm().transpose();
}

} // namespace

std::pair<Rows<cfloat>, double> measure_sounding(const Link& link, const Rows<cfloat>& responses)
{
    require(responses.rows() == link.antennas && responses.cols() == link.sounding_shift,
            "the responses do not suit the link");
    const Eigen::ArrayXd profile = profile_of(responses) / double(link.antennas);
    return {responses.middleCols(link.lead, link.taps),
            std::max(profile(link.quiet).mean() * double(link.sounding_shift),
                     profile.sum() / kHighestSnr)};
}

HeadReader::HeadReader(const Link& link, const modem::SampleHistory& history, Samples inverse,
                       OtherFormat other_format, Repair repair)
    : link_(link), history_(history), correlate_(std::move(inverse)),
      other_format_(std::move(other_format)), repair_(std::move(repair)), channel_(link)
{
    require(Index(correlate_.size()) == link.sounding_len, "the spectrum does not suit the link");
}

Samples HeadReader::symbols(const Clock& clock, Index start, Index count) const
{
    Samples heard(count);
    history_.read(clock, double(start), 0, count, heard.data(), nullptr);
    return heard;
}

Rows<cfloat> HeadReader::responses_of(const Samples& symbols)
{
    require(symbols.size() >= correlate_.size(), "the sounding is cut short");
    Rows<cfloat> responses(link_.antennas, link_.sounding_shift);
    correlate_(symbols.data(), responses.data());
    return responses;
}

// Reads from the sounding to the header's end. Returns by how many symbols it moved the clock.
double HeadReader::align(const Clock& clock, const Rows<cfloat>& like, Samples& heard,
                         Rows<cfloat>& responses)
{
    Samples slopes(heard.size());
    double shift = 0;
    for (int step = 1;; ++step) {
        history_.read(clock, double(link_.sequence_start) + shift, 0, heard.size(), heard.data(),
                      slopes.data());
        const Rows<cfloat> changes = responses_of(slopes);
        responses = responses_of(heard);
        const double error = dsp::timing_error(taps_of(responses).data(), taps_of(changes).data(),
                                               like.data(), like.size())
                                 .error;
        shift += error;
        if (std::abs(error) < kLinearRange || step == kMostSteps) {
            as_vector(heard) += float(error) * as_vector(slopes);
            responses += float(error) * changes;
            return shift;
        }
    }
}

std::optional<Head> HeadReader::read(const Clock& clock, const std::optional<Rows<cfloat>>& like)
{
    require(!like || like->size() == link_.antennas * link_.taps, "the reference does not fit");
    Head head{clock, 0, {}, {}, {}, {}, {}, 1, !like, true};
    Samples heard(link_.control_start - link_.sequence_start);
    if (like && history_.has_pulse())
        head.clock = clock.moved(align(clock, *like, heard, head.responses));
    else
        head.responses =
            responses_of(heard = symbols(clock, link_.sequence_start, std::ssize(heard)));
    head.sounding.assign(heard.begin(), heard.begin() + link_.sounding_len);
    if (const std::vector<bool> hit = hit_symbols(head.sounding);
        !hit.empty() && mean(hit) < kMostRepaired)
        head.responses = responses_of(head.sounding = repair_(head.sounding, hit));
    const Rows<cfloat> taps = taps_of(head.responses);
    if (like && !((head.squared_correlation = dsp::squared_correlation(
                       taps.data(), like->data(), taps.size())) > kSameChannel))
        return std::nullopt;
    head.gains = channel_.gains(taps);
    const auto header = read_header({heard.end() - link_.header_len(), heard.end()}, head);
    if (!header || head.header.bare)
        return std::nullopt;
    // The header has turned since the sounding, by what is left of the carrier's offset.
    const Index middles =
        link_.sounding_len + link_.header_len() - link_.ofdm_period + link_.subcarriers;
    head.clock.cfo += channel_.phase(*header, Header::format(link_)) /
                      (double(heard.size()) - double(middles) / 2);
    return head;
}

std::optional<Head> HeadReader::follow(const Clock& clock)
{
    std::optional<Head> head = read(clock, reference);
    if (head)
        adopt(*head);
    return head;
}

void HeadReader::adopt(const Head& head)
{
    const Rows<cfloat> taps = measure_sounding(link_, head.responses).first;
    const double explained = noise_share + std::min(noise_share, kMostTolerance) + kLeastTolerance;
    const double memory = std::min(explained / std::max(1 - head.squared_correlation, 1e-9),
                                   averaged_ / (averaged_ + 1));
    if (reference && !head.new_epoch && memory > kLeastMemory) {
        const cdouble gain = dsp::fit_gain(taps.data(), reference->data(), taps.size()).gain;
        *reference = cfloat(memory * gain) * *reference + float(1 - memory) * taps,
        averaged_ = 1 / (1 - memory);
    } else {
        reference = taps, averaged_ = 1;
    }
    if (++adopted_ % kProfilePeriod != 0 && !head.new_epoch)
        return;
    const Eigen::ArrayXd profile = profile_of(head.responses);
    profile_ = head.new_epoch || profile_.size() == 0
                   ? profile
                   : kProfileMemory * profile_ + (1 - kProfileMemory) * profile;
    noise_share = profile(link_.quiet).mean() / profile.segment(link_.lead, link_.taps).mean();
    if (Placement{link_.taps}.is_poor(profile_, link_.lead))
        reference.reset();
}

std::optional<Head> HeadReader::read_unsounded(const Clock& clock, Head last, Index start)
{
    const auto heard = read_header(symbols(clock, start, link_.header_len()), last);
    if (!heard)
        return std::nullopt;
    if (last.header.bare && last.header.control_symbols > 0) // That needs better than aged gains.
        last.gains = channel_.renewed(last.gains, *heard, Header::format(link_),
                                      measure_sounding(link_, last.responses).second);
    last.clock = clock, last.sounded = false;
    return last;
}

std::optional<ControlChannel::Heard> HeadReader::read_header(Samples heard, Head& head)
{
    return channel_.read(std::move(heard), head.gains, head.sounding, Header::format(link_),
                         [&](const Bytes& packed) {
                             try {
                                 const auto found = is_sealed(packed, link_.fingerprint)
                                                        ? std::pair(0, Header::parse(packed, link_))
                                                        : other_format_(packed);
                                 if (found)
                                     std::tie(head.format, head.header) = *found,
                                                           head.packed = packed;
                                 return found.has_value();
                             } catch (const BadInput&) {
                                 return false;
                             }
                         });
}

bool HeadReader::is_hit(const Clock& clock, const Head& last) const
{
    const Samples heard =
        symbols(clock, link_.sequence_start, link_.control_start - link_.sequence_start);
    return !hit_symbols(heard, usual_power(last.sounding)).empty();
}

std::pair<std::optional<Bytes>, bool> HeadReader::read_control(const Head& head, Index start)
{
    const Format format = link_.format(head.header.level, head.header.control_symbols);
    const Samples heard =
        symbols(head.clock.moved(double(start)), 0, format.symbols * link_.ofdm_period);
    if (auto read = channel_.read(heard, head.gains, head.sounding, format,
                                  [](const Bytes& data) { return is_sealed(data); }))
        return {std::move(read->bytes), false};
    const auto periods = as_vector(heard).reshaped(link_.ofdm_period, format.symbols);
    const double most = periods.colwise().squaredNorm().maxCoeff() / double(link_.ofdm_period);
    return {std::nullopt, most > kBurst * energy(head.sounding) / double(link_.sounding_len)};
}

} // namespace stbd::link
