pybind11_add_module(_ldpc NO_EXTRAS base_graphs.cc binding.cc code.cc codec.cc decoder.cc demap.cc)
target_include_directories(_ldpc PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(_ldpc PRIVATE stbd_dsp ZLIB::ZLIB)
stbd_place_module(_ldpc .)
