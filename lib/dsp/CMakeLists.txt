add_library(stbd_dsp STATIC estimators.cc filters.cc mimo_fir.cc samples.cc)
set_target_properties(stbd_dsp PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
target_include_directories(stbd_dsp PUBLIC ${PROJECT_SOURCE_DIR}/include ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(stbd_dsp PUBLIC hwy::hwy)

find_package(Threads REQUIRED)
pybind11_add_module(_dsp NO_EXTRAS bind_pool.cc binding.cc pool.cc)
target_link_libraries(_dsp PRIVATE stbd_dsp Threads::Threads)
stbd_place_module(_dsp .)
