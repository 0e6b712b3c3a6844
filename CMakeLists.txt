cmake_minimum_required(VERSION 3.18)
project(gr-stbd VERSION 0.2.0 LANGUAGES CXX
    DESCRIPTION "Space-time block diagonalization for GNU Radio")

option(STBD_IN_PLACE "Put the compiled modules beside the Python sources, for development" OFF)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_options(-Wall -Wextra)

# GNU Radio's interpreter need not be the first on PATH. It is an active conda environment's, if
# that has GNU Radio, and otherwise GNU Radio's own scripts name it.
find_program(GRCC grcc)
if(NOT Python_EXECUTABLE AND NOT DEFINED ENV{VIRTUAL_ENV})
    if(DEFINED ENV{CONDA_PREFIX} AND IS_DIRECTORY "$ENV{CONDA_PREFIX}/include/gnuradio")
        set(gnuradio_python $ENV{CONDA_PREFIX}/bin/python)
    elseif(GRCC)
        file(STRINGS ${GRCC} first_line LIMIT_COUNT 1)
        if(first_line MATCHES "^#! *(/[^ ]*/python[0-9.]*)( |$)")
            set(gnuradio_python ${CMAKE_MATCH_1})
        endif()
    endif()
    if(gnuradio_python)
        set(Python_EXECUTABLE ${gnuradio_python} CACHE FILEPATH "The interpreter to build for" FORCE)
    endif()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
include(cmake/Conda.cmake)
find_package(pybind11 CONFIG)
if(NOT pybind11_FOUND)
    message(FATAL_ERROR "pybind11 is needed: sudo apt install pybind11-dev")
endif()
find_package(Eigen3 CONFIG) # Asked for 3.4, Eigen 5 would call itself incompatible.
find_library(DEFLATE_LIBRARY deflate) # for its CRC-32, which is ten times as fast as zlib's
find_library(FFTW_LIBRARY fftw3f)
find_library(FFTW_THREADS_LIBRARY fftw3f_threads)
if(NOT (Eigen3_VERSION VERSION_GREATER_EQUAL 3.4 AND DEFLATE_LIBRARY AND FFTW_LIBRARY
        AND FFTW_THREADS_LIBRARY))
    message(FATAL_ERROR "Eigen 3.4 or later, FFTW and libdeflate are needed: "
        "sudo apt install libeigen3-dev libfftw3-dev libdeflate-dev")
endif()
include(cmake/Highway.cmake)

# The kernels keep arrays of vectors, which need a size known when compiling. NEON serves there.
add_compile_definitions("HWY_DISABLED_TARGETS=(HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV)")
add_compile_options(-fno-math-errno) # or else each square root is a call
# Likewise each complex quotient, with a test for infinities after each product.
add_compile_options($<$<CXX_COMPILER_ID:GNU>:-fcx-fortran-rules>)

include(cmake/Install.cmake)
add_subdirectory(lib)
add_subdirectory(lib/watchdog)
add_subdirectory(lib/virtual_usrp)
add_subdirectory(lib/virtual_soapy)

if(NOT SKBUILD)
    enable_testing()
    include(cmake/Tests.cmake)
    include(cmake/Package.cmake)
endif()
