#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "blocks/radio_block.h"
#include "core/track/arrival_clock.h"

namespace py = pybind11;
using namespace cdosqm;
using namespace py::literals;

void bind_radio(py::module& module) {
    py::class_<RadioBlock, gr::block, gr::basic_block, std::shared_ptr<RadioBlock>>(module,
                                                                                    "RadioBlock")
        .def(py::init(&gnuradio::make_block_sptr<RadioBlock, int>), "item_bytes"_a)
        .def("attach", &RadioBlock::attach, "pipe"_a);
    py::class_<RadioSink, gr::block, gr::basic_block, std::shared_ptr<RadioSink>>(module,
                                                                                  "RadioSink")
        .def(py::init(&gnuradio::make_block_sptr<RadioSink, int, int>), "item_bytes"_a, "pipe"_a);
    module.def("log_to_stderr", &log_to_stderr,
               "Send GNU Radio's log to standard error, away from the records.");
    module.def("report_fatal_errors", &report_fatal_errors, "pipe"_a);

    py::class_<ArrivalClock>(module, "ArrivalClock")
        .def(py::init())
        .def("observe", &ArrivalClock::observe, "t_s"_a, "host_s"_a)
        .def("restart", &ArrivalClock::restart, "t_s"_a)
        .def("origin_s", &ArrivalClock::origin_s, "t_s"_a);
}
