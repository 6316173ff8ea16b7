add_compile_options(-Wall -Wextra $<$<BOOL:${CDOSQM_WERROR}>:-Werror>)
# For code that is slow to compile, and runs too seldom to repay it.
set(lightly_optimised $<$<NOT:$<CONFIG:Debug>>:-O1>)

# Compiles sources as one unit, which instantiates Eigen's and pybind11's templates once for all.
# So their file-local names must differ. CMake's own unity files hold absolute paths, which would
# make ccache preprocess them again in every other folder.
function(add_unit target name)
  set(includes "")
  foreach(source ${ARGN})
    file(STRINGS ${source} includes_itself REGEX "hwy/foreach_target.h")
    if(includes_itself)
      target_sources(${target} PRIVATE ${source})
    else()
      string(APPEND includes "#include \"${source}\"\n")
    endif()
  endforeach()
  file(CONFIGURE OUTPUT units/${name}.cc CONTENT "${includes}")
  target_sources(${target} PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/units/${name}.cc)
endfunction()

function(find_sources result folder)
  file(GLOB_RECURSE found RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS ${folder}/*.cc)
  set(${result} ${found} PARENT_SCOPE)
endfunction()

# Signal processing, free of GNU Radio.
add_library(cdosqm_core OBJECT)
find_sources(other_sources core)
foreach(folders monitor|splice model verdict acquire|track sim)
  set(sources ${other_sources})
  list(FILTER sources INCLUDE REGEX "^core/(${folders})/")
  list(REMOVE_ITEM other_sources ${sources})
  string(REPLACE | _ name ${folders})
  add_unit(cdosqm_core ${name} ${sources})
endforeach()
set(plan_sources core/plan_file.cc core/plan_file_v1.cc)
list(REMOVE_ITEM other_sources ${plan_sources})
add_unit(cdosqm_core other ${other_sources})
target_sources(cdosqm_core PRIVATE ${plan_sources})
set_source_files_properties(${plan_sources} PROPERTIES COMPILE_OPTIONS ${lightly_optimised})
# Lets square roots and complex products be vectorised. Neither changes a finite result.
target_compile_options(cdosqm_core PRIVATE -fno-math-errno $<$<CXX_COMPILER_ID:GNU>:-fcx-fortran-rules>)
# GCC would note that it passed complex floats otherwise before version 4.4.
target_compile_options(cdosqm_core PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-psabi>)
target_include_directories(cdosqm_core PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(
  cdosqm_core
  PUBLIC Eigen3::Eigen Threads::Threads nlohmann_json::nlohmann_json
  PRIVATE PkgConfig::HWY PkgConfig::FFTW cereal::cereal)

add_executable(kernel_benchmark EXCLUDE_FROM_ALL ${PROJECT_SOURCE_DIR}/benchmarks/kernels.cc)
target_link_libraries(kernel_benchmark PRIVATE cdosqm_core)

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

# The simulator's bindings are apart, because they use another namespace.
add_library(cdosqm_bindings OBJECT)
find_sources(sources bindings)
set(sim_sources "")
foreach(source ${sources})
  file(STRINGS ${source} uses_sim REGEX "namespace cdosqm::sim")
  if(uses_sim)
    list(APPEND sim_sources ${source})
  endif()
endforeach()
list(REMOVE_ITEM sources ${sim_sources})
add_unit(cdosqm_bindings bindings ${sources})
add_unit(cdosqm_bindings sim_bindings ${sim_sources})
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
