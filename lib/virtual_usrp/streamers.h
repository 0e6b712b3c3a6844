// UHD's streamers, carried over one connection to the air for each channel.
#pragma once

#include "connection.h"
#include "snag.h"

#include <uhd/stream.hpp>

#include <memory>
#include <vector>

namespace stbd::virtual_usrp
{

// An air that waits for its hosts gives `control`, and is told there of samples that lack room.
uhd::tx_streamer::sptr make_tx_streamer(std::vector<std::unique_ptr<Connection>> channels,
                                        std::shared_ptr<Connection> control, double sample_rate,
                                        size_t packet_samples, std::shared_ptr<Snag> snag);

// Stream commands go to the board, over `control`.
uhd::rx_streamer::sptr make_rx_streamer(std::unique_ptr<Connection> channel,
                                        std::shared_ptr<Connection> control, double sample_rate,
                                        std::shared_ptr<Snag> snag);

void issue_stream_command(Connection& control, const uhd::stream_cmd_t& command);

} // namespace stbd::virtual_usrp
