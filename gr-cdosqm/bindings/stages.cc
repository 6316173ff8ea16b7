#include <gnuradio/cdosqm/epoch_vectors.h>
#include <pybind11/numpy.h>

#include "bindings/blocks.h"
#include "blocks/stage_block.h"
#include "core/monitor/averager.h"
#include "core/monitor/smoother.h"

using namespace cdosqm;
using namespace py::literals;

void bind_stages(py::module& module) {
    py::class_<SignalSetup>(module, "SignalSetup")
        .def_readonly("name", &SignalSetup::name)
        .def_readonly("bins", &SignalSetup::bins)
        .def_readonly("prns", &SignalSetup::prns);

    py::class_<Setup>(module, "Setup")
        .def_readonly("rate_hz", &Setup::rate_hz)
        .def_readonly("if_hz", &Setup::if_hz)
        .def_readonly("signals", &Setup::signals)
        .def_readonly("integration_s", &Setup::integration_s)
        .def_readonly("smoothing_s", &Setup::smoothing_s)
        .def_readonly("metrics", &Setup::metrics);

    py::class_<SatelliteState>(module, "SatelliteState")
        .def_property_readonly(
            "id",
            [](const SatelliteState& state) { return std::pair(state.id.signal, state.id.prn); })
        .def_readonly("lock", &SatelliteState::lock)
        .def_readonly("gap_at", &SatelliteState::gap_at)
        .def_readonly("code_delay_s", &SatelliteState::code_delay_s)
        .def_readonly("carrier_cycles", &SatelliteState::carrier_cycles)
        .def_readonly("doppler_hz", &SatelliteState::doppler_hz)
        .def_readonly("cn0_hz", &SatelliteState::cn0_hz)
        .def_readonly("amplitude", &SatelliteState::amplitude)
        .def_readonly("polarity", &SatelliteState::polarity)
        .def_readonly("first_period", &SatelliteState::first_period)
        .def_property_readonly("symbols", [](const SatelliteState& state) {
            return py::array_t<float>(state.symbols.size(), state.symbols.data());
        });

    py::class_<States>(module, "States")
        .def_readonly("end_s", &States::end_s)
        .def_readonly("satellites", &States::satellites)
        .def_property_readonly("decoded",
                               [](const States& states) { return py::bytes(states.decoded); });

    bind_block<NavigationBlock>(module, "NavigationBlock")
        .def(py::init([](Decode decode) {
                 return gnuradio::make_block_sptr<NavigationBlock>(plain_errors(decode));
             }),
             "decode"_a);

    py::enum_<WindowKind>(module, "WindowKind").value("fast", kFast).value("smoothed", kSmoothed);

    py::class_<Window>(module, "Window")
        .def("values", [](const Window& window,
                          int view) { return Vector(as_vector(window.views.at(view).values)); })
        .def("fill", &Window::fill);

    py::class_<Averager>(module, "Averager")
        .def(py::init<double, double, double>(), "integration_s"_a, "smoothing_s"_a, "fast_s"_a)
        .def("add",
             [](Averager& averager, double end_s, double duration_s, const Vector& weights,
                const std::vector<Vector>& views, const Matrix& covariance) {
                 std::vector<Estimate> estimates;
                 for (const Vector& values : views)
                     estimates.push_back({flatten(values), flatten(covariance)});
                 averager.add(end_s, duration_s, weights, estimates, Vector::Zero(weights.size()));
             })
        .def("window", &Averager::window);

    bind_block<AccumulatorBlock>(module, "AccumulatorBlock")
        .def(py::init(
                 &gnuradio::make_block_sptr<AccumulatorBlock, double, const std::vector<double>&>),
             "integration_s"_a, "bin_edges_chips"_a);

    bind_block<SmootherBlock>(module, "SmootherBlock")
        .def(py::init([](std::string name, decltype(SmootherConfig::metrics) metrics,
                         double smoothing_s, double fast_s) {
                 return gnuradio::make_block_sptr<SmootherBlock>(
                     SmootherConfig{name, plain_errors(metrics), smoothing_s, fast_s});
             }),
             "name"_a, "metrics"_a, "smoothing_s"_a, "fast_s"_a);

    using gr::cdosqm::epoch_vectors;
    py::class_<epoch_vectors, gr::block, gr::basic_block, epoch_vectors::sptr>(module,
                                                                               "EpochVectorsBlock")
        .def(py::init(&epoch_vectors::make), "field"_a, "prns"_a, "length"_a, "signal"_a,
             "missing"_a, "repeat"_a);
}
