#include "frame_builder.h"
#include "scratch.h"
#include "stbd/history.h"
#include "stbd/pool.h"

#include <atomic>

namespace stbd::link
{

FrameBuilder::FrameBuilder(const Link& link, const Rows<cfloat>& opening, Rows<float> bank,
                           bool clips)
    : link_(link), channel_(link), bank_(std::move(bank)), clips_(clips), head_(opening)
{
    require(opening.rows() == link.antennas && opening.cols() == link.header_start &&
                bank_.rows() == link.sps && bank_.cols() > 0 && bank_.cols() <= link.silence,
            "the opening or the pulse does not suit the link");
}

void FrameBuilder::precode_and_build(const MacTx& mac, const Frame& frame,
                                     const precoding::Program* precoder, const Outputs& out)
{
    if (frame.design < 0 || precoder == nullptr)
        return build(frame.header, frame.control, {}, {}, out);
    const precoding::Shape shape = precoder->shape;
    require(shape.inputs == std::ssize(frame.grants) && shape.input_len == link_.block_len &&
                shape.outputs == link_.antennas &&
                shape.period == link_.method(frame.header.method).period &&
                mac.symbols.rows() == link_.users && mac.symbols.cols() == link_.payload_len,
            "the precoder does not suit the frame");
    const auto precode = [&](Index first, Index count, cfloat* const* rows) {
        std::vector<const cfloat*> streams;
        for (const Grant& grant : frame.grants)
            streams.push_back(&mac.symbols(grant.user % link_.users, first * link_.block_len));
        precoding::run(*precoder, streams.data(), rows, count);
    };
    make(frame.header, frame.control, frame.images, precode,
         precoder->cost * double(link_.payload_blocks), out);
}

void FrameBuilder::build(const Header& header, const Bytes& control, Symbols images,
                         const std::vector<Symbols>& payload, const Outputs& out)
{
    const Index period = link_.method(header.method).period;
    const auto fits = [&](Symbols row) { return std::ssize(row) == link_.payload_blocks * period; };
    require(payload.empty() ||
                (std::ssize(payload) == link_.antennas && std::ranges::all_of(payload, fits)),
            "the payload does not suit the frame");
    const auto copy = [&](Index first, Index count, cfloat* const* rows) {
        for (Index antenna = 0; antenna < link_.antennas; ++antenna)
            if (payload.empty())
                std::fill_n(rows[antenna], count * period, 0);
            else
                std::copy_n(&payload[antenna][first * period], count * period, rows[antenna]);
    };
    make(header, control, images, copy, 0, out);
}

void FrameBuilder::make_head(const Header& header, const Samples& coded_header,
                             const Samples& coded_control)
{
    const Index control_len = header.control_symbols * link_.ofdm_period;
    head_.middleCols(link_.control_start, control_len + link_.guard).setZero();
    for (Index antenna = 0; antenna < link_.antennas; ++antenna) {
        channel_.modulate(coded_header, antenna, &head_(antenna, link_.header_start));
        channel_.modulate(coded_control, antenna, &head_(antenna, link_.control_start));
    }
    // A postamble's header comes last, where a user can find it from the next frame's preamble.
    if (header.postamble)
        tail_.leftCols(control_len + link_.header_len())
            << head_.middleCols(link_.control_start, control_len),
            head_.middleCols(link_.header_start, link_.header_len());
}

// The samples of `count` symbols, which the filter's memory comes before. Returns how many clipped.
Index FrameBuilder::shape(const cfloat* symbols, Index count, cfloat* out) const
{
    dsp::interpolate(symbols, bank_.data(), link_.sps, bank_.cols(), out, count);
    return clips_ ? Index(dsp::clip(out, link_.sps * count)) : 0;
}

void FrameBuilder::make(const Header& header, const Bytes& control, Symbols images,
                        const Precode& precode, double work, const Outputs& out)
{
    const Index antennas = link_.antennas, sps = link_.sps, memory = bank_.cols() - 1;
    const Index period = link_.method(header.method).period, skipped = header.skipped(link_);
    const Index start = link_.payload_start(header.control_symbols),
                length = header.frame_len(link_);
    const auto has_room = [&](auto row) { return std::ssize(row) >= sps * length; };
    require(std::ssize(out) == antennas && std::ranges::all_of(out, has_room) &&
                header.control_symbols >= 0 && (images.empty() || std::ssize(images) == antennas),
            "the outputs or the images do not suit the frame");
    const Samples coded_header = channel_.encode(header.pack(link_), Header::format(link_));
    const Samples coded_control =
        control.empty()
            ? Samples()
            : channel_.encode(control, link_.format(header.level, header.control_symbols));
    if (start > head_.cols())
        head_.conservativeResize(antennas, start);
    tail_.setZero(antennas, skipped + length - header.payload_end(link_));

    // The head and each piece of the payload start at these symbols, and then the tail does.
    const Index step = precoding::kMaxGroup;
    std::vector<Index> starts{0};
    for (Index block = 0; block < link_.payload_blocks; block += step)
        starts.push_back(start - skipped + block * period);
    const Index pieces = std::ssize(starts);
    starts.push_back(header.payload_end(link_) - skipped);

    // A part's first samples need the last symbols of the one before, so those wait for the end.
    edges_.setZero(antennas * (pieces + 1), 2 * memory + 1);
    std::atomic<Index> count = 0;
    const auto finish = [&](Index part, Index antenna, const cfloat* symbols, Index size) {
        const Index edge = std::min(memory, size), row = part * antennas + antenna;
        std::copy_n(symbols, edge, &edges_(row, memory));
        if (part < pieces)
            std::copy_n(symbols + size - edge, edge, &edges_(row + antennas, memory - edge));
        count += shape(symbols, size - edge, &out[antenna][sps * (starts[part] + edge)]);
    };
    work += 2 * double(antennas * length * bank_.size());
    pool::for_each(pieces, work, [&](std::size_t job) {
        const Index part = Index(job + 1) % pieces, size = starts[part + 1] - starts[part];
        if (part == 0) {
            make_head(header, coded_header, coded_control);
            for (Index antenna = 0; antenna < antennas; ++antenna) {
                finish(0, antenna, &head_(antenna, skipped), size);
                finish(pieces, antenna, &tail_(antenna, 0), tail_.cols());
            }
            return;
        }
        thread_local Samples store;
        std::vector<cfloat*> rows{modem::room_in(store, antennas * size)};
        while (std::ssize(rows) < antennas)
            rows.push_back(rows.back() + size);
        precode((part - 1) * step, size / period, rows.data());
        for (Index antenna = 0; antenna < antennas; ++antenna) {
            if (!images.empty())
                modem::remove_image(rows[antenna], size, images[antenna], rows[antenna]);
            finish(part, antenna, rows[antenna], size);
        }
    });
    for (Index row = 0; row < edges_.rows(); ++row) {
        const Index part = row / antennas,
                    size = part < pieces ? starts[part + 1] - starts[part] : memory;
        if (size < memory) // The next part's memory reaches back past this one.
            std::copy_n(&edges_(row, size), memory - size, &edges_(row + antennas, 0));
        count += shape(&edges_(row, 0), std::min(size, memory),
                       &out[row % antennas][sps * starts[part]]);
    }
    clipped += count;
}

} // namespace stbd::link
