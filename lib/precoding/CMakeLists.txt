pybind11_add_module(_native NO_EXTRAS
    bind_kernels.cc binding.cc channel.cc cholesky.cc eigensystem.cc jpbd.cc kernel.cc matrix.cc
    null_space.cc nulling.cc programs.cc rows.cc tracking.cc)
target_include_directories(_native PRIVATE ${PROJECT_SOURCE_DIR}/include ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(_native PRIVATE hwy::hwy Eigen3::Eigen)
target_compile_options(_native PRIVATE -fno-math-errno)
# The kernels keep arrays of vectors, which need a size known when compiling. NEON serves there.
target_compile_definitions(_native PRIVATE
    "HWY_DISABLED_TARGETS=(HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV)")
stbd_place_module(_native precoding)
