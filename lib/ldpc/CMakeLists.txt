pybind11_add_module(_ldpc NO_EXTRAS base_graphs.cc binding.cc code.cc codec.cc decoder.cc demap.cc)
target_include_directories(_ldpc PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(_ldpc PRIVATE stbd_dsp ZLIB::ZLIB)
# The decoder keeps arrays of vectors, which need a size known when compiling. NEON serves there.
target_compile_definitions(_ldpc PRIVATE
    "HWY_DISABLED_TARGETS=(HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV)")
stbd_place_module(_ldpc .)
