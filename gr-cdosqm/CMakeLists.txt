add_compile_options(-Wall -Wextra $<$<BOOL:${CDOSQM_WERROR}>:-Werror>)
# For code that is slow to compile, and runs too seldom to repay it.
set(lightly_optimised $<$<NOT:$<CONFIG:Debug>>:-O1>)

# Compiles sources as one unit, which instantiates Eigen's and pybind11's templates once for all.
# So their file-local names must differ. CMake's own unity files hold absolute paths, which would
# make ccache preprocess them again in every other folder.
function(add_unit target name)
  cmake_parse_arguments(PARSE_ARGV 2 unit "" "" OPTIONS)
  set(includes "")
  foreach(source ${unit_UNPARSED_ARGUMENTS})
    file(STRINGS ${source} includes_itself REGEX "hwy/foreach_target.h")
    if(includes_itself)
      target_sources(${target} PRIVATE ${source})
    else()
      string(APPEND includes "#include \"${source}\"\n")
    endif()
  endforeach()
  set(unit ${CMAKE_CURRENT_BINARY_DIR}/units/${name}.cc)
  file(CONFIGURE OUTPUT ${unit} CONTENT "${includes}")
  target_sources(${target} PRIVATE ${unit})
  set_source_files_properties(${unit} PROPERTIES COMPILE_OPTIONS "${unit_OPTIONS}")
endfunction()

function(find_sources result folder)
  file(GLOB_RECURSE found RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS ${folder}/*.cc)
  set(${result} ${found} PARENT_SCOPE)
endfunction()

# Signal processing, free of GNU Radio.
add_library(cdosqm_core OBJECT)
find_sources(other_sources core)
macro(add_core_unit name pattern)
  set(sources ${other_sources})
  list(FILTER sources INCLUDE REGEX "^core/(${pattern})")
  list(REMOVE_ITEM other_sources ${sources})
  add_unit(cdosqm_core ${name} ${sources} OPTIONS ${ARGN})
endmacro()
add_core_unit(model "model/|dsp/algebra")
add_core_unit(acquire_track "baseband/|acquire/|track/")
add_core_unit(monitor_splice "monitor/|splice/" $<$<CONFIG:Release>:-O2> -ftree-vectorize)
add_core_unit(verdict "verdict/|plan_file" ${lightly_optimised})
add_unit(cdosqm_core other ${other_sources})
# Lets square roots and complex products be vectorised. Neither changes a finite result.
target_compile_options(cdosqm_core PRIVATE -fno-math-errno $<$<CXX_COMPILER_ID:GNU>:-fcx-fortran-rules>)
# GCC would note that it passed complex floats otherwise before version 4.4.
target_compile_options(cdosqm_core PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-psabi>)
target_include_directories(cdosqm_core PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(
  cdosqm_core
  PUBLIC Eigen3::Eigen Threads::Threads nlohmann_json::nlohmann_json
  PRIVATE PkgConfig::HWY PkgConfig::FFTW cereal::cereal)

if(CDOSQM_IN_TREE)
  add_executable(kernel_benchmark EXCLUDE_FROM_ALL ${PROJECT_SOURCE_DIR}/benchmarks/kernels.cc)
  target_link_libraries(kernel_benchmark PRIVATE cdosqm_core)
endif()

if(CDOSQM_TESTS)
  find_package(doctest REQUIRED)
  file(GLOB test_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/tests/*.cc)
  list(FILTER test_sources EXCLUDE REGEX "/public_api.cc$") # built against an installed library
  add_executable(core_tests ${test_sources})
  target_compile_options(core_tests PRIVATE ${lightly_optimised})
  target_link_libraries(core_tests PRIVATE cdosqm_core doctest::doctest)
endif()

if(CDOSQM_CORE_ONLY)
  return()
endif()

add_library(cdosqm_blocks OBJECT)
find_sources(sources blocks)
add_unit(cdosqm_blocks blocks ${sources})
target_compile_options(cdosqm_blocks PRIVATE ${lightly_optimised})
target_include_directories(cdosqm_blocks PUBLIC include)
target_link_libraries(cdosqm_blocks PUBLIC cdosqm_core gnuradio::gnuradio-runtime
                                           gnuradio::gnuradio-fft)

add_library(cdosqm_bindings OBJECT)
find_sources(sources bindings)
add_unit(cdosqm_bindings bindings ${sources})
target_compile_options(cdosqm_bindings PRIVATE ${lightly_optimised})
target_link_libraries(cdosqm_bindings PUBLIC cdosqm_blocks pybind11::module)

# The extension has the blocks linked in, so that a wheel needs no library beside it. The linker
# keeps the first copy of a template, so the fully optimised objects come first.
pybind11_add_module(_native NO_EXTRAS $<TARGET_OBJECTS:cdosqm_core> $<TARGET_OBJECTS:cdosqm_blocks>
                    $<TARGET_OBJECTS:cdosqm_bindings>)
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
    PRIVATE cdosqm_core cdosqm_blocks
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
