// Makes a virtual radio's driver stick for good, as a real one may on a wedged USB device.
//
//     stuck=read,stuck_after=100    the 101st read never returns
//
// The calls are open, start, read, send, time, stop and close.
#pragma once

#include <pthread.h>
#include <unistd.h>

#include <atomic>
#include <string>
#include <utility>

namespace stbd::virtual_usrp
{

// Like a wait for a lock or a thread, it outlasts any signal.
[[noreturn]] inline void stick()
{
    pthread_setname_np(pthread_self(), "stuck"); // for whoever waits for this
    for (;;)
        pause();
}

class Snag
{
public:
    // Takes the device arguments `stuck` and `stuck_after`.
    Snag(std::string call, const std::string& after)
        : call_(std::move(call)), left_(std::stol(after))
    {
    }

    void reach(const char* call)
    {
        if (call_ == call && left_-- <= 0)
            stick();
    }

private:
    std::string call_;
    std::atomic<long> left_;
};

} // namespace stbd::virtual_usrp
