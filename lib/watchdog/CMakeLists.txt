find_package(Threads REQUIRED)
pybind11_add_module(_watchdog NO_EXTRAS watchdog.cc)
target_link_libraries(_watchdog PRIVATE Threads::Threads)
stbd_place_module(_watchdog .)
