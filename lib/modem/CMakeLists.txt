pybind11_add_module(_modem NO_EXTRAS
    bind_mac.cc bind_phy.cc bind_predictor.cc bind_sync.cc blended_predictor.cc codec.cc
    doppler_spectrum.cc fft.cc history.cc modulo.cc notch.cc ofdm.cc packets.cc phase.cc preamble.cc
    predictor.cc pulses.cc puncturing.cc qam.cc reports.cc spurs.cc sync.cc viterbi.cc
    weighted_sum.cc)
target_include_directories(_modem PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(_modem PRIVATE
    stbd_dsp Eigen3::Eigen ZLIB::ZLIB ${FFTW_THREADS_LIBRARY} ${FFTW_LIBRARY})
stbd_place_module(_modem .)
