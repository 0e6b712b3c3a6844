// One connection to the process that simulates the air. python/stbd/sim/virtual/protocol.py is
// the other end, and describes the messages.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <locale>
#include <mutex>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

namespace stbd::virtual_usrp
{

constexpr int protocol_version = 5;
constexpr double ticks_per_second = 1e9;
constexpr size_t max_packet_samples = 16384;
constexpr size_t socket_packets = 2;

enum Flag : uint32_t { timed = 1, end_of_burst = 2, overflow = 4 };

// Leads each message of a stream. Samples follow it as pairs of 16-bit integers.
struct Header {
    int64_t ticks = 0;
    uint32_t flags = 0;
    uint32_t event = 0; // An event code of uhd::async_metadata_t, sent back to a transmitter.
};

using Deadline = std::chrono::steady_clock::time_point;

Deadline after(double seconds);

struct AirGone : std::runtime_error {
    using std::runtime_error::runtime_error;
};

class Connection
{
public:
    // Throws AirGone if nothing listens at `path`.
    explicit Connection(const std::string& path);
    ~Connection();
    Connection(const Connection&) = delete;
    Connection& operator=(const Connection&) = delete;

    // Returns the answer to one line of text. A refusal is thrown as std::runtime_error.
    std::string ask(const std::string& request);

    // Sizes the socket to hold `socket_packets` of this many samples.
    void expect_packets_of(size_t samples);

    // Neither of these throws once the air has gone: streams just time out, as they do when a
    // cable is pulled, and GNU Radio's threads would not survive an exception.
    bool send(const Header& header, const int16_t* samples, size_t count);
    // Returns the number of samples, or -1 if there was no message.
    ptrdiff_t receive(Header& header, int16_t* samples, size_t capacity);

    bool wait_writable(Deadline deadline);
    // Returns the index of a connection with a message waiting, or -1 at the deadline.
    static ptrdiff_t wait_readable(const std::vector<Connection*>& connections, Deadline deadline);

private:
    int socket_;
    std::mutex asking_;
};

// Joins values with spaces. A GUI may have set a locale that writes decimal commas.
template <typename... Values>
std::string words(const Values&... values)
{
    std::ostringstream text;
    text.imbue(std::locale::classic());
    text.precision(17);
    ((text << values << ' '), ...);
    return text.str();
}

template <typename Value>
Value ask_for(Connection& control, const std::string& request)
{
    std::istringstream answer(control.ask(request));
    answer.imbue(std::locale::classic());
    Value value{};
    answer >> value;
    return value;
}

} // namespace stbd::virtual_usrp
