find_package(hwy CONFIG)
if(NOT hwy_FOUND)
    message(FATAL_ERROR "Highway is needed: sudo apt install libhwy-dev")
endif()
