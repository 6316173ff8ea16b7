#include "core/splice/splicer.h"

#include <pybind11/pybind11.h>

#include <string_view>

namespace py = pybind11;
using namespace cdosqm;
using namespace py::literals;

namespace {

// Takes a slice's bytes in pieces of any size.
struct ByteSplicer : Splicer {
    py::bytes push_bytes(std::string_view piece) {
        Bytes out;
        {
            const py::gil_scoped_release unlocked;
            reader.read(reinterpret_cast<const uint8_t*>(piece.data()), piece.size(),
                        [&](Packet packet) { push(std::move(packet), out); });
        }
        return {reinterpret_cast<const char*>(out.data()), out.size()};
    }

    PacketReader reader;
};

}  // namespace

void bind_splicer(py::module& module) {
    py::class_<ByteSplicer>(module, "Splicer")
        .def(py::init())
        .def_readonly_static("margin_s", &Splicer::kMarginS)
        .def(
            "begin", [](ByteSplicer& splicer, double until_s) { splicer.begin(until_s); },
            "until_s"_a)
        .def("push", &ByteSplicer::push_bytes, "piece"_a);
}
