// A UHD device, type=stbd_virtual, whose motherboards live in the process that simulates the air.
// It fills the property tree that multi_usrp reads, and passes each property on to that process.
//
//     type=stbd_virtual,air=SOCKET,serial=B000
//     type=stbd_virtual,air=SOCKET,serial0=A000,serial1=A001

#include "connection.h"
#include "snag.h"
#include "streamers.h"

#include <uhd/device.hpp>
#include <uhd/exception.hpp>
#include <uhd/property_tree.hpp>
#include <uhd/types/metadata.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>
#include <uhd/utils/log.hpp>
#include <uhd/utils/static.hpp>

namespace stbd::virtual_usrp
{
namespace
{

using Control = std::shared_ptr<Connection>;
using Names = std::vector<std::string>;
using uhd::fs_path;

constexpr const char* device_type = "stbd_virtual";

uhd::meta_range_t ask_for_range(Connection& control, const std::string& name)
{
    const auto limit = [&](const char* which) {
        return ask_for<double>(control, words("limit", which, name));
    };
    // From UHD 4.9 on, braces would make a list of three values.
    uhd::meta_range_t range(limit("low"), limit("high"), limit("step"));
    return range;
}

Names serials_of(const uhd::device_addr_t& args)
{
    // A B210's finder reads only a plain `serial`, and without one takes any board.
    if (!args.has_key("serial")) {
        Connection air(args.get("air", ""));
        if (std::string any = air.ask(words("any", protocol_version)); !any.empty())
            return {any};
    }
    Names serials;
    for (const uhd::device_addr_t& board : uhd::separate_device_addr(args))
        serials.push_back(board.get("serial", "unnamed"));
    return serials;
}

std::string board_arguments(const uhd::device_addr_t& args)
{
    std::string pairs;
    for (const std::string key :
         {"master_clock_rate", "clock_source", "time_source", "num_send_frames"})
        if (args.has_key(key))
            pairs += words(key + "=" + args[key]);
    return pairs;
}

// Fills in one motherboard's part of the property tree.
class BoardTree
{
public:
    BoardTree(uhd::property_tree::sptr tree, Control control, std::shared_ptr<Snag> snag)
        : tree_(std::move(tree)), control_(std::move(control)), snag_(std::move(snag))
    {
    }

    void add_board(const std::string& serial, size_t channels)
    {
        uhd::usrp::mboard_eeprom_t eeprom;
        eeprom["serial"] = serial;
        constant("eeprom", eeprom);
        constant<std::string>("name", control_->ask("get name"));
        setting<double>("tick_rate", "master_clock_rate");
        for (const std::string source : {"clock_source", "time_source"}) {
            setting<std::string>(fs_path(source) / "value", source);
            constant(fs_path(source) / "options", Names{"internal", "external"});
        }
        time("time/now", "time");
        time("time/pps", "pps");
        time("time/cmd", "command_time");
        sensor("sensors/ref_locked", "ref_locked");
        if (ask_for<bool>(*control_, "get has_gpsdo"))
            sensor("sensors/gps_locked", "has_gpsdo");

        for (const std::string direction : {"tx", "rx"}) {
            uhd::usrp::subdev_spec_t spec;
            for (size_t channel = 0; channel < channels; ++channel) {
                spec.emplace_back("A", std::to_string(channel));
                add_channel(direction, channel);
            }
            constant(direction + "_subdev_spec", spec);
            constant(direction + "_codecs/A/gains", 0); // multi_usrp lists this, even if empty.
        }
        tree_->create<uhd::stream_cmd_t>("rx_dsps/0/stream_cmd")
            .add_coerced_subscriber([control = control_](const uhd::stream_cmd_t& command) {
                issue_stream_command(*control, command);
            });
    }

private:
    void add_channel(const std::string& direction, size_t channel)
    {
        const std::string chain = words(direction, channel);
        const fs_path dsp = fs_path(direction + "_dsps") / channel;
        ranged(dsp / "rate", "rate", chain);
        ranged(dsp / "freq", "dsp_freq", chain);

        const fs_path front_end = fs_path("dboards/A") / (direction + "_frontends") / channel;
        constant<std::string>(front_end / "name", "Virtual front end");
        ranged(front_end / "freq", "lo_freq", chain);
        ranged(front_end / "gains/PGA", "gain", chain);
        ranged(front_end / "bandwidth", "bandwidth", chain);
        setting<std::string>(front_end / "antenna/value", "antenna " + chain);
        Names ports{control_->ask("get tx_port")};
        if (direction == "rx")
            ports.push_back(control_->ask("get rx_port"));
        constant(front_end / "antenna/options", ports);
        sensor(front_end / "sensors/lo_locked", "lo_locked " + chain);
    }

    template <typename Value>
    void constant(const fs_path& path, const Value& value)
    {
        tree_->create<Value>(path).set(value);
    }

    template <typename Value>
    void setting(const fs_path& path, const std::string& name)
    {
        tree_->create<Value>(path)
            .set_publisher(
                [control = control_, name] { return ask_for<Value>(*control, "get " + name); })
            .add_coerced_subscriber([control = control_, name](const Value& value) {
                control->ask(words("set", value, name));
            });
    }

    void ranged(const fs_path& path, const std::string& name, const std::string& chain)
    {
        const std::string full_name = words(name, chain);
        setting<double>(path / "value", full_name);
        tree_->create<uhd::meta_range_t>(path / "range")
            .set_publisher(
                [control = control_, full_name] { return ask_for_range(*control, full_name); });
    }

    void time(const fs_path& path, const std::string& name)
    {
        tree_->create<uhd::time_spec_t>(path)
            .set_publisher([control = control_, snag = snag_, name] {
                snag->reach("time");
                const auto ticks = ask_for<long long>(*control, "get " + name);
                return uhd::time_spec_t::from_ticks(ticks, ticks_per_second);
            })
            .add_coerced_subscriber([control = control_, name](const uhd::time_spec_t& value) {
                control->ask(words("set", value.to_ticks(ticks_per_second), name));
            });
    }

    void sensor(const fs_path& path, const std::string& name)
    {
        tree_->create<uhd::sensor_value_t>(path).set_publisher([control = control_, name] {
            const bool locked = ask_for<bool>(*control, "get " + name);
            return uhd::sensor_value_t(name, locked, "locked", "unlocked");
        });
    }

    uhd::property_tree::sptr tree_;
    Control control_;
    std::shared_ptr<Snag> snag_;
};

class Device : public uhd::device
{
public:
    explicit Device(const uhd::device_addr_t& args)
        : air_(args.get("air", "")),
          snag_(std::make_shared<Snag>(args.get("stuck", ""), args.get("stuck_after", "0")))
    {
        snag_->reach("open");
        _type = USRP;
        _tree = uhd::property_tree::make();
        _tree->create<std::string>("/name").set("gr-stbd virtual USRP");
        size_t board = 0;
        for (const std::string& serial : serials_of(args)) {
            const auto control = std::make_shared<Connection>(air_);
            const auto count = ask_for<size_t>(
                *control, words("claim", protocol_version, serial, board_arguments(args)));
            BoardTree(_tree->subtree(fs_path("/mboards") / board++), control, snag_)
                .add_board(serial, count);
            for (size_t index = 0; index < count; ++index)
                channels_.push_back({serial, index, control});
        }
    }

    ~Device() override { snag_->reach("close"); }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& args) override
    {
        std::vector<std::unique_ptr<Connection>> streams;
        double sample_rate = 0;
        for (const Channel& channel : chosen_channels(args)) {
            streams.push_back(std::make_unique<Connection>(air_));
            sample_rate = open_stream(*streams.back(), "tx", channel);
        }
        const Control& control = channels_.front().control;
        const bool waits = ask_for<bool>(*control, "get waits");
        const auto packet_samples = ask_for<size_t>(*control, "get packet_samples");
        auto streamer = std::make_shared<TxStreamer>(std::move(streams), waits ? control : nullptr,
                                                     sample_rate, packet_samples, snag_);
        tx_streamer_ = streamer;
        return streamer;
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& args) override
    {
        const std::vector<Channel> chosen = chosen_channels(args);
        if (chosen.size() != 1)
            throw uhd::value_error("the virtual USRP receives on one channel");
        auto stream = std::make_unique<Connection>(air_);
        const double sample_rate = open_stream(*stream, "rx", chosen[0]);
        return std::make_shared<RxStreamer>(std::move(stream), chosen[0].control, sample_rate,
                                            snag_);
    }

    bool recv_async_msg(uhd::async_metadata_t& metadata, double timeout) override
    {
        const auto streamer = tx_streamer_.lock();
        return streamer && streamer->recv_async_msg(metadata, timeout);
    }

private:
    struct Channel {
        std::string serial;
        size_t index;
        Control control;
    };

    std::vector<Channel> chosen_channels(const uhd::stream_args_t& args) const
    {
        if (args.cpu_format != "fc32")
            throw uhd::value_error("the virtual USRP streams fc32, not " + args.cpu_format);
        std::vector<Channel> chosen;
        for (const size_t number : args.channels.empty() ? std::vector<size_t>{0} : args.channels)
            chosen.push_back(channels_.at(number));
        return chosen;
    }

    // Returns the sample rate.
    static double open_stream(Connection& stream, const char* direction, const Channel& channel)
    {
        return ask_for<double>(
            stream, words("stream", protocol_version, channel.serial, direction, channel.index));
    }

    std::string air_;
    std::shared_ptr<Snag> snag_;
    std::vector<Channel> channels_;
    std::weak_ptr<uhd::tx_streamer> tx_streamer_;
};

// A finder says why it cannot reach a device only in UHD's log.
void log_as_finder(Connection& air)
{
    const std::string entry = air.ask(words("log", protocol_version));
    const size_t space = entry.find(' ');
    if (entry.substr(0, space) == "error") {
        UHD_LOG_ERROR("VIRTUAL", entry.substr(space + 1));
    } else if (!entry.empty()) {
        UHD_LOG_WARNING("VIRTUAL", entry.substr(space + 1));
    }
}

// The device answers only to its own type, so it never turns up in a search for real radios.
uhd::device_addrs_t find_device(const uhd::device_addr_t& hint)
{
    if (hint.get("type", "") != device_type)
        return {};
    try {
        Connection air(hint.get("air", ""));
        log_as_finder(air);
        for (const std::string& serial : serials_of(hint))
            if (!ask_for<bool>(air, words("find", protocol_version, serial)))
                return {};
    } catch (const AirGone&) {
        return {};
    }
    return {hint};
}

uhd::device::sptr make_device(const uhd::device_addr_t& args)
{
    return std::make_shared<Device>(args);
}

} // namespace

UHD_STATIC_BLOCK(register_stbd_virtual_usrp)
{
    uhd::device::register_device(&find_device, &make_device, uhd::device::USRP);
}

} // namespace stbd::virtual_usrp
