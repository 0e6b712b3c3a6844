#include "harq.h"
#include "stbd/coding.h"

namespace stbd::link
{
namespace
{

constexpr Index kPacketBytes = modem::kPacketBytes;
constexpr Index kMostMisses = 6; // of retransmissions that the user never acknowledged
constexpr Index kLargestField = 0xFFFF;
constexpr int kThoroughEffort = 25; // times the decoder's usual iterations
// A soft bit takes a byte, and these are a hundred frames at the defaults.
constexpr Index kMostSoftBits = 1 << 23, kMostBuffers = 1024;

std::string_view packets_of(const TransportBlock& block, Index codeword)
{
    const auto& word = block.codec.codewords()[codeword];
    return std::string_view(block.packets)
        .substr(word.first_packet * kPacketBytes, word.packets * kPacketBytes);
}

double most_packets(const TransportBlock& block)
{
    return double(
        std::ranges::max(block.codec.codewords(), {}, &ldpc::Codec::Codeword::packets).packets);
}

} // namespace

Codecs::Codecs(const Link& link, int user, int effort)
    : data_len_(link.data_len), effort_(effort),
      scrambler_(modem::random_bytes("scrambler user " + std::to_string(user),
                                     data_len_ * ldpc::kMostBits / 8))
{
}

ldpc::Codec Codecs::operator()(const Grant& grant, bool folds) const
{
    require(grant.packets > 0 && grant.packets <= std::ssize(scrambler_) / kPacketBytes,
            "the packets do not fit");
    return {{scrambler_.begin(), scrambler_.begin() + grant.packets * kPacketBytes},
            std::size_t(data_len_),
            grant.bits_per_symbol,
            folds,
            std::size_t(grant.reserved()),
            effort_};
}

std::pair<std::vector<Index>, double> HarqSender::needs(const Process& process,
                                                        modem::SendWindow& window)
{
    if (process.attempts > std::ssize(kSpares) || process.misses > kMostMisses ||
        process.offset > kLargestField || !process.block->codec.is_coded())
        return {};
    const double need = std::max(process.lacking, 0.0) + kSpares[process.attempts - 1];
    std::vector<Index> codewords;
    for (Index i = 0; i < std::ssize(process.block->codec.codewords()) && need <= kMostNeed; ++i) {
        const std::string_view packets = packets_of(*process.block, i);
        if (double(window.count_lost(packets) * kPacketBytes) > need * double(packets.size()))
            codewords.push_back(i);
    }
    return {codewords, need * most_packets(*process.block)};
}

void HarqSender::share(Grant& grant, Index frame, modem::SendWindow& window)
{
    std::vector<std::pair<double, Index>> due; // Those that lack least come first.
    for (const auto& [first, process] : processes_)
        if (process.is_due)
            due.emplace_back(process.lacking, first);
    std::ranges::sort(due);

    auto& chosen = grant.retransmissions;
    std::vector<double> sizes; // All are in new packets.
    const auto whole = double(grant.packets);
    double room = whole - 1;
    for (const auto& [_, first] : due) {
        const Process& process = processes_.at(first);
        const auto [codewords, need] = needs(process, window);
        const Index age = frame - first,
                    fitting = codewords.empty() || age >= kLongestAge ? 0 : Index(room / need);
        Index count = 0;
        for (; count < std::min(fitting, std::ssize(codewords)); ++count) {
            if (count == 0 ||
                codewords[count] / kCodewordsAtOnce != codewords[count - 1] / kCodewordsAtOnce) {
                if (std::ssize(chosen) == kMostRetransmissions)
                    break;
                chosen.push_back({age, {}, process.offset, 0});
                sizes.push_back(need);
            }
            chosen.back().codewords.push_back(codewords[count]);
        }
        room -= need * double(count);
        if (count == 0)
            processes_.erase(first);
    }
    // The new packets keep their code rate, and the retransmissions take all that they leave.
    grant.packets = Index(room) + 1;
    for (std::size_t i = 0; i < chosen.size(); ++i) {
        const double symbols =
            double(data_len_) * (1 - double(grant.packets) / whole) / (whole - 1 - room);
        chosen[i].symbols = std::min(Index(sizes[i] * symbols), kLargestField);
    }
}

void HarqSender::repeat(const Grant& grant, TransportBlock& block, Index frame, Index frame_end,
                        modem::SendWindow& window)
{
    for (const auto& [age, codewords, offset, symbols] : grant.retransmissions) {
        Process& process = processes_.at(frame - age);
        const TransportBlock& first = *process.block;
        process.sent_in = frame, process.is_due = false;
        process.bits = symbols * grant.bits_per_symbol;
        process.size = double(symbols) * process.rate / most_packets(first);
        for (const Index codeword : codewords) {
            window.note_repeated(packets_of(first, codeword), frame, frame_end);
            block.buffers.push_back(first.codec.buffer(codeword, first.packets.bytes()));
            block.repeats.push_back(
                {&block.buffers.back(), std::size_t(offset * kOffsetStep), std::size_t(symbols)});
        }
    }
}

void HarqSender::note_sent(const Grant& grant, std::shared_ptr<const TransportBlock> block,
                           Index frame)
{
    const double rate = double(grant.packets) / double(data_len_ - grant.reserved());
    processes_[frame] = {std::move(block), rate, frame};
    processes_.erase(processes_.begin(), processes_.upper_bound(frame - kLongestAge));
}

void HarqSender::acknowledge(Index frame, double packets_heard, modem::SendWindow& window)
{
    for (auto next = processes_.begin(); next != processes_.end() && next->first <= frame;) {
        const auto place = next++;
        Process& process = place->second;
        if (process.is_due || process.sent_in > frame)
            continue;
        const bool was_heard = process.sent_in == frame;
        process.is_due =
            (was_heard || process.attempts > 0) && window.count_lost(process.block->packets) > 0;
        if (!process.is_due) {
            processes_.erase(place);
        } else if (was_heard) {
            const double heard = packets_heard / double(data_len_) / process.rate;
            process.lacking =
                process.attempts++ > 0 ? process.lacking - process.size * heard : parity_for(heard);
            process.offset += (process.bits + kOffsetStep - 1) / kOffsetStep;
        } else {
            ++process.misses;
        }
    }
}

PayloadDecoder::PayloadDecoder(const Link& link, int user, bool thorough)
    : codecs_(link, user, thorough ? kThoroughEffort : 1)
{
}

std::pair<Bytes, Bytes> PayloadDecoder::decode(Index frame, const Grant& grant, bool folds,
                                               Symbols symbols,
                                               std::span<const float> reliabilities, double sinr)
{
    const ldpc::Codec& codec = codec_.emplace(codecs_(grant, folds));
    require(symbols.size() == codec.symbol_count() && !reliabilities.empty(),
            "the symbols do not fill a frame");
    const auto age_of = [&](const Failed& each) {
        return Index(std::uint16_t(frame - each.frame));
    };
    ldpc::Retransmissions repeats;
    for (const Retransmission& repeat : grant.retransmissions) {
        for (const Index codeword : repeat.codewords) {
            const auto held = std::ranges::find_if(failed_, [&](const Failed& each) {
                return age_of(each) == repeat.age && each.codeword == codeword;
            });
            repeats.push_back({held == failed_.end() ? nullptr : &held->buffer,
                               std::size_t(repeat.offset * kOffsetStep),
                               std::size_t(repeat.symbols)});
        }
    }
    Bytes packets(codec.byte_count(), 0), recovered;
    auto failures = codec.decode(symbols.data(), reliabilities.data(), reliabilities.size(),
                                 packets.bytes(), repeats, sinr);
    for (const ldpc::Retransmission& each : repeats)
        if (each.buffer != nullptr)
            recovered.append(each.buffer->packets.begin(), each.buffer->packets.end());
    for (auto& [codeword, buffer] : failures)
        failed_.push_back({frame, Index(codeword), std::move(buffer)});
    failed_.remove_if([&](const Failed& each) {
        return !each.buffer.packets.empty() || age_of(each) >= kLongestAge;
    });
    for (Index bits = soft_bits(); bits > kMostSoftBits || std::ssize(failed_) > kMostBuffers;
         failed_.pop_front())
        bits -= std::ssize(failed_.front().buffer.soft);
    return {std::move(packets), std::move(recovered)};
}

Samples PayloadDecoder::encode(const Bytes& packets) const
{
    require(codec_ && packets.size() == codec_->byte_count(),
            "the packets are not the latest frame's");
    Samples symbols(codec_->symbol_count());
    codec_->encode(packets.bytes(), symbols.data(), symbols.size(), 0);
    return symbols;
}

Index PayloadDecoder::soft_bits() const
{
    const auto add = [](Index sum, const Failed& each) {
        return sum + std::ssize(each.buffer.soft);
    };
    return std::accumulate(failed_.begin(), failed_.end(), Index{0}, add);
}

} // namespace stbd::link
