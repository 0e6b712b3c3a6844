cmake_minimum_required(VERSION 3.18)
project(gr-stbd VERSION 0.1.0 LANGUAGES CXX)

option(STBD_IN_PLACE "Put the compiled modules beside the Python sources, for development" OFF)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_options(-Wall -Wextra)

find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(hwy CONFIG REQUIRED)

set(STBD_PACKAGE_DIR gnuradio/stbd)

# Installs a compiled module in `folder` of the Python package.
function(stbd_place_module target folder)
    install(TARGETS ${target} LIBRARY DESTINATION ${STBD_PACKAGE_DIR}/${folder})
    if(STBD_IN_PLACE)
        set_target_properties(${target} PROPERTIES
            LIBRARY_OUTPUT_DIRECTORY ${PROJECT_SOURCE_DIR}/python/stbd/${folder})
    endif()
endfunction()

add_subdirectory(lib/dsp)
add_subdirectory(lib/precoding)
add_subdirectory(lib/virtual_usrp)
