# What is installed where, for `make install`, the wheel and the .deb alike.

# Naming the component keeps a staged copy from overwriting the manifest that `uninstall` reads.
set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME stbd)
set(STBD_PYTHON_DIR "" CACHE STRING "Folder under the prefix for Python packages; found if empty")

if(SKBUILD)
    set(STBD_PYTHON_DIR .)
    set(data_dir ${SKBUILD_DATA_DIR}/share)
else()
    set(data_dir share)
endif()

if(NOT STBD_PYTHON_DIR)
    execute_process(
        COMMAND ${Python_EXECUTABLE} ${CMAKE_CURRENT_LIST_DIR}/python_dir.py ${CMAKE_INSTALL_PREFIX}
        OUTPUT_VARIABLE STBD_PYTHON_DIR
        OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()

# There is no gnuradio/__init__.py here: GNU Radio's own extends its path to this folder.
set(STBD_PACKAGE_DIR ${STBD_PYTHON_DIR}/gnuradio/stbd)
install(DIRECTORY python/stbd/ DESTINATION ${STBD_PACKAGE_DIR}
    PATTERN __pycache__ EXCLUDE
    PATTERN *.so EXCLUDE)
install(DIRECTORY grc/ DESTINATION ${data_dir}/gnuradio/grc/blocks FILES_MATCHING PATTERN *.yml)
install(DIRECTORY examples/ DESTINATION ${data_dir}/gnuradio/examples/stbd
    PATTERN __pycache__ EXCLUDE
    PATTERN *.py EXCLUDE) # GRC's output
install(FILES examples/own_method.py examples/own_parts.py
    DESTINATION ${data_dir}/gnuradio/examples/stbd)

# Installs a compiled module in `folder` of the Python package.
function(stbd_place_module target folder)
    get_filename_component(destination /${STBD_PACKAGE_DIR}/${folder} ABSOLUTE)
    string(SUBSTRING ${destination} 1 -1 destination)
    install(TARGETS ${target} LIBRARY DESTINATION ${destination})
    if(STBD_IN_PLACE)
        set_target_properties(${target} PROPERTIES
            LIBRARY_OUTPUT_DIRECTORY ${PROJECT_SOURCE_DIR}/python/stbd/${folder})
    endif()
endfunction()

# pip makes the command and removes the files by itself.
if(NOT SKBUILD)
    configure_file(cmake/stbd.in stbd @ONLY)
    install(PROGRAMS ${PROJECT_BINARY_DIR}/stbd DESTINATION bin)
    install(FILES LICENSE README.md DESTINATION share/doc/gr-stbd)
    install(DIRECTORY docs DESTINATION share/doc/gr-stbd)
    add_custom_target(uninstall
        COMMAND ${CMAKE_COMMAND} -P ${CMAKE_CURRENT_LIST_DIR}/uninstall.cmake
        WORKING_DIRECTORY ${PROJECT_BINARY_DIR})
    message(STATUS "gr-stbd installs in ${CMAKE_INSTALL_PREFIX}/${STBD_PACKAGE_DIR}")
endif()
