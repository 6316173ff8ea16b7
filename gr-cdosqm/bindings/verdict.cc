#include <pybind11/complex.h>

#include "bindings/blocks.h"
#include "blocks/detector_block.h"
#include "core/plan_file.h"

using namespace cdosqm;
using namespace py::literals;

namespace {

void bind_plan(py::module& module) {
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

    py::class_<NominalCurve>(module, "NominalCurve")
        .def(py::init<double, double, Matrix, Matrix, Vector>(), "low"_a, "high"_a, "values"_a,
             "least_sigma"_a, "sigma"_a);

    py::class_<Nominal>(module, "Nominal")
        .def(py::init<NominalCurve, std::optional<NominalCurve>>(), "by_cn0"_a, "by_elevation"_a);

    py::class_<Component>(module, "Component")
        .def(py::init<Complex, std::vector<double>, std::vector<double>, std::vector<bool>>(),
             "gain"_a, "chip_shape"_a, "other_shape"_a, "is_other"_a);

    module.def("harmonics_hz", [] { return Vector(harmonics_hz()); });
    py::class_<StatedEdge>(module, "StatedEdge")
        .def(py::init<ComplexVector, int, Vector, Vector>(), "response"_a, "prn"_a, "cdos"_a,
             "sigmas"_a);

    py::class_<SignalPlan>(module, "SignalPlan")
        .def(py::init<SignalConfig, std::vector<Component>, Matrix, double, double, std::set<int>,
                      StatedEdge, bool, DecisionRule, Matrix, Matrix, double,
                      std::map<int, Nominal>, std::string, std::string, std::string>(),
             "signal"_a, "components"_a, "threats"_a, "merr_m"_a, "time_to_alert_s"_a,
             "unlike_prns"_a, "stated"_a, "tests_shape"_a, "rule"_a, "gradient"_a, "allowance"_a,
             "smoothing_improvement"_a, "nominals"_a, "front_end"_a, "reference"_a,
             "threat_space"_a);

    py::class_<SkyTable>(module, "SkyTable")
        .def(py::init<double, double, int, decltype(SkyTable::angles_deg),
                      decltype(SkyTable::may_not_send), bool>(),
             "from_s"_a, "step_s"_a, "steps"_a, "angles_deg"_a, "may_not_send"_a,
             "is_doubted"_a = false);

    py::class_<PlanRequest>(module, "PlanRequest")
        .def_readonly("setup", &PlanRequest::setup)
        .def_readonly("signal", &PlanRequest::signal)
        .def_readonly("bandwidth_hz", &PlanRequest::bandwidth_hz)
        .def_readonly("is_first", &PlanRequest::is_first);
}

}  // namespace

void bind_verdict(py::module& module) {
    bind_plan(module);

    py::class_<StandingAlert>(module, "StandingAlert")
        .def(py::init<std::string, int, decltype(StandingAlert::threat), double>(), "signal"_a,
             "prn"_a, "threat"_a, "fot"_a)
        .def_readonly("signal", &StandingAlert::signal)
        .def_readonly("prn", &StandingAlert::prn)
        .def_readonly("threat", &StandingAlert::threat)
        .def_readonly("fot", &StandingAlert::fot);

    py::class_<Situation>(module, "Situation")
        .def_readonly("unix_s", &Situation::unix_s)
        .def_readonly("doubted", &Situation::doubted)
        .def_readonly("untimed_gaps", &Situation::untimed_gaps);

    py::class_<Located::Satellite>(module, "LocatedSatellite")
        .def(py::init<Located::Fields, Located::Fields, int>(), "of_epoch"_a, "of_alert"_a,
             "polarity"_a);

    py::class_<Located>(module, "Located")
        .def(py::init<std::optional<int64_t>, bool, decltype(Located::records),
                      decltype(Located::satellites)>(),
             "start_utc_us"_a, "is_sky_new"_a, "records"_a, "satellites"_a);

    bind_block<DetectorBlock>(module, "DetectorBlock")
        .def(py::init([](std::string station, std::optional<int64_t> start_utc_us,
                         decltype(DetectorConfig::make_plan) make_plan,
                         decltype(DetectorConfig::make_sky) make_sky, bool follows_host_clock,
                         Locate locate) {
                 DetectorConfig config{station, start_utc_us, plain_errors(make_plan),
                                       plain_errors(make_sky)};
                 config.follows_host_clock = follows_host_clock;
                 config.locate = plain_errors(locate);
                 return gnuradio::make_block_sptr<DetectorBlock>(config);
             }),
             "station"_a, "start_utc_us"_a, "make_plan"_a, "make_sky"_a, "follows_host_clock"_a,
             "locate"_a)
        .def("_restore_alerts",
             [](DetectorBlock& block, std::vector<StandingAlert> alerts) {
                 const std::lock_guard lock(block.controls().alerts_mutex);
                 block.controls().restored_alerts = std::move(alerts);
             })
        .def("_standing_alerts",
             [](DetectorBlock& block) {
                 const std::lock_guard lock(block.controls().alerts_mutex);
                 return block.controls().standing_alerts;
             })
        .def("_set_mask_deg", &DetectorBlock::set_mask_deg)
        .def("_renew_plans", [](DetectorBlock& block) { ++block.controls().plan_revision; })
        .def("_renew_orbits", [](DetectorBlock& block) { ++block.controls().orbits_revision; })
        .def("_reached_s", [](DetectorBlock& block) { return block.controls().reached_s.load(); });

    module.def(
        "plan_file",
        [](const TrackerConfig& tracker, std::vector<double> bin_edges_chips,
           std::string metrics_name, const decltype(SmootherConfig::metrics)& metrics,
           double fast_s, double bandwidth_hz, const decltype(DetectorConfig::make_plan)& make_plan,
           const decltype(DetectorConfig::make_sky)& make_sky, const std::string& settings) {
            StoredPlan plan{tracker.rate_hz,
                            tracker.if_hz,
                            tracker.conjugate,
                            bin_edges_chips,
                            metrics_name,
                            fast_s,
                            tracker.signals,
                            {},
                            {},
                            {}};
            const Setup setup = plan.setup();
            for (int signal = 0; signal < static_cast<int>(setup.signals.size()); ++signal) {
                plan.metrics.push_back(metrics(setup.signals[signal]));
                plan.tests.push_back(make_plan({setup, signal, bandwidth_hz, true}));
            }
            plan.sky = make_sky(setup, 0);
            return py::bytes(write_plan(plan, settings));
        },
        "tracker"_a, "bin_edges_chips"_a, "metrics_name"_a, "metrics"_a, "fast_s"_a,
        "bandwidth_hz"_a, "make_plan"_a, "make_sky"_a, "settings"_a);
}
