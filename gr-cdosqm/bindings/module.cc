#include <gnuradio/hier_block2.h>
#include <pybind11/pybind11.h>

namespace py = pybind11;

void bind_tracker(py::module& module);
void bind_search(py::module& module);
void bind_radio(py::module& module);
void bind_ring(py::module& module);
void bind_stages(py::module& module);
void bind_splicer(py::module& module);
void bind_judge(py::module& module);
void bind_verdict(py::module& module);
void bind_simulator(py::module& module);
void bind_epochs(py::module& module);

namespace {

// A plain msg_connect makes the hierarchical block own itself, and then nothing in it is freed.
void forward_messages(gr::basic_block_sptr block, gr::hier_block2& owner, const std::string& port) {
    const gr::basic_block_sptr unowned(gr::basic_block_sptr(), &owner);
    owner.msg_connect(std::move(block), port, unowned, port);
}

}  // namespace

PYBIND11_MODULE(_native, module) {
    py::module::import("gnuradio.gr");  // registers the block base classes
    module.doc() = "C++ blocks of gr-cdosqm. Private: use the functions in cdosqm.";
    module.def("forward_messages", &forward_messages);
    bind_tracker(module);
    bind_search(module);
    bind_radio(module);
    bind_ring(module);
    bind_stages(module);
    bind_splicer(module);
    bind_judge(module);
    bind_verdict(module);
    bind_simulator(module);
    bind_epochs(module);
}
