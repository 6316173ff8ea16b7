#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include "blocks/ring_block.h"

namespace py = pybind11;
using namespace cdosqm;
using namespace py::literals;

void bind_ring(py::module& module) {
    const auto read = [](const RingBlock& ring, int64_t first, int64_t end,
                         py::array_t<uint8_t, py::array::c_style> out) {
        uint8_t* bytes = out.mutable_data();
        const int64_t most = out.size() / ring.item_bytes();
        const py::gil_scoped_release released;
        const RingBlock::Piece piece = ring.read(first, end, bytes, most);
        return std::tuple(piece.index, piece.count, piece.follows_untimed_gap);
    };
    py::class_<RingBlock, gr::sync_block, gr::block, gr::basic_block, std::shared_ptr<RingBlock>>(
        module, "RingBlock")
        .def(py::init(&gnuradio::make_block_sptr<RingBlock, int, int64_t, double, bool>),
             "item_bytes"_a, "capacity"_a, "rate_hz"_a, "is_live"_a)
        .def("begin_index", &RingBlock::begin_index)
        .def("end_index", &RingBlock::end_index)
        .def("read", read, "first"_a, "end"_a, "out"_a.noconvert())
        .def("keep_from", &RingBlock::keep_from, "index"_a);
}
