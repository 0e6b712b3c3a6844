# One extension holds all the kernels, so that the link's stages can call any of them.
set(parts dsp ldpc link modem precoding)
list(TRANSFORM parts APPEND /*.cc OUTPUT_VARIABLE patterns)
file(GLOB sources CONFIGURE_DEPENDS ${patterns})

find_package(Threads REQUIRED)
pybind11_add_module(_native NO_EXTRAS module.cc ${sources})
target_compile_features(_native PRIVATE cxx_std_20)
target_include_directories(_native PRIVATE ${PROJECT_SOURCE_DIR}/include ${parts})
target_link_libraries(_native PRIVATE
    hwy::hwy Eigen3::Eigen ${DEFLATE_LIBRARY} ${FFTW_THREADS_LIBRARY} ${FFTW_LIBRARY} Threads::Threads)
stbd_place_module(_native .)
