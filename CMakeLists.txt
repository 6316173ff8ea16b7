cmake_minimum_required(VERSION 3.22)
project(gr-cdosqm LANGUAGES C CXX)

option(CDOSQM_WERROR "Treat compiler warnings as errors" OFF)
option(CDOSQM_IN_TREE "Put the extension in python/cdosqm, to run from the checkout" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
set(ENABLE_PYTHON OFF) # or GNU Radio picks the interpreter itself
find_package(Gnuradio 3.10 REQUIRED)
find_package(pybind11 REQUIRED)
find_package(Eigen3 REQUIRED NO_MODULE)
find_package(cereal REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(HWY REQUIRED IMPORTED_TARGET libhwy)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3f)

add_subdirectory(gr-cdosqm)
