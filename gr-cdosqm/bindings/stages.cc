#include <pybind11/eigen.h>
#include <pybind11/functional.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "blocks/stage_block.h"
#include "core/monitor/accumulator.h"
#include "core/monitor/alert_state.h"
#include "core/monitor/detector.h"
#include "core/monitor/smoother.h"

namespace py = pybind11;
using namespace cdosqm;
using namespace py::literals;

namespace {

std::shared_ptr<StageBlock> as_block(const std::string& name, std::unique_ptr<Stage> stage) {
    return gnuradio::make_block_sptr<StageBlock>(name, std::move(stage));
}

// Turns a Python exception into its message alone, which is what the user should see.
template <typename Result, typename... Arguments>
std::function<Result(Arguments...)> plain_errors(std::function<Result(Arguments...)> function) {
    if (!function) return function;
    return [function](Arguments... arguments) {
        try {
            return function(arguments...);
        } catch (const py::error_already_set& error) {
            const py::gil_scoped_acquire gil;
            const std::string message = py::str(error.value());
            if (error.matches(PyExc_ValueError)) throw std::invalid_argument(message);
            throw std::runtime_error(error.what());
        }
    };
}

}  // namespace

void bind_stages(py::module& module) {
    py::class_<SignalSetup>(module, "SignalSetup")
        .def_readonly("name", &SignalSetup::name)
        .def_readonly("bins", &SignalSetup::bins);

    py::class_<Setup>(module, "Setup")
        .def_readonly("rate_hz", &Setup::rate_hz)
        .def_readonly("if_hz", &Setup::if_hz)
        .def_readonly("signals", &Setup::signals)
        .def_readonly("integration_s", &Setup::integration_s)
        .def_readonly("smoothing_s", &Setup::smoothing_s)
        .def_readonly("metrics", &Setup::metrics);

    py::class_<DecisionRule>(module, "DecisionRule")
        .def(py::init<std::vector<std::string>, double, double, Matrix, Matrix, double, double>(),
             "names"_a, "threshold_sigmas"_a, "miss_sigmas"_a, "hazards"_a, "templates"_a,
             "chi_square_threshold"_a, "loading"_a)
        .def("figure_of_test",
             [](const DecisionRule& rule, const Vector& residual, const Matrix& covariance) {
                 const Score score = figure_of_test(rule, residual, covariance);
                 return std::pair(score.fot, score.metric);
             })
        .def("figure_of_merit", &figure_of_merit);

    py::class_<SignalPlan>(module, "SignalPlan")
        .def(py::init<DecisionRule, bool, double, Matrix, double, std::set<int>, std::string,
                      std::string, std::string>(),
             "rule"_a, "fast_test"_a, "smoothing_improvement"_a, "allowance"_a, "bandwidth_hz"_a,
             "unlike_prns"_a, "front_end"_a, "reference"_a, "threat_space"_a);

    py::class_<Prior>(module, "Prior")
        .def(py::init<>())
        .def_readwrite("nominal", &Prior::nominal)
        .def_readwrite("nominal_sigma", &Prior::nominal_sigma)
        .def_readwrite("least_sigma", &Prior::least_sigma)
        .def_readwrite("elevation_deg", &Prior::elevation_deg)
        .def_readwrite("azimuth_deg", &Prior::azimuth_deg)
        .def_readwrite("unmonitored", &Prior::unmonitored);

    py::class_<AlertState>(module, "AlertState")
        .def(py::init<>())
        .def_property_readonly("raised", &AlertState::raised)
        .def("update", &AlertState::update, "fot"_a, "duration_s"_a);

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

    module.def(
        "sqm_detector",
        [](std::string station, std::optional<int64_t> start_utc_us,
           decltype(DetectorConfig::plan) plan, decltype(DetectorConfig::prior) prior,
           decltype(DetectorConfig::fit) fit) {
            return as_block("cdosqm_sqm_detector",
                            make_detector({station, start_utc_us, plain_errors(plan),
                                           plain_errors(prior), plain_errors(fit)}));
        },
        "station"_a, "start_utc_us"_a, "plan"_a, "prior"_a, "fit"_a);
}
