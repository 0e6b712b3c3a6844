# `ctest` installs into a folder of the build and tests that copy. It runs the tests that need only
# the system's packages; scripts/test runs them all.
set(stage ${PROJECT_BINARY_DIR}/stage)
add_test(NAME stage
    COMMAND ${CMAKE_COMMAND} --install ${PROJECT_BINARY_DIR} --prefix ${stage} --component stbd)
set_tests_properties(stage PROPERTIES FIXTURES_SETUP staged)

function(stbd_add_test name)
    add_test(NAME ${name} COMMAND ${ARGN})
    set_tests_properties(${name} PROPERTIES
        FIXTURES_REQUIRED staged
        ENVIRONMENT PYTHONPATH=${stage}/${STBD_PYTHON_DIR})
endfunction()

foreach(part dsp precoding channels phy blocks)
    stbd_add_test(${part}
        ${Python_EXECUTABLE} -m pytest -q -p no:cacheprovider ${PROJECT_SOURCE_DIR}/tests/${part})
endforeach()
stbd_add_test(loopback ${stage}/bin/stbd loopback)
