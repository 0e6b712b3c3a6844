# If the interpreter is a conda environment's, takes every library and header from there too.
# The system's UHD headers with the environment's libuhd would build, and then crash.
execute_process(
    COMMAND ${Python_EXECUTABLE} -c "import sys; print(sys.base_prefix)"
    OUTPUT_VARIABLE python_prefix
    OUTPUT_STRIP_TRAILING_WHITESPACE)

# One without GNU Radio is for the maths alone, which may build on the system's packages.
if(IS_DIRECTORY "${python_prefix}/conda-meta" AND IS_DIRECTORY "${python_prefix}/include/gnuradio")
    message(STATUS "Building against the conda environment ${python_prefix} alone")
    list(PREPEND CMAKE_PREFIX_PATH ${python_prefix})
    set(CMAKE_FIND_USE_CMAKE_SYSTEM_PATH OFF)
    set(CMAKE_FIND_USE_SYSTEM_ENVIRONMENT_PATH OFF)
    set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)
elseif(DEFINED ENV{CONDA_PREFIX} AND NOT IS_DIRECTORY "${python_prefix}/conda-meta")
    # The other way round: the system's interpreter must not get an active environment's libraries.
    list(APPEND CMAKE_IGNORE_PREFIX_PATH $ENV{CONDA_PREFIX})
    list(APPEND CMAKE_IGNORE_PATH $ENV{CONDA_PREFIX}/bin $ENV{CONDA_PREFIX}/include $ENV{CONDA_PREFIX}/lib)
endif()
