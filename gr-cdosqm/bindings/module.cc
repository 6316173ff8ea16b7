#include <pybind11/pybind11.h>

namespace py = pybind11;

void bind_tracker(py::module& module);
void bind_stages(py::module& module);
void bind_echo(py::module& module);
void bind_verdict(py::module& module);
void bind_simulator(py::module& module);

PYBIND11_MODULE(_native, module) {
    py::module::import("gnuradio.gr");  // registers the block base classes
    module.doc() = "C++ blocks of gr-cdosqm. Private: use the functions in cdosqm.";
    bind_tracker(module);
    bind_stages(module);
    bind_echo(module);
    bind_verdict(module);
    bind_simulator(module);
}
