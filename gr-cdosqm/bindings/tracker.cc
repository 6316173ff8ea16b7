#include <pybind11/numpy.h>

#include "bindings/blocks.h"
#include "blocks/tracker_block.h"

using namespace cdosqm;
using namespace py::literals;

void bind_tracker(py::module& module) {
    py::enum_<SampleType>(module, "SampleType")
        .value("cf32", SampleType::cf32)
        .value("ci16", SampleType::ci16)
        .value("ci8", SampleType::ci8)
        .value("rf32", SampleType::rf32)
        .value("ri16", SampleType::ri16)
        .value("ri8", SampleType::ri8);

    py::class_<Bins>(module, "Bins")
        .def(py::init<std::vector<double>, int>(), "edges_chips"_a, "reported"_a)
        .def_readonly("edges_chips", &Bins::edges_chips)
        .def_readonly("reported", &Bins::reported);

    py::class_<ProfileBins>(module, "ProfileBins")
        .def(py::init<double, double, int>(), "from_chips"_a, "width_chips"_a, "count"_a);

    using Levels = py::array_t<int8_t, py::array::c_style | py::array::forcecast>;
    py::class_<CodeConfig>(module, "CodeConfig")
        .def(py::init([](int prn, const Levels& levels, const Levels& secondary, int symbol_periods,
                         bool rises, const Levels& data_levels, double data_phase_rad) {
                 return CodeConfig{prn,
                                   {levels.data(), levels.data() + levels.size()},
                                   {secondary.data(), secondary.data() + secondary.size()},
                                   symbol_periods,
                                   rises,
                                   {data_levels.data(), data_levels.data() + data_levels.size()},
                                   data_phase_rad};
             }),
             "prn"_a, "levels"_a, "secondary"_a, "symbol_periods"_a, "rises"_a, "data_levels"_a,
             "data_phase_rad"_a);

    py::class_<SignalConfig>(module, "SignalConfig")
        .def(py::init<std::string, double, double, int, int, double, Bins, ProfileBins, double,
                      double, std::list<CodeConfig>, int, std::string>(),
             "name"_a, "carrier_hz"_a, "chip_rate_hz"_a, "chips"_a, "parts_per_chip"_a,
             "spacing_chips"_a, "bins"_a, "profile"_a, "before_chips"_a, "after_chips"_a, "codes"_a,
             "idle_parts"_a, "guide"_a);

    py::class_<TrackerConfig>(module, "TrackerConfig")
        .def(py::init<double, double, SampleType, bool, bool, double, int,
                      std::vector<SignalConfig>>(),
             "rate_hz"_a, "if_hz"_a, "sample_type"_a, "conjugate"_a, "live"_a, "block_s"_a,
             "threads"_a, "signals"_a);

    py::class_<PacketBlock, gr::block, gr::basic_block, std::shared_ptr<PacketBlock>>(module,
                                                                                      "PacketBlock")
        .def("finish", &PacketBlock::finish, "Flush and end the output, as at end of file.")
        .def("error", &PacketBlock::error, "What stopped the block, or an empty string.")
        .def("error_is_input", &PacketBlock::error_is_input, "Whether the settings caused it.");

    bind_block<TrackerBlock>(module, "TrackerBlock")
        .def(py::init(&gnuradio::make_block_sptr<TrackerBlock, const TrackerConfig&, bool>),
             "config"_a, "is_unsigned"_a)
        .def("_set_codes", &TrackerBlock::set_codes)
        .def("_set_host_clock", &TrackerBlock::set_host_clock)
        .def("_search_progress",
             [](const TrackerBlock& block) {
                 auto [share, satellites] = block.search_progress();
                 return std::pair(share, satellites);
             })
        .def("samples_done", &TrackerBlock::samples_done, "Samples taken in since the run began.");

    module.def("instruction_sets", &instruction_sets);
}
