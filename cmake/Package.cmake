# `cpack` makes a .deb for the release of Debian or Ubuntu that it runs on.
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGING_INSTALL_PREFIX ${CMAKE_INSTALL_PREFIX})
set(CPACK_PACKAGE_CONTACT "The gr-stbd authors")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION comm)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON) # adds the libraries that the modules link, such as FFTW
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA
    ${CMAKE_CURRENT_LIST_DIR}/debian/postinst ${CMAKE_CURRENT_LIST_DIR}/debian/prerm)

# The compiled modules fit one minor version of Python.
math(EXPR next_minor "${Python_VERSION_MINOR} + 1")
string(JOIN ", " CPACK_DEBIAN_PACKAGE_DEPENDS
    "python3 (>= 3.${Python_VERSION_MINOR})" "python3 (<< 3.${next_minor})" "gnuradio (>= 3.10)"
    python3-cachetools python3-charset-normalizer
    python3-h5py python3-joblib python3-matplotlib python3-numpy python3-scipy
    python3-threadpoolctl "python3 (>= 3.11) | python3-tomli" python3-tomli-w python3-tqdm
    python3-zmq)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "gir1.2-gtk-3.0, libopenblas0-pthread, python3-sigmf")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS python3-distributed)
include(CPack)
