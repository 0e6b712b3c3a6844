pybind11_add_module(_native NO_EXTRAS
    bind_kernels.cc binding.cc channel.cc cholesky.cc eigensystem.cc fast_filters.cc jpbd.cc
    kernel.cc matrix.cc null_space.cc nulling.cc planes.cc programs.cc rows.cc single_factor.cc
    tracking.cc)
target_include_directories(_native PRIVATE ${PROJECT_SOURCE_DIR}/include ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(_native PRIVATE hwy::hwy Eigen3::Eigen)
stbd_place_module(_native precoding)
