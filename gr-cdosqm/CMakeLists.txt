add_compile_options(-Wall -Wextra $<$<BOOL:${CDOSQM_WERROR}>:-Werror>)

# Signal processing, free of GNU Radio.
file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS core/*.cc)
add_library(cdosqm_core STATIC ${core_sources})
target_include_directories(cdosqm_core PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(
  cdosqm_core
  PUBLIC Eigen3::Eigen Threads::Threads
  PRIVATE PkgConfig::HWY PkgConfig::FFTW cereal::cereal nlohmann_json::nlohmann_json)

file(GLOB module_sources CONFIGURE_DEPENDS blocks/*.cc bindings/*.cc)
pybind11_add_module(_native NO_EXTRAS ${module_sources})
target_link_libraries(_native PRIVATE cdosqm_core gnuradio::gnuradio-runtime)
if(CDOSQM_IN_TREE)
  set_target_properties(_native PROPERTIES LIBRARY_OUTPUT_DIRECTORY
                                           ${PROJECT_SOURCE_DIR}/python/cdosqm)
endif()

if(CDOSQM_TESTS)
  find_package(doctest REQUIRED)
  add_executable(core_tests ${PROJECT_SOURCE_DIR}/tests/core_tests.cc)
  target_link_libraries(core_tests PRIVATE cdosqm_core doctest::doctest)
endif()
