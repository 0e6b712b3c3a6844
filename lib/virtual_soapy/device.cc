// SoapySDR receivers that live in the process that simulates the air, as the virtual USRPs do.
// The air decides each one's rates, gains and habits.
//
//     driver=stbd_virtual_rtlsdr,air=SOCKET,serial=B000

#include "connection.h"
#include "snag.h"
#include "stbd/dsp.h"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <complex>
#include <iterator>
#include <memory>

namespace stbd::virtual_usrp
{
namespace
{

using Names = std::vector<std::string>;
using SoapySDR::Kwargs;
using SoapySDR::Stream;

// The time that a driver's thread may take to start, on a loaded host.
constexpr double thread_start_seconds = 0.5;

std::string value_of(const Kwargs& args, const std::string& key, const char* otherwise = "none")
{
    const auto found = args.find(key);
    return found == args.end() ? otherwise : found->second;
}

// Gathers the air's packets into whole transfers, since a USB driver hands over nothing less.
class Transfers
{
public:
    Transfers(const std::string& air, const std::string& serial, size_t length)
        : connection_(air), length_(length), packet_(2 * max_packet_samples)
    {
        connection_.ask(words("stream", protocol_version, serial, "rx", 0));
    }

    [[nodiscard]] size_t length() const { return length_; }

    // Returns a count of samples, or one of SoapySDR's errors.
    int read(std::complex<float>* out, size_t room, long long& time_ns, Deadline deadline)
    {
        if (taken_ == length_) {
            held_.erase(held_.begin(), held_.begin() + static_cast<ptrdiff_t>(length_));
            taken_ = 0;
        }
        while (held_.size() < length_) {
            Header header;
            const ptrdiff_t count =
                Connection::wait_readable({&connection_}, deadline) == 0
                    ? connection_.receive(header, packet_.data(), max_packet_samples)
                    : -1;
            if (count < 0)
                return SOAPY_SDR_TIMEOUT;
            if (held_.empty() || (header.flags & overflow) != 0) {
                held_.clear();
                time_ns_ = header.ticks;
            }
            for (ptrdiff_t i = 0; i < count; ++i) {
                held_.emplace_back(static_cast<float>(packet_[2 * i]) / dsp::kFullScale,
                                   static_cast<float>(packet_[2 * i + 1]) / dsp::kFullScale);
            }
            if ((header.flags & overflow) != 0)
                return SOAPY_SDR_OVERFLOW;
        }
        const size_t count = std::min(room, length_ - taken_);
        std::copy_n(held_.data() + taken_, count, out);
        taken_ += count;
        time_ns = time_ns_;
        return static_cast<int>(count);
    }

private:
    Connection connection_;
    size_t length_;
    size_t taken_ = 0;
    long long time_ns_ = 0; // Of the latest start or overflow, which is all that gr-soapy tags.
    std::vector<int16_t> packet_;
    std::vector<std::complex<float>> held_;
};

class Receiver : public SoapySDR::Device
{
public:
    explicit Receiver(const Kwargs& args)
        : air_(value_of(args, "air")), serial_(value_of(args, "serial")), control_(air_),
          snag_(value_of(args, "stuck"), value_of(args, "stuck_after", "0"))
    {
        snag_.reach("open");
        control_.ask(words("claim", protocol_version, serial_));
        loses_early_stop_ = ask_for<bool>(control_, "get loses_early_stop");
    }
    ~Receiver() override { snag_.reach("close"); }

    size_t getNumChannels(const int direction) const override
    {
        return direction == SOAPY_SDR_RX ? 1 : 0;
    }
    bool hasHardwareTime(const std::string&) const override
    {
        return ask_for<bool>(control_, "get hardware_time");
    }

    Names listAntennas(const int, const size_t) const override { return names("rx_ports"); }
    void setAntenna(const int, const size_t, const std::string& name) override
    {
        control_.ask(words("set", name, "antenna rx 0"));
    }
    std::string getAntenna(const int, const size_t) const override
    {
        return control_.ask("get antenna rx 0");
    }

    Names listGains(const int, const size_t) const override { return names("stages"); }
    void setGain(const int, const size_t, const std::string& stage, const double gain) override
    {
        set("stage:" + stage, gain);
    }
    double getGain(const int, const size_t, const std::string& stage) const override
    {
        return get("stage:" + stage);
    }
    SoapySDR::Range getGainRange(const int, const size_t, const std::string& stage) const override
    {
        return range("stage:" + stage);
    }
    void setGain(const int, const size_t, const double gain) override { set("gain", gain); }
    double getGain(const int, const size_t) const override { return get("gain"); }
    SoapySDR::Range getGainRange(const int, const size_t) const override { return range("gain"); }

    Names listFrequencies(const int, const size_t) const override { return {"RF"}; }
    void setFrequency(const int, const size_t, const std::string&, const double frequency,
                      const Kwargs&) override
    {
        set("lo_freq", frequency);
    }
    double getFrequency(const int, const size_t, const std::string&) const override
    {
        return get("lo_freq");
    }
    SoapySDR::RangeList getFrequencyRange(const int, const size_t,
                                          const std::string&) const override
    {
        return {range("lo_freq")};
    }

    void setSampleRate(const int, const size_t, const double rate) override { set("rate", rate); }
    double getSampleRate(const int, const size_t) const override { return get("rate"); }
    SoapySDR::RangeList getSampleRateRange(const int, const size_t) const override
    {
        std::istringstream ends(control_.ask("get rates"));
        ends.imbue(std::locale::classic());
        SoapySDR::RangeList ranges;
        for (double low = 0, high = 0; ends >> low >> high;)
            ranges.emplace_back(low, high);
        return ranges;
    }

    void setBandwidth(const int, const size_t, const double width) override
    {
        set("bandwidth", width);
    }
    double getBandwidth(const int, const size_t) const override { return get("bandwidth"); }
    SoapySDR::RangeList getBandwidthRange(const int, const size_t) const override
    {
        return {range("bandwidth")};
    }

    SoapySDR::ArgInfoList getStreamArgsInfo(const int, const size_t) const override
    {
        SoapySDR::ArgInfoList known;
        for (const std::string& key : names("stream_args"))
            known.emplace_back().key = key;
        return known;
    }

    Stream* setupStream(const int, const std::string& format, const std::vector<size_t>&,
                        const Kwargs& args) override
    {
        if (format != SOAPY_SDR_CF32)
            throw std::runtime_error("the virtual receiver streams CF32, not " + format);
        // An RTL-SDR's `bufflen` counts bytes, of which a sample has two.
        const size_t length = args.count("bufflen") != 0
                                  ? std::stoul(args.at("bufflen")) / 2
                                  : ask_for<size_t>(control_, "get transfer_samples");
        transfers_ = std::make_unique<Transfers>(air_, serial_, length);
        return reinterpret_cast<Stream*>(transfers_.get());
    }
    void closeStream(Stream*) override { transfers_.reset(); }
    size_t getStreamMTU(Stream*) const override { return transfers_->length(); }

    int activateStream(Stream*, const int, const long long, const size_t) override
    {
        snag_.reach("start");
        running_from_ = after(thread_start_seconds);
        return command("start now endless");
    }
    int deactivateStream(Stream*, const int, const long long) override
    {
        snag_.reach("stop");
        // librtlsdr ignores a cancel that comes before its thread runs, and the driver then waits
        // for that thread to end.
        if (loses_early_stop_ && after(0) < running_from_)
            stick();
        return command("stop");
    }

    int readStream(Stream*, void* const* buffers, const size_t count, int& flags,
                   long long& time_ns, const long timeout_us) override
    {
        snag_.reach("read");
        flags = 0;
        running_from_ = {};
        return transfers_->read(static_cast<std::complex<float>*>(buffers[0]), count, time_ns,
                                after(1e-6 * static_cast<double>(timeout_us)));
    }

private:
    Names names(const std::string& list) const
    {
        std::istringstream answer(control_.ask("get " + list));
        return {std::istream_iterator<std::string>(answer), {}};
    }
    void set(const std::string& name, double value)
    {
        control_.ask(words("set", value, name, "rx 0"));
    }
    double get(const std::string& name) const
    {
        return ask_for<double>(control_, words("get", name, "rx 0"));
    }
    SoapySDR::Range range(const std::string& name) const
    {
        return {ask_for<double>(control_, words("limit low", name, "rx 0")),
                ask_for<double>(control_, words("limit high", name, "rx 0"))};
    }

    // GNU Radio's threads would not survive an exception.
    int command(const char* request)
    {
        try {
            control_.ask(request);
        } catch (const AirGone&) {
            return SOAPY_SDR_STREAM_ERROR;
        }
        return 0;
    }

    std::string air_;
    std::string serial_;
    mutable Connection control_;
    Snag snag_;
    bool loses_early_stop_ = false;
    Deadline running_from_;
    std::unique_ptr<Transfers> transfers_;
};

// It needs the path of an air, so it never turns up in a search for real radios.
SoapySDR::KwargsList find_receiver(const Kwargs& args)
{
    return args.count("air") != 0 ? SoapySDR::KwargsList{args} : SoapySDR::KwargsList{};
}

SoapySDR::Device* make_receiver(const Kwargs& args)
{
    return new Receiver(args);
}

SoapySDR::Registry driver(const std::string& model)
{
    return {"stbd_virtual_" + model, &find_receiver, &make_receiver, SOAPY_SDR_ABI_VERSION};
}

// A driver for each model, since a host tells devices apart by their drivers' names.
const SoapySDR::Registry drivers[] = {driver("rtlsdr"), driver("hackrf"), driver("pluto"),
                                      driver("lime")};

} // namespace
} // namespace stbd::virtual_usrp
