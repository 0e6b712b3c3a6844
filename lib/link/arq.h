// Feeds one user's window of packets from its queue of PDUs and from its file, which are Python's.
#pragma once

#include "link.h"
#include "stbd/packets.h"

#include <functional>

namespace stbd::link
{

// Queued PDUs go before the file's. Neither source is called in a frame that does not need it.
class ArqSender : public modem::SendWindow
{
public:
    // Adds PDUs until over `count` packets are unsent. Returns whether any is left.
    using Queue = std::function<bool(ArqSender* sender, std::size_t count)>;
    // The next few PDUs, or the first. It gives none at the end.
    using File = std::function<std::deque<Bytes>(bool from_start)>;

    using SendWindow::SendWindow;

    void note_queued(Queue queue) { queue_ = std::move(queue); }
    void start_file(File file)
    {
        file_ = std::move(file), ahead_.clear(), is_at_start_ = true, file_end_.reset();
    }
    bool has_file() const { return file_ && (!file_end_ || oldest() < *file_end_); }
    // Whether it has a use for the next frame, and whether it has or may yet have.
    bool is_busy() const { return end() > oldest() || (!is_held && (has_file() || queue_)); }
    bool is_pending() const { return end() > oldest() || has_file() || queue_ || is_open; }
    bool waits_for_source() const { return is_open && !is_held && !is_busy(); }

    // The `count` packets of a frame that ends at `frame_end`, in symbols.
    Bytes take(std::size_t count, Index frame, Index frame_end)
    {
        require(count <= modem::kWindow, "a frame cannot hold that many packets");
        if (queue_ && !is_held && !queue_(this, count))
            queue_ = nullptr;
        for (; file_ && !file_end_ && !is_held && unsent() <= count; ahead_.pop_front()) {
            if (ahead_.empty() && (ahead_ = file_(std::exchange(is_at_start_, false))).empty()) {
                file_end_ = end();
                break;
            }
            add(ahead_.front());
        }
        Bytes packets(count * modem::kPacketBytes, 0);
        fill(packets.bytes(), count, frame, frame_end);
        return packets;
    }

    // For a new receiver, which lacks what the old one had gathered.
    void start_again()
    {
        restart();
        if (has_file())
            start_file(file_);
    }
    void give_up() { clear(), queue_ = nullptr, file_ = nullptr, is_open = is_held = false; }

    bool is_open = false; // A stream may bring more, which Python adds.
    bool is_held = false; // The user's reader is slow, so nothing is taken from the sources.

private:
    Queue queue_;
    File file_;
    std::deque<Bytes> ahead_;
    bool is_at_start_ = false;
    std::optional<Index> file_end_; // the packet after its last
};

} // namespace stbd::link
