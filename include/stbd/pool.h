// One pool of threads for the whole process. Work is cut in the same way whatever its size, and
// each piece writes only its own outputs, so no result depends on the number of threads.
#pragma once

#include <cstddef>
#include <functional>

namespace stbd::pool
{

using Job = std::function<void(std::size_t)>;

// Calls job(0) to job(count - 1) in any order, and throws again what one of them threw. `work` is
// about how many multiply-adds they take in all. The caller takes part, and small work stays with
// it.
void for_each(std::size_t count, double work, const Job& job);

// The most threads that share one call, with the caller. Starting them now gives them this thread's
// priority; otherwise they start at their first use.
void resize(std::size_t threads);
void start();
std::size_t size();

// The CPU time so far in calls large enough to share: that of all threads, and that of this one.
std::pair<double, double> shared_seconds();

} // namespace stbd::pool
