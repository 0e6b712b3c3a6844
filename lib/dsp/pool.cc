#include "stbd/pool.h"

#include <unsupported/Eigen/CXX11/ThreadPool>

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <ctime>
#include <exception>
#include <memory>
#include <mutex>
#include <utility>

namespace stbd::pool
{
namespace
{

// Multiply-adds that make a thread worth waking: about 0.1 ms, some five times what that costs.
constexpr double kGrain = 6e6;

struct Shared {
    std::mutex lock;
    std::size_t size = 1;
    std::shared_ptr<Eigen::ThreadPool> helpers;
    std::atomic<std::int64_t> nanoseconds = 0;
};

// It is never destroyed, since the child of a fork would wait for threads that it does not have.
Shared& shared()
{
    static auto* const state = new Shared;
    return *state;
}

std::shared_ptr<Eigen::ThreadPool> helpers()
{
    Shared& state = shared();
    const std::lock_guard held(state.lock);
    constexpr bool kSpins = false; // An idle helper would take its core from the flowgraph.
    if (!state.helpers && state.size > 1)
        state.helpers = std::make_shared<Eigen::ThreadPool>(state.size - 1, kSpins);
    return state.helpers;
}

std::size_t useful_threads(std::size_t count, double work)
{
    return static_cast<std::size_t>(std::clamp(work / kGrain, 0.0, static_cast<double>(count)));
}

std::int64_t thread_nanoseconds()
{
    timespec now{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return now.tv_sec * 1'000'000'000 + now.tv_nsec;
}

// Whoever comes first takes the next job, so a helper that is busy elsewhere holds nobody up.
class Batch
{
public:
    Batch(std::size_t count, const Job& job) : count_(count), job_(job) {}

    void take_part()
    {
        const std::int64_t began = thread_nanoseconds();
        std::size_t done = 0;
        std::exception_ptr error;
        for (std::size_t index = next_++; index < count_; index = next_++, ++done) {
            try {
                job_(index);
            } catch (...) {
                error = std::current_exception();
            }
        }
        shared().nanoseconds += thread_nanoseconds() - began;
        const std::lock_guard held(lock_);
        if (error)
            error_ = std::exchange(error, nullptr);
        if ((done_ += done) == count_)
            ended_.notify_one();
    }

    void wait()
    {
        std::unique_lock held(lock_);
        ended_.wait(held, [this] { return done_ == count_; });
        if (error_)
            std::rethrow_exception(std::exchange(error_, nullptr));
    }

private:
    const std::size_t count_;
    const Job& job_; // The caller outlives its last use.
    std::atomic<std::size_t> next_ = 0;
    std::mutex lock_;
    std::condition_variable ended_;
    std::size_t done_ = 0;
    std::exception_ptr error_;
};

} // namespace

bool is_worth_sharing(std::size_t count, double work)
{
    return useful_threads(count, work) > 1;
}

void for_each(std::size_t count, double work, const Job& job)
{
    const std::size_t useful = useful_threads(count, work);
    if (useful < 2) {
        for (std::size_t index = 0; index < count; ++index)
            job(index);
        return;
    }
    const auto batch = std::make_shared<Batch>(count, job);
    if (const auto threads = helpers()) {
        const auto asked = std::min<std::size_t>(useful - 1, threads->NumThreads());
        for (std::size_t i = 0; i < asked; ++i)
            threads->Schedule([batch] { batch->take_part(); });
    }
    batch->take_part();
    batch->wait();
}

void resize(std::size_t threads)
{
    std::shared_ptr<Eigen::ThreadPool> old; // Its threads are joined after the lock is released.
    Shared& state = shared();
    const std::lock_guard held(state.lock);
    if (threads != state.size)
        old = std::move(state.helpers);
    state.size = threads;
}

void start()
{
    helpers();
}

std::size_t size()
{
    const std::lock_guard held(shared().lock);
    return shared().size;
}

double shared_seconds()
{
    return 1e-9 * static_cast<double>(shared().nanoseconds);
}

} // namespace stbd::pool
