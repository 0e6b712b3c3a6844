find_path(UHD_INCLUDE_DIR uhd/device.hpp)
find_library(UHD_LIBRARY uhd)
find_path(UHD_BOOST_INCLUDE_DIR boost/config.hpp)
if(NOT (UHD_INCLUDE_DIR AND UHD_LIBRARY AND UHD_BOOST_INCLUDE_DIR AND CMAKE_SYSTEM_NAME STREQUAL Linux))
    message(STATUS "Skipping the virtual USRP: it needs Linux and the headers of UHD and Boost")
    return()
endif()

add_library(stbd_virtual_usrp MODULE connection.cc device.cc ../dsp/samples.cc)
target_include_directories(stbd_virtual_usrp SYSTEM PRIVATE ${UHD_INCLUDE_DIR} ${UHD_BOOST_INCLUDE_DIR})
target_include_directories(stbd_virtual_usrp PRIVATE ${PROJECT_SOURCE_DIR}/include ../dsp)
target_link_libraries(stbd_virtual_usrp PRIVATE hwy::hwy ${UHD_LIBRARY})

# UHD loads every file in a module folder, so this one holds nothing else.
stbd_place_module(stbd_virtual_usrp sim/uhd_modules)
