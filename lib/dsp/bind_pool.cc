// Python's view of stbd/pool.h.
#include "binding.h"
#include "stbd/pool.h"

namespace stbd::pool
{
namespace
{
namespace py = pybind11;
using namespace py::literals;

// The jobs hold the GIL in turn, so they overlap only inside kernels that release it.
void run_jobs(const py::list& jobs, double work)
{
    const std::size_t count = jobs.size();
    if (!is_worth_sharing(count, work)) { // Giving the GIL up would only invite a wait for it.
        for (const py::handle job : jobs)
            job();
        return;
    }
    const py::gil_scoped_release release;
    for_each(count, work, [&](std::size_t index) {
        const py::gil_scoped_acquire held;
        jobs[index]();
    });
}

} // namespace
} // namespace stbd::pool

void stbd::binding::bind_pool(py::module_& module)
{
    using namespace stbd::pool;
    const py::call_guard<py::gil_scoped_release> unlocked;
    module.def("resize_pool", &resize, "threads"_a, unlocked);
    module.def("start_pool", &start, unlocked);
    module.def("pool_size", &size);
    module.def("shared_seconds", &shared_seconds);
    module.def("run_jobs", &run_jobs, "jobs"_a, "work"_a);
}
