#include "bindings/blocks.h"
#include "core/monitor/accumulator.h"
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

    py::enum_<WindowKind>(module, "WindowKind").value("fast", kFast).value("smoothed", kSmoothed);

    py::class_<Window>(module, "Window")
        .def("values", [](const Window& window,
                          int view) { return Vector(as_vector(window.views.at(view).values)); })
        .def("covariance",
             [](const Window& window) {
                 return Matrix(as_square(window.views.at(0).covariance, window.bias.size()));
             })
        .def("noise_gain", &Window::noise_gain)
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

    py::class_<StageBlock, PacketBlock, std::shared_ptr<StageBlock>>(module, "StageBlock");

    module.def(
        "cdo_accumulator",
        [](double integration_s, std::vector<double> bin_edges_chips) {
            return as_block("cdosqm_cdo_accumulator",
                            make_accumulator(integration_s, std::move(bin_edges_chips)));
        },
        "integration_s"_a, "bin_edges_chips"_a);

    module.def(
        "metric_smoother",
        [](std::string name, decltype(SmootherConfig::metrics) metrics, double smoothing_s,
           double fast_s) {
            auto block =
                as_block("cdosqm_metric_smoother",
                         make_smoother({name, plain_errors(metrics), smoothing_s, fast_s}));
            // The detector's first plan can take many seconds, and a radio cannot wait for it.
            block->set_min_output_buffer(0, 1 << 24);
            return block;
        },
        "name"_a, "metrics"_a, "smoothing_s"_a, "fast_s"_a);
}
