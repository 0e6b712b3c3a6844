#include "stbd/pool.h"

#include <pthread.h>

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <ctime>
#include <deque>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

namespace stbd::pool
{
namespace
{

// Multiply-adds that make a thread worth waking: about 0.2 ms, some seven times what that costs.
constexpr double kGrain = 1.5e7;

// Threads that run what is posted to them. Eigen's pool hangs if one of its threads cannot start.
// Here that only leaves more of the work to the others.
class Helpers
{
public:
    explicit Helpers(std::size_t count)
    {
        constexpr std::size_t kStackBytes = 1 << 20; // The usual 8 MB soon reach a memory limit.
        const auto run = [](void* self) { return static_cast<Helpers*>(self)->serve(); };
        threads_.reserve(count);
        pthread_attr_t attributes;
        pthread_attr_init(&attributes);
        pthread_attr_setstacksize(&attributes, kStackBytes);
        pthread_t thread{};
        while (threads_.size() < count && pthread_create(&thread, &attributes, run, this) == 0)
            threads_.push_back(thread);
        pthread_attr_destroy(&attributes);
    }
    Helpers(const Helpers&) = delete;
    Helpers& operator=(const Helpers&) = delete;
    ~Helpers()
    {
        post({}, threads_.size());
        for (const pthread_t thread : threads_)
            pthread_join(thread, nullptr);
    }

    // For up to `count` of the threads. An empty task ends the one that takes it.
    void post(const std::function<void()>& task, std::size_t count)
    {
        for (std::size_t i = 0; i < std::min(count, threads_.size()); ++i) {
            {
                const std::lock_guard held(lock_);
                tasks_.push_back(task);
            }
            posted_.notify_one();
        }
    }

private:
    void* serve()
    {
        while (true) {
            std::unique_lock held(lock_);
            posted_.wait(held, [this] { return !tasks_.empty(); });
            const std::function<void()> task = std::move(tasks_.front());
            tasks_.pop_front();
            held.unlock();
            if (!task)
                return nullptr;
            task();
        }
    }

    std::vector<pthread_t> threads_;
    std::mutex lock_;
    std::condition_variable posted_;
    std::deque<std::function<void()>> tasks_;
};

struct Shared {
    std::mutex lock;
    std::atomic<std::size_t> size = 1;
    std::shared_ptr<Helpers> helpers;
    std::atomic<std::int64_t> nanoseconds = 0;
};

thread_local std::int64_t own_nanoseconds = 0;

// It is never destroyed. The child of a fork has none of its threads, and may have its lock held
// for ever, so it starts another.
Shared& shared()
{
    static Shared* state = [] {
        pthread_atfork(nullptr, nullptr, [] { state = new Shared{{}, state->size.load(), {}}; });
        return new Shared;
    }();
    return *state;
}

std::shared_ptr<Helpers> helpers()
{
    Shared& state = shared();
    const std::lock_guard held(state.lock);
    if (!state.helpers && state.size > 1)
        state.helpers = std::make_shared<Helpers>(state.size - 1);
    return state.helpers;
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
        const std::int64_t spent = thread_nanoseconds() - began;
        shared().nanoseconds += spent, own_nanoseconds += spent;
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

void for_each(std::size_t count, double work, const Job& job)
{
    const auto useful = std::size_t(std::clamp(work / kGrain, 0.0, double(count)));
    if (useful < 2) {
        for (std::size_t index = 0; index < count; ++index)
            job(index);
        return;
    }
    const auto batch = std::make_shared<Batch>(count, job);
    if (const auto threads = helpers())
        threads->post([batch] { batch->take_part(); }, useful - 1);
    batch->take_part();
    batch->wait();
}

void resize(std::size_t threads)
{
    std::shared_ptr<Helpers> old; // Its threads are joined after the lock is released.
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
    return shared().size;
}

std::pair<double, double> shared_seconds()
{
    return {1e-9 * double(shared().nanoseconds), 1e-9 * double(own_nanoseconds)};
}

} // namespace stbd::pool
