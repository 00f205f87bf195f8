# SPDX-License-Identifier: GPL-3.0-or-later
# Finds the interpreter, pybind11, and the folder under the prefix where packages go.

function(python_says code result)
  execute_process(COMMAND ${Python_EXECUTABLE} -c "${code}" ${ARGN}
                  OUTPUT_VARIABLE output OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  set(${result} "${output}" PARENT_SCOPE)
endfunction()

# GNU Radio imports only in the interpreter that it was built for, which need not be first on PATH.
if(NOT Python_EXECUTABLE)
  execute_process(COMMAND sh ${PROJECT_SOURCE_DIR}/scripts/find-python
                  OUTPUT_VARIABLE found OUTPUT_STRIP_TRAILING_WHITESPACE)
  if(found)
    set(Python_EXECUTABLE ${found} CACHE FILEPATH "The interpreter to install for")
  endif()
endif()
find_package(Python 3.10 COMPONENTS Interpreter Development.Module)
if(NOT Python_FOUND)
  message(FATAL_ERROR "Python 3.10 or later is needed, with its headers: apt install python3-dev")
endif()

python_says("import pybind11; print(pybind11.get_cmake_dir())" pybind11_hint)
find_package(pybind11 2.9 CONFIG HINTS ${pybind11_hint})
if(NOT pybind11_FOUND)
  message(FATAL_ERROR "pybind11 is needed: apt install pybind11-dev")
endif()

if(SKBUILD)
  set(OTFSMFIC_PYTHON_DIR .)
  return()
endif()

function(check_modules severity purpose)
  foreach(entry IN LISTS ARGN)
    string(REPLACE "=" ";" entry ${entry})
    list(POP_FRONT entry module fix)
    python_says("import ${module}; print('found')" answer)
    if(NOT answer MATCHES "found$")
      message(${severity} "${Python_EXECUTABLE} cannot import ${module}, which ${purpose}: ${fix}")
    endif()
  endforeach()
endfunction()

check_modules(SEND_ERROR "is needed" "numpy=apt install python3-numpy" "scipy=apt install python3-scipy"
              "threadpoolctl=apt install python3-threadpoolctl" "zfec=apt install python3-zfec")
if(Python_VERSION VERSION_LESS 3.11)
  check_modules(SEND_ERROR "is needed" "tomli=apt install python3-tomli")
endif()
check_modules(WARNING "the blocks need" "gnuradio.gr=apt install gnuradio")
check_modules(WARNING "plots and the dashboard need" "matplotlib=apt install python3-matplotlib")
check_modules(WARNING "MATLAB 7.3 files need" "h5py=apt install python3-h5py")
check_modules(WARNING "SigMF recordings need" "sigmf=pip install sigmf")
check_modules(STATUS "--redundancy on files needs" "raptorq=pip install raptorq, with Rust except on x86-64 Linux")
check_modules(STATUS "ctest needs" "pytest=apt install python3-pytest" "pytest_timeout=apt install python3-pytest-timeout")

if(NOT OTFSMFIC_PYTHON_DIR)
  python_says([[
import os, site, sys
searched = [os.path.relpath(folder, sys.argv[1]) for folder in [*site.getsitepackages(), site.getusersitepackages()] ]
print(next((folder for folder in searched if folder.startswith("lib")), ""))
]] OTFSMFIC_PYTHON_DIR ${CMAKE_INSTALL_PREFIX})
endif()
if(NOT OTFSMFIC_PYTHON_DIR)
  set(OTFSMFIC_PYTHON_DIR lib/python${Python_VERSION_MAJOR}.${Python_VERSION_MINOR}/site-packages)
  message(WARNING "Python does not search this prefix. Add ${CMAKE_INSTALL_PREFIX}/${OTFSMFIC_PYTHON_DIR} to PYTHONPATH, "
                  "and ${CMAKE_INSTALL_PREFIX}/share/gnuradio/grc/blocks to GRC_BLOCKS_PATH.")
endif()
message(STATUS "Python packages go to ${CMAKE_INSTALL_PREFIX}/${OTFSMFIC_PYTHON_DIR}")
