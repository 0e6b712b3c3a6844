# Removes what `make install` listed, with Python's caches of it and our emptied folders.
if(NOT EXISTS install_manifest.txt)
    message(FATAL_ERROR "Nothing was installed from this build folder")
endif()
file(STRINGS install_manifest.txt files ENCODING UTF-8)
list(TRANSFORM files PREPEND "$ENV{DESTDIR}")

foreach(file IN LISTS files)
    message(STATUS "Removing: ${file}")
    file(REMOVE "${file}")
    if(EXISTS "${file}")
        message(FATAL_ERROR "Cannot remove ${file}; was it installed with sudo?")
    endif()
endforeach()

# A folder left behind would still import, as an empty package.
foreach(file IN LISTS files)
    get_filename_component(folder "${file}" DIRECTORY)
    while(folder MATCHES "/(gnuradio/stbd|examples/stbd|doc/gr-stbd)(/|$)")
        file(REMOVE_RECURSE "${folder}/__pycache__")
        execute_process(COMMAND rmdir "${folder}" ERROR_QUIET)
        get_filename_component(folder "${folder}" DIRECTORY)
    endwhile()
endforeach()
