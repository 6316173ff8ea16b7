add_compile_options(-Wall -Wextra $<$<BOOL:${CDOSQM_WERROR}>:-Werror>)

# Signal processing, free of GNU Radio.
file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS core/*.cc)
add_library(cdosqm_core STATIC ${core_sources})
# Lets square roots and complex products be vectorised. Neither changes a finite result.
target_compile_options(cdosqm_core PRIVATE -fno-math-errno $<$<CXX_COMPILER_ID:GNU>:-fcx-fortran-rules>)
# GCC would note that it passed complex floats otherwise before version 4.4.
target_compile_options(cdosqm_core PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-psabi>)
target_include_directories(cdosqm_core PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(
  cdosqm_core
  PUBLIC Eigen3::Eigen Threads::Threads nlohmann_json::nlohmann_json
  PRIVATE PkgConfig::HWY PkgConfig::FFTW cereal::cereal)

# A plan file is refused by a build that would read its tables in another order.
set(layout_sources core/plan_file.cc core/serialise.h)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${layout_sources})
foreach(source ${layout_sources})
  file(SHA1 ${CMAKE_CURRENT_SOURCE_DIR}/${source} digest)
  string(SHA1 layout "${layout}${digest}")
endforeach()
set_source_files_properties(core/plan_file.cc PROPERTIES COMPILE_DEFINITIONS
                                                         CDOSQM_PLAN_LAYOUT="${layout}")

file(GLOB block_sources CONFIGURE_DEPENDS blocks/*.cc)
add_library(cdosqm_blocks OBJECT ${block_sources})
target_include_directories(cdosqm_blocks PUBLIC include)
target_link_libraries(cdosqm_blocks PUBLIC cdosqm_core gnuradio::gnuradio-runtime
                                           gnuradio::gnuradio-fft)

# The extension has the blocks linked in, so that a wheel needs no library beside it.
file(GLOB binding_sources CONFIGURE_DEPENDS bindings/*.cc)
pybind11_add_module(_native NO_EXTRAS ${binding_sources})
target_link_libraries(_native PRIVATE cdosqm_blocks)
if(CDOSQM_IN_TREE)
  set_target_properties(_native PROPERTIES LIBRARY_OUTPUT_DIRECTORY
                                           ${PROJECT_SOURCE_DIR}/python/cdosqm)
endif()

if(NOT SKBUILD)
  include(CMakePackageConfigHelpers)
  add_library(gnuradio-cdosqm SHARED)
  target_link_libraries(
    gnuradio-cdosqm
    PRIVATE cdosqm_blocks
    PUBLIC gnuradio::gnuradio-runtime)
  target_compile_features(gnuradio-cdosqm INTERFACE cxx_std_17)
  set_target_properties(gnuradio-cdosqm PROPERTIES VERSION ${PROJECT_VERSION}
                                                   SOVERSION ${PROJECT_VERSION})
  set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-cdosqm)
  install(
    TARGETS gnuradio-cdosqm
    EXPORT gnuradio-cdosqm
    INCLUDES
    DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
  install(DIRECTORY include/ TYPE INCLUDE)
  install(
    EXPORT gnuradio-cdosqm
    NAMESPACE gnuradio::
    FILE gnuradio-cdosqmTargets.cmake
    DESTINATION ${config_dir})
  write_basic_package_version_file(gnuradio-cdosqmConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
  install(FILES gnuradio-cdosqmConfig.cmake
                ${CMAKE_CURRENT_BINARY_DIR}/gnuradio-cdosqmConfigVersion.cmake
          DESTINATION ${config_dir})
endif()

if(CDOSQM_TESTS)
  find_package(doctest REQUIRED)
  add_executable(core_tests ${PROJECT_SOURCE_DIR}/tests/core_tests.cc)
  target_link_libraries(core_tests PRIVATE cdosqm_core doctest::doctest)
endif()
