find_path(SOAPY_INCLUDE_DIR SoapySDR/Device.hpp)
find_library(SOAPY_LIBRARY SoapySDR)
if(NOT (SOAPY_INCLUDE_DIR AND SOAPY_LIBRARY AND CMAKE_SYSTEM_NAME STREQUAL Linux))
    message(STATUS "Skipping the virtual SoapySDR receivers: they need Linux and SoapySDR's headers")
    return()
endif()

add_library(stbd_virtual_soapy MODULE device.cc ../virtual_usrp/connection.cc)
set_target_properties(stbd_virtual_soapy PROPERTIES CXX_VISIBILITY_PRESET hidden)
target_include_directories(stbd_virtual_soapy SYSTEM PRIVATE ${SOAPY_INCLUDE_DIR})
target_include_directories(stbd_virtual_soapy PRIVATE ${PROJECT_SOURCE_DIR}/include ../virtual_usrp)
target_link_libraries(stbd_virtual_soapy PRIVATE ${SOAPY_LIBRARY})

# SoapySDR loads every library in a module folder, so this one holds nothing else.
stbd_place_module(stbd_virtual_soapy sim/soapy_modules)
