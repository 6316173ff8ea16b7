#include <pybind11/pybind11.h>

namespace py = pybind11;

PYBIND11_MODULE(_native, module) {
    py::module::import("gnuradio.gr");  // registers the block base classes
    module.doc() = "C++ blocks of gr-cdosqm. Private: use the functions in cdosqm.";
}
