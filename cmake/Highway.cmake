# Gives the target hwy::hwy: the system's Highway if it is new enough, or else a pinned release.
set(STBD_LEAST_HIGHWAY 1.0.3)
find_package(hwy ${STBD_LEAST_HIGHWAY} CONFIG QUIET)
if(hwy_FOUND)
    message(STATUS "Found Highway ${hwy_VERSION}")
    return()
endif()

message(STATUS "Found no Highway ${STBD_LEAST_HIGHWAY} or later, so fetching 1.2.0 with git. "
    "Offline, unpack a release and give -DFETCHCONTENT_SOURCE_DIR_HIGHWAY=FOLDER")
unset(CMAKE_FIND_USE_SYSTEM_ENVIRONMENT_PATH) # git is on PATH, even for a conda environment.
include(FetchContent)
FetchContent_Declare(highway
    GIT_REPOSITORY https://github.com/google/highway.git
    GIT_TAG 457c891775a7397bdb0376bb1031e6e027af1c48 # 1.2.0
    UPDATE_DISCONNECTED ON
    SOURCE_SUBDIR none) # It is added below, since only CMake 3.28 can exclude it from here.
FetchContent_MakeAvailable(highway)

foreach(part CONTRIB EXAMPLES INSTALL TESTS)
    set(HWY_ENABLE_${part} OFF CACHE INTERNAL "")
endforeach()
set(HWY_FORCE_STATIC_LIBS ON CACHE INTERNAL "")
add_subdirectory(${highway_SOURCE_DIR} ${highway_BINARY_DIR} EXCLUDE_FROM_ALL)
set_target_properties(hwy PROPERTIES
    POSITION_INDEPENDENT_CODE ON
    INTERFACE_SYSTEM_INCLUDE_DIRECTORIES ${highway_SOURCE_DIR})
if(NOT TARGET hwy::hwy)
    add_library(hwy::hwy ALIAS hwy)
endif()
