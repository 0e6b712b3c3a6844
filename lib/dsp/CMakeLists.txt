pybind11_add_module(_dsp NO_EXTRAS binding.cc estimators.cc filters.cc pam.cc)
target_include_directories(_dsp PRIVATE ${PROJECT_SOURCE_DIR}/include ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(_dsp PRIVATE hwy::hwy)
stbd_place_module(_dsp .)
