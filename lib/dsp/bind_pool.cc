// Python's view of stbd/pool.h.
#include "binding.h"
#include "stbd/pool.h"

#include <pybind11/functional.h>

void stbd::binding::bind_pool(py::module_& module)
{
    using namespace stbd::pool;
    module.def("resize_pool", &resize, WithoutGil()).def("start_pool", &start, WithoutGil());
    module.def("pool_size", &size).def("shared_seconds", &shared_seconds);
    module.def("for_each", &for_each, WithoutGil());
}
