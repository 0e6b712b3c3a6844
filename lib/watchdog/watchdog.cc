// The half of radio/watchdog.py that works without the GIL.
//
// gr-uhd and gr-soapy hold the GIL throughout each call. One that never returns stops every Python
// thread, and Python's signal handlers too. No thread can take the GIL from another, so the stuck
// one is sent a signal, whose handler lets the GIL go and sleeps for good.

#include <pybind11/pybind11.h>

#include <pthread.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <cmath>
#include <csignal>
#include <string>
#include <thread>

namespace py = pybind11;
using namespace std::chrono_literals;

namespace
{

constexpr double never = HUGE_VAL;
constexpr int give_up_signal = SIGUSR2;

// Nothing here has a destructor, since the threads run on while the process exits. Times are in
// seconds. The GIL lets only one call be under way.
std::atomic<double> called_at{never};
std::atomic<double> interrupted_at{never};
std::atomic<pthread_t> caller;
std::atomic<bool> gave_up{false};
std::array<void (*)(int), NSIG> earlier_handlers{};

double now()
{
    const auto time = std::chrono::steady_clock::now().time_since_epoch();
    return std::chrono::duration<double>(time).count();
}

bool is_overdue(double began, double patience, double grace)
{
    return now() > std::min(began + patience, std::max(began, interrupted_at.load()) + grace);
}

void on_interrupt(int number)
{
    interrupted_at = std::min(interrupted_at.load(), now());
    if (const auto handler = earlier_handlers[number]; handler != SIG_IGN && handler != SIG_DFL)
        handler(number);
}

// The thread is within the driver, so the interpreter is in a state to be left.
void on_giving_up(int)
{
    if (called_at == never || pthread_equal(caller, pthread_self()) == 0)
        return; // The call has returned after all.
    called_at = never;
    gave_up = true;
    if (PyGILState_Check() != 0)
        PyEval_SaveThread();
    for (;;)
        pause();
}

// Returns the handler that was there.
auto handle(int number, void (*handler)(int))
{
    struct sigaction action = {};
    struct sigaction earlier = {};
    action.sa_handler = handler;
    sigaction(number, &action, &earlier);
    return earlier.sa_handler;
}

void notice(int number)
{
    if (const auto earlier = handle(number, on_interrupt); earlier != on_interrupt)
        earlier_handlers.at(number) = earlier;
}

py::object call(const py::function& function, const py::args& arguments)
{
    caller = pthread_self();
    called_at = now();
    PyObject* result = PyObject_CallObject(function.ptr(), arguments.ptr());
    called_at = never;
    if (result == nullptr)
        throw py::error_already_set();
    return py::reinterpret_steal<py::object>(result);
}

void watch_calls(double patience, double grace)
{
    handle(give_up_signal, on_giving_up);
    std::thread([=] {
        for (;;) {
            if (is_overdue(called_at, patience, grace))
                pthread_kill(caller, give_up_signal);
            std::this_thread::sleep_for(100ms);
        }
    }).detach();
}

void exit_within(double patience, double grace, const std::string& last_words, int status)
{
    std::thread([=, began = now()] {
        while (!is_overdue(began, patience, grace))
            std::this_thread::sleep_for(100ms);
        [[maybe_unused]] const auto written =
            write(STDERR_FILENO, last_words.data(), last_words.size());
        _exit(status);
    }).detach();
}

} // namespace

PYBIND11_MODULE(_watchdog, module)
{
    module.def("notice", &notice, "Count this signal as an interrupt, and pass it on as before.");
    module.def("call", &call, "Call a compiled function with these arguments, under watch.");
    module.def("watch_calls", &watch_calls,
               "Give up a call after `patience` seconds, or `grace` once there was an interrupt.");
    module.def("gave_up", [] { return gave_up.load(); });
    module.def("exit_within", &exit_within,
               "If the process is still there by such a time, print `last_words` and end it.");
}
