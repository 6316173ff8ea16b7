# find_package(gnuradio-cdosqm) gives the target gnuradio::gnuradio-cdosqm.
include(CMakeFindDependencyMacro)
if(NOT TARGET gnuradio::gnuradio-runtime)
  enable_language(C) # GNU Radio's own config needs it
  find_dependency(Gnuradio 3.10)
endif()
include("${CMAKE_CURRENT_LIST_DIR}/gnuradio-cdosqmTargets.cmake")
