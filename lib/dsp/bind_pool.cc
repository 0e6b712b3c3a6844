// Python's view of stbd/pool.h.
#include "binding.h"
#include "stbd/pool.h"

namespace stbd::pool
{
namespace
{
namespace py = pybind11;
using namespace py::literals;

// The calls hold the GIL in turn, so they overlap only inside kernels that release it.
py::list map(const py::function& function, const py::list& items, double work)
{
    py::list results(items.size());
    const Job call = [&](std::size_t index) {
        const py::gil_scoped_acquire held;
        results[index] = function(items[index]);
    };
    const std::size_t count = items.size();
    {
        const py::gil_scoped_release release;
        for_each(count, work, call);
    }
    return results;
}

} // namespace

void bind(py::module_& module)
{
    const py::call_guard<py::gil_scoped_release> unlocked;
    module.def("resize_pool", &resize, "threads"_a, unlocked);
    module.def("start_pool", &start, unlocked);
    module.def("pool_size", &size);
    module.def("shared_seconds", &shared_seconds);
    module.def("map", &map, "function"_a, "items"_a, "work"_a);
    // For the other compiled modules, so that there is one pool among them.
    module.attr("for_each") = py::capsule(reinterpret_cast<void*>(&for_each));
}

} // namespace stbd::pool
