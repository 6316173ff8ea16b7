#include "core/verdict/verdict.h"

#include "bindings/blocks.h"
#include "blocks/detector_block.h"
#include "core/plan_file.h"
#include "core/verdict/fault_signature.h"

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

    py::class_<ThreatTable>(module, "ThreatTable")
        .def(py::init<Matrix, Eigen::MatrixXf>(), "parameters"_a, "biases"_a)
        .def("fit", &fit_threat);

    py::class_<NominalCurve>(module, "NominalCurve")
        .def(py::init<double, double, Matrix, Matrix, Vector>(), "low"_a, "high"_a, "values"_a,
             "least_sigma"_a, "sigma"_a);

    py::class_<Nominal>(module, "Nominal")
        .def(py::init<NominalCurve, std::optional<NominalCurve>>(), "by_cn0"_a, "by_elevation"_a);

    py::class_<PathTable>(module, "PathTable")
        .def(py::init<std::vector<std::string>, Matrix, Vector, Matrix, Matrix, double, bool>(),
             "names"_a, "shapes"_a, "hazard_gains"_a, "hazard_shapes"_a, "echo_allowance"_a,
             "model_sigma"_a, "is_stated"_a);

    py::class_<SignalPlan>(module, "SignalPlan")
        .def(py::init<DecisionRule, ThreatTable, bool, double, double, Matrix, double, bool,
                      PathTable, EchoPlan, std::map<int, Nominal>, std::set<int>, std::string,
                      std::string>(),
             "rule"_a, "threats"_a, "fast_test"_a, "time_to_alert_s"_a, "smoothing_improvement"_a,
             "allowance"_a, "bandwidth_hz"_a, "is_bandwidth_stated"_a, "paths"_a, "echoes"_a,
             "nominals"_a, "unlike_prns"_a, "reference"_a, "threat_space"_a);

    py::class_<SkyTable>(module, "SkyTable")
        .def(py::init<double, double, int, decltype(SkyTable::angles_deg),
                      decltype(SkyTable::may_not_send)>(),
             "from_s"_a, "step_s"_a, "steps"_a, "angles_deg"_a, "may_not_send"_a);

    py::class_<PlanRequest>(module, "PlanRequest")
        .def_readonly("setup", &PlanRequest::setup)
        .def_readonly("signal", &PlanRequest::signal)
        .def_readonly("bandwidth_hz", &PlanRequest::bandwidth_hz)
        .def_readonly("path", &PlanRequest::path)
        .def_readonly("is_first", &PlanRequest::is_first);
}

// Python names a reason by its code.
Reason reason_of(const std::string& code) {
    for (const ReasonText& text : kReasons) {
        if (code == text.code) return text.reason;
    }
    throw std::invalid_argument("there is no reason " + code);
}

std::optional<std::string> code_of(const std::optional<Reason>& reason) {
    return reason ? std::optional<std::string>(text_of(*reason).code) : std::nullopt;
}

}  // namespace

void bind_verdict(py::module& module) {
    bind_plan(module);

    module.def("reason_words", [] {
        std::map<std::string, std::string> words;
        for (const ReasonText& text : kReasons) words[text.code] = text.words;
        return words;
    });
    module.def("may_be_cancelled", &may_be_cancelled);
    module.def("is_narrower", &is_narrower);
    module.def("exposures", [] {
        std::vector<std::string> codes;
        for (const Reason reason : kExposures) codes.push_back(text_of(reason).code);
        return codes;
    });

    py::class_<Outcome>(module, "Outcome")
        .def_property_readonly("state",
                               [](const Outcome& outcome) { return name_of(outcome.state); })
        .def_property_readonly("change",
                               [](const Outcome& outcome) -> std::optional<std::string> {
                                   if (outcome.change == Change::none) return {};
                                   return outcome.change == Change::alert ? "alert" : "clear";
                               })
        .def_property_readonly("untested",
                               [](const Outcome& outcome) { return code_of(outcome.untested); })
        .def_property_readonly("exposure",
                               [](const Outcome& outcome) { return code_of(outcome.exposure); });

    py::class_<Verdict>(module, "Verdict")
        .def(py::init<>())
        .def_property_readonly("in_alert", &Verdict::in_alert)
        .def(
            "step",
            [](Verdict& verdict, const std::optional<std::string>& untested, double fot,
               double duration_s, bool has_tracking_fault, bool would_see_fault, bool has_narrowed,
               const std::set<std::string>& ruled_out) {
                Observation seen{untested ? std::optional(reason_of(*untested)) : std::nullopt,
                                 fot,
                                 duration_s,
                                 has_tracking_fault,
                                 would_see_fault,
                                 has_narrowed,
                                 {}};
                for (const std::string& code : ruled_out) seen.ruled_out.insert(reason_of(code));
                return verdict.step(seen);
            },
            py::kw_only(), "untested"_a = "no_samples", "fot"_a = 0.0, "duration_s"_a = 0.0,
            "has_tracking_fault"_a = false, "would_see_fault"_a = false, "has_narrowed"_a = false,
            "ruled_out"_a = std::set<std::string>());

    py::class_<FaultSignature>(module, "FaultSignature")
        .def(py::init<>())
        .def("remember", &FaultSignature::remember)
        .def("would_show", &FaultSignature::would_show);

    py::class_<StandingAlert>(module, "StandingAlert")
        .def(py::init<std::string, int, std::vector<double>, double, bool, double,
                      decltype(StandingAlert::usual), double>(),
             "signal"_a, "prn"_a, "residual"_a, "fot"_a, "is_in_sent_edges"_a, "bandwidth_hz"_a,
             "usual"_a, "change_fot"_a)
        .def_readonly("signal", &StandingAlert::signal)
        .def_readonly("prn", &StandingAlert::prn)
        .def_readonly("residual", &StandingAlert::residual)
        .def_readonly("fot", &StandingAlert::fot)
        .def_readonly("is_in_sent_edges", &StandingAlert::is_in_sent_edges)
        .def_readonly("bandwidth_hz", &StandingAlert::bandwidth_hz)
        .def_readonly("usual", &StandingAlert::usual)
        .def_readonly("change_fot", &StandingAlert::change_fot);

    bind_block<DetectorBlock>(module, "DetectorBlock")
        .def(py::init([](std::string station, std::optional<int64_t> start_utc_us,
                         decltype(DetectorConfig::make_plan) make_plan,
                         decltype(DetectorConfig::make_sky) make_sky, bool follows_host_clock) {
                 DetectorConfig config{station, start_utc_us, plain_errors(make_plan),
                                       plain_errors(make_sky)};
                 config.follows_host_clock = follows_host_clock;
                 return gnuradio::make_block_sptr<DetectorBlock>(config);
             }),
             "station"_a, "start_utc_us"_a, "make_plan"_a, "make_sky"_a, "follows_host_clock"_a)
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
                plan.tests.push_back(make_plan({setup, signal, bandwidth_hz, {}, true}));
            }
            plan.sky = make_sky(setup, 0);
            return py::bytes(write_plan(plan, settings));
        },
        "tracker"_a, "bin_edges_chips"_a, "metrics_name"_a, "metrics"_a, "fast_s"_a,
        "bandwidth_hz"_a, "make_plan"_a, "make_sky"_a, "settings"_a);
}
