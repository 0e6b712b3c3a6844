#include "connection.h"

#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <thread>

namespace stbd::virtual_usrp
{
namespace
{

constexpr double answer_timeout = 8.0;
constexpr size_t bytes_per_sample = 2 * sizeof(int16_t);

// Returns the index of a socket that is ready and still connected, or -1.
ptrdiff_t wait_for(std::vector<pollfd> sockets, Deadline deadline)
{
    int ready = 0;
    do {
        const auto left = std::chrono::ceil<std::chrono::milliseconds>(deadline - after(0)).count();
        ready = poll(sockets.data(), sockets.size(), static_cast<int>(std::max<int64_t>(left, 0)));
    } while (ready < 0 && errno == EINTR);
    const auto found = std::find_if(sockets.begin(), sockets.end(), [](const pollfd& socket) {
        return (socket.revents & socket.events) != 0 && (socket.revents & POLLHUP) == 0;
    });
    return found == sockets.end() ? -1 : found - sockets.begin();
}

// A closed socket is always ready, so its caller would spin unless it sat out the timeout.
ptrdiff_t wait_or_time_out(const std::vector<pollfd>& sockets, Deadline deadline)
{
    const ptrdiff_t index = wait_for(sockets, deadline);
    if (index < 0)
        std::this_thread::sleep_until(deadline);
    return index;
}

} // namespace

Deadline after(double seconds)
{
    return std::chrono::steady_clock::now() +
           std::chrono::duration_cast<Deadline::duration>(std::chrono::duration<double>(seconds));
}

Connection::Connection(const std::string& path)
    : socket_(socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0))
{
    sockaddr_un address{};
    address.sun_family = AF_UNIX;
    const bool fits = path.copy(address.sun_path, sizeof(address.sun_path) - 1) == path.size();
    if (path.empty() || !fits ||
        connect(socket_, reinterpret_cast<sockaddr*>(&address), sizeof(address)) != 0) {
        close(socket_);
        throw AirGone("no virtual air is listening at '" + path + "'");
    }
}

void Connection::expect_packets_of(size_t samples)
{
    // Linux doubles this, and a socket counts as writable up to a quarter of the result.
    const auto size =
        static_cast<int>(2 * (socket_packets - 1) * (samples + 1024) * bytes_per_sample);
    setsockopt(socket_, SOL_SOCKET, SO_SNDBUF, &size, sizeof(size));
}

Connection::~Connection()
{
    close(socket_);
}

std::string Connection::ask(const std::string& request)
{
    const std::lock_guard<std::mutex> lock(asking_);
    std::array<char, 512> buffer{};
    ssize_t length = -1;
    if (::send(socket_, request.data(), request.size(), MSG_NOSIGNAL | MSG_DONTWAIT) >= 0 &&
        wait_for({{socket_, POLLIN, 0}}, after(answer_timeout)) == 0)
        length = recv(socket_, buffer.data(), buffer.size(), MSG_DONTWAIT);
    if (length <= 0) {
        shutdown(socket_, SHUT_RDWR); // A late answer must not be taken for the next one.
        throw AirGone("the virtual air has stopped answering");
    }
    std::string answer(buffer.data() + 1, static_cast<size_t>(length) - 1);
    if (buffer[0] != '+')
        throw std::runtime_error(answer);
    return answer;
}

bool Connection::send(const Header& header, const int16_t* samples, size_t count)
{
    std::array<iovec, 2> parts{{{const_cast<Header*>(&header), sizeof(header)},
                                {const_cast<int16_t*>(samples), count * bytes_per_sample}}};
    msghdr message{};
    message.msg_iov = parts.data();
    message.msg_iovlen = parts.size();
    return sendmsg(socket_, &message, MSG_NOSIGNAL | MSG_DONTWAIT) >= 0;
}

ptrdiff_t Connection::receive(Header& header, int16_t* samples, size_t capacity)
{
    std::array<iovec, 2> parts{{{&header, sizeof(header)}, {samples, capacity * bytes_per_sample}}};
    msghdr message{};
    message.msg_iov = parts.data();
    message.msg_iovlen = parts.size();
    const ssize_t length = recvmsg(socket_, &message, MSG_DONTWAIT);
    if (length < static_cast<ssize_t>(sizeof(header)))
        return -1;
    return static_cast<ptrdiff_t>((length - sizeof(header)) / bytes_per_sample);
}

bool Connection::wait_writable(Deadline deadline)
{
    return wait_or_time_out({{socket_, POLLOUT, 0}}, deadline) == 0;
}

ptrdiff_t Connection::wait_readable(const std::vector<Connection*>& connections, Deadline deadline)
{
    std::vector<pollfd> sockets;
    sockets.reserve(connections.size());
    for (const Connection* connection : connections)
        sockets.push_back({connection->socket_, POLLIN, 0});
    return wait_or_time_out(sockets, deadline);
}

} // namespace stbd::virtual_usrp
