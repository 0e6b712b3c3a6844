// UHD's streamers, carried over one connection to the air for each channel.
#pragma once

#include "connection.h"
#include "snag.h"
#include "stbd/dsp.h"

#include <uhd/exception.hpp>
#include <uhd/stream.hpp>
#include <uhd/version.hpp>

#include <algorithm>
#include <array>

namespace stbd::virtual_usrp
{

using Packet = std::array<int16_t, 2 * max_packet_samples>;

inline uhd::time_spec_t duration_of(size_t samples, double sample_rate)
{
    return uhd::time_spec_t::from_ticks(static_cast<long long>(samples), sample_rate);
}

// An air that waits for its hosts gives `control`, and is told there of samples that lack room.
class TxStreamer : public uhd::tx_streamer
{
public:
    TxStreamer(std::vector<std::unique_ptr<Connection>> channels,
               std::shared_ptr<Connection> control, double sample_rate, size_t packet_samples,
               std::shared_ptr<Snag> snag)
        : owned_(std::move(channels)), control_(std::move(control)), snag_(std::move(snag)),
          sample_rate_(sample_rate), packet_samples_(std::min(packet_samples, max_packet_samples))
    {
        for (const auto& channel : owned_) {
            channel->expect_packets_of(packet_samples_);
            channels_.push_back(channel.get());
        }
    }

    size_t get_num_channels() const override { return channels_.size(); }
    size_t get_max_num_samps() const override { return packet_samples_; }

    size_t send(const buffs_type& buffers, const size_t count, const uhd::tx_metadata_t& metadata,
                const double timeout) override
    {
        // gr-uhd starts and stops by sending no samples.
        snag_->reach(count > 0 ? "send" : metadata.end_of_burst ? "stop" : "start");
        // As in UHD, an empty start of burst lends its time to untimed samples that follow.
        if (count == 0 && !metadata.end_of_burst) {
            opening_ = metadata;
            return 0;
        }
        const uhd::tx_metadata_t timing = metadata.has_time_spec ? metadata : opening_;
        // An air that waits must learn how much the host has ready, and only a new call shows that.
        const Deadline deadline = after(control_ && count > 0 ? std::min(timeout, 1e-3) : timeout);
        size_t sent = 0;
        do {
            const size_t length = std::min(count - sent, packet_samples_);
            Header header;
            if (timing.has_time_spec) {
                header.flags |= timed;
                header.ticks =
                    (timing.time_spec + duration_of(sent, sample_rate_)).to_ticks(ticks_per_second);
            }
            if (metadata.end_of_burst && sent + length == count)
                header.flags |= end_of_burst;
            if (!send_packet(header, buffers, sent, length, deadline))
                break;
            opening_ = {};
            sent += length;
        } while (sent < count);
        total_sent_ += sent;
        if (control_ && sent < count)
            offer(total_sent_ + count - sent, metadata.end_of_burst);
        return sent;
    }

    bool recv_async_msg(uhd::async_metadata_t& metadata, double timeout) override
    {
        const ptrdiff_t channel = Connection::wait_readable(channels_, after(timeout));
        Header header;
        if (channel < 0 || channels_[channel]->receive(header, nullptr, 0) < 0)
            return false;
        metadata.channel = channel;
        metadata.has_time_spec = true;
        metadata.time_spec = uhd::time_spec_t::from_ticks(header.ticks, ticks_per_second);
        metadata.event_code = static_cast<uhd::async_metadata_t::event_code_t>(header.event);
        return true;
    }

#if UHD_VERSION >= 4080000
    void post_output_action(const std::shared_ptr<uhd::rfnoc::action_info>&, const size_t) override
    {
        throw uhd::not_implemented_error("the virtual USRP is not an RFNoC device");
    }
#endif
#if UHD_VERSION >= 4110000
    uhd::device_addr_t get_stream_info(const size_t) const override
    {
        return {};
    }
#endif

private:
    void offer(size_t total, bool ends_burst)
    {
        if (total != std::exchange(total_offered_, total)) {
            try {
                control_->ask("offer " + std::to_string(total) + (ends_burst ? " last" : " more"));
            } catch (const AirGone&) {
                control_.reset(); // The air has gone.
            }
        }
    }

    // Sends on every channel or on none, so that a timeout cannot put them out of step.
    bool send_packet(const Header& header, const buffs_type& buffers, size_t first, size_t length,
                     Deadline deadline)
    {
        const auto has_room = [deadline](Connection* each) {
            return each->wait_writable(deadline);
        };
        // The air reads the last channel last, so waiting there first takes the fewest wake-ups.
        if (!std::all_of(channels_.rbegin(), channels_.rend(), has_room))
            return false;
        for (size_t channel = 0; channel < channels_.size(); ++channel) {
            if (length > 0)
                dsp::to_wire(static_cast<const dsp::cfloat*>(buffers[channel]) + first, length,
                             packet_.data());
            if (!channels_[channel]->send(header, packet_.data(), length))
                return false;
        }
        return true;
    }

    std::vector<std::unique_ptr<Connection>> owned_;
    std::vector<Connection*> channels_;
    std::shared_ptr<Connection> control_;
    std::shared_ptr<Snag> snag_;
    double sample_rate_;
    size_t packet_samples_;
    size_t total_sent_ = 0;
    size_t total_offered_ = 0;
    uhd::tx_metadata_t opening_;
    Packet packet_{};
};

inline void issue_stream_command(Connection& control, const uhd::stream_cmd_t& command)
{
    using Command = uhd::stream_cmd_t;
    if (command.stream_mode == Command::STREAM_MODE_STOP_CONTINUOUS) {
        try {
            control.ask("stop");
        } catch (const AirGone&) {
            return; // The air has gone, and the stream with it.
        }
        return;
    }
    const bool endless = command.stream_mode == Command::STREAM_MODE_START_CONTINUOUS;
    const auto ticks = command.time_spec.to_ticks(ticks_per_second);
    control.ask("start " + (command.stream_now ? "now" : std::to_string(ticks)) + " " +
                (endless ? "endless" : std::to_string(command.num_samps)));
}

// Stream commands go to the board, over `control`.
class RxStreamer : public uhd::rx_streamer
{
public:
    RxStreamer(std::unique_ptr<Connection> channel, std::shared_ptr<Connection> control,
               double sample_rate, std::shared_ptr<Snag> snag)
        : channel_(std::move(channel)), control_(std::move(control)), snag_(std::move(snag)),
          sample_rate_(sample_rate)
    {
    }

    size_t get_num_channels() const override { return 1; }
    size_t get_max_num_samps() const override { return max_packet_samples; }

    size_t recv(const buffs_type& buffers, const size_t count, uhd::rx_metadata_t& metadata,
                const double timeout, const bool one_packet) override
    {
        snag_->reach("read");
        metadata.reset();
        const Deadline deadline = after(timeout);
        size_t received = 0;
        while (received < count && (taken_ < length_ || fetch_packet(deadline))) {
            if (received == 0) {
                metadata.has_time_spec = true;
                metadata.time_spec = uhd::time_spec_t::from_ticks(header_.ticks, ticks_per_second) +
                                     duration_of(taken_, sample_rate_);
            }
            // An overflow is reported by a call of its own, after the samples that preceded it.
            if ((header_.flags & overflow) != 0) {
                if (received == 0) {
                    header_.flags &= ~overflow;
                    metadata.error_code = uhd::rx_metadata_t::ERROR_CODE_OVERFLOW;
                }
                return received;
            }
            received += take(static_cast<float*>(buffers[0]) + 2 * received, count - received);
            metadata.end_of_burst = taken_ == length_ && (header_.flags & end_of_burst) != 0;
            if (one_packet || metadata.end_of_burst)
                break;
        }
        if (received == 0)
            metadata.error_code = uhd::rx_metadata_t::ERROR_CODE_TIMEOUT;
        return received;
    }

    void issue_stream_cmd(const uhd::stream_cmd_t& command) override
    {
        const bool stops = command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS;
        snag_->reach(stops ? "stop" : "start");
        issue_stream_command(*control_, command);
    }

#if UHD_VERSION >= 4080000
    void post_input_action(const std::shared_ptr<uhd::rfnoc::action_info>&, const size_t) override
    {
        throw uhd::not_implemented_error("the virtual USRP is not an RFNoC device");
    }
#endif
#if UHD_VERSION >= 4110000
    uhd::device_addr_t get_stream_info(const size_t) const override
    {
        return {};
    }
#endif

private:
    bool fetch_packet(Deadline deadline)
    {
        taken_ = length_ = 0;
        if (Connection::wait_readable({channel_.get()}, deadline) == 0) {
            length_ = std::max<ptrdiff_t>(
                channel_->receive(header_, packet_.data(), max_packet_samples), 0);
        }
        return length_ > 0;
    }

    size_t take(float* out, size_t room)
    {
        const size_t length = std::min(room, length_ - taken_);
        const int16_t* values = packet_.data() + 2 * taken_;
        std::transform(values, values + 2 * length, out, [](int16_t value) {
            return static_cast<float>(value) * (1 / dsp::kFullScale);
        });
        taken_ += length;
        return length;
    }

    std::unique_ptr<Connection> channel_;
    std::shared_ptr<Connection> control_;
    std::shared_ptr<Snag> snag_;
    double sample_rate_;
    Header header_;
    Packet packet_{};
    size_t length_ = 0;
    size_t taken_ = 0;
};

} // namespace stbd::virtual_usrp
