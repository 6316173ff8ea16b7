cmake_minimum_required(VERSION 3.22)
file(STRINGS python/cdosqm/__init__.py version REGEX "^__version__")
string(REGEX MATCH "[0-9.]+" version "${version}")
project(gr-cdosqm VERSION ${version} LANGUAGES C CXX)
include(GNUInstallDirs)

option(CDOSQM_WERROR "Treat compiler warnings as errors" OFF)
option(CDOSQM_IN_TREE "Put the extension in python/cdosqm, to run from the checkout" OFF)
option(CDOSQM_TESTS "Build the tests of the C++ core" OFF)
option(CDOSQM_CORE_ONLY "Build only the C++ core, which needs neither GNU Radio nor Python" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

if(NOT CDOSQM_CORE_ONLY)
  find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
  set(ENABLE_PYTHON OFF) # or GNU Radio picks the interpreter itself
  find_package(Gnuradio 3.10 REQUIRED COMPONENTS fft)
  find_package(pybind11 REQUIRED)
  # Bindings share types only if their ABI tags agree. conda-forge sets parts of the tag in GNU
  # Radio's macros for bindings, which we cannot call: they need gr_modtool's layout.
  file(STRINGS ${Gnuradio_DIR}/GrPybind.cmake lines REGEX "^[^#]*PYBIND11_[A-Z_]+=")
  string(REGEX MATCHALL "PYBIND11_[A-Z_]+=[^ ;)]*" abi_tag "${lines}")
  set_property(TARGET pybind11::pybind11 APPEND PROPERTY INTERFACE_COMPILE_DEFINITIONS ${abi_tag})
endif()
find_package(Eigen3 REQUIRED NO_MODULE)
find_package(cereal REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(HWY REQUIRED IMPORTED_TARGET libhwy>=1.0.3)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3f)

add_subdirectory(gr-cdosqm)
if(CDOSQM_CORE_ONLY)
  return()
endif()

# In a wheel, scikit-build-core adds the Python files and the command itself.
if(SKBUILD)
  install(TARGETS _native LIBRARY DESTINATION cdosqm)
  install(FILES python/gnuradio/cdosqm.py DESTINATION gnuradio)
  set(data_dir ${SKBUILD_DATA_DIR}/share)
else()
  execute_process(
    COMMAND
      ${Python_EXECUTABLE} -c [[
import os, site, sys, sysconfig
prefix = sys.argv[1].rstrip("/")
searched = [path for path in site.getsitepackages() if path.startswith(prefix + "/lib")]
usual = sysconfig.get_path("platlib", "posix_prefix", {"platbase": prefix})
print(os.path.relpath([*searched, usual][0], prefix or "/"), end="")
]] ${CMAKE_INSTALL_PREFIX}
    OUTPUT_VARIABLE python_dir COMMAND_ERROR_IS_FATAL ANY)
  set(CDOSQM_PYTHON_DIR "" CACHE STRING "Where the package goes; by default, where Python looks")
  if(CDOSQM_PYTHON_DIR)
    set(python_dir ${CDOSQM_PYTHON_DIR})
  endif()
  install(TARGETS _native LIBRARY DESTINATION ${python_dir}/cdosqm)
  install(
    DIRECTORY python/cdosqm
    DESTINATION ${python_dir}
    PATTERN __pycache__ EXCLUDE
    PATTERN *.so EXCLUDE)
  install(FILES python/gnuradio/cdosqm.py DESTINATION ${python_dir}/gnuradio)
  file(CONFIGURE OUTPUT cdosqm CONTENT [[
#!@Python_EXECUTABLE@
from cdosqm.__main__ import main

raise SystemExit(main())
]] @ONLY)
  install(PROGRAMS ${PROJECT_BINARY_DIR}/cdosqm TYPE BIN)
  set(data_dir ${CMAKE_INSTALL_DATADIR})
endif()
install(DIRECTORY grc/ DESTINATION ${data_dir}/gnuradio/grc/blocks)
install(DIRECTORY examples/ DESTINATION ${data_dir}/gnuradio/examples/cdosqm
        PATTERN __pycache__ EXCLUDE)
