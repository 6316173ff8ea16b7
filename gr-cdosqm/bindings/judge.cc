#include "core/verdict/judge.h"

#include <pybind11/complex.h>

#include "bindings/blocks.h"
#include "core/verdict/evidence_records.h"

using namespace cdosqm;
using namespace py::literals;

namespace {

using Code = std::optional<std::string>;

// Python names a reason by its code in kReasons.
std::optional<Reason> reason_of(const Code& code) {
    if (!code) return {};
    for (const ReasonText& text : kReasons) {
        if (code == text.code) return text.reason;
    }
    throw std::invalid_argument("there is no reason " + *code);
}

Code code_of(const std::optional<Reason>& reason) {
    return reason ? Code(text_of(*reason).code) : std::nullopt;
}

Scores make_scores(const ThreatBank& bank, const Matrix& rows, std::array<double, 2> lags_s,
                   std::array<double, 2> lag_sigmas_s, std::array<double, 2> lag_limits_s,
                   double fill) {
    if (rows.rows() != 6) throw std::invalid_argument("scores have six rows");
    Scores scores{
        {rows.row(0), rows.row(1), rows.row(2)}, {rows.row(3), rows.row(4), rows.row(5)}, {}, fill};
    for (int k = 0; k < 2; ++k)
        scores.lags[k] = {lags_s[k] / kStepS, lag_sigmas_s[k] / kStepS, 0,
                          lag_limits_s[k] / kStepS};
    if (!scores.are_sound(bank)) throw std::invalid_argument("these scores make no sense");
    return scores;
}

void bind_findings(py::module& module) {
    py::class_<ThreatBank>(module, "ThreatBank")
        .def(py::init([](const Matrix& threats, double merr_m, double chip_rate_hz) {
            return ThreatBank(threats, merr_m, chip_rate_hz, {});
        }))
        .def_property_readonly("table",
                               [](const ThreatBank& bank) { return cells_json(bank).text; });

    py::class_<Scores>(module, "Scores").def(py::init(&make_scores));

    py::class_<Observation>(module, "Observation")
        .def(py::init([](const Code& untested, double fot, double duration_s,
                         bool has_standing_fault, bool rules_out_fault, const Code& exposure,
                         const Code& suspicion, bool rules_out_suspicion, bool has_set) {
                 return Observation{reason_of(untested),
                                    fot,
                                    duration_s,
                                    has_standing_fault,
                                    rules_out_fault,
                                    reason_of(exposure),
                                    reason_of(suspicion),
                                    rules_out_suspicion,
                                    has_set};
             }),
             py::kw_only(), "untested"_a = "no_samples", "fot"_a = 0.0, "duration_s"_a = 0.0,
             "has_standing_fault"_a = false, "rules_out_fault"_a = false,
             "exposure"_a = "no_reference", "suspicion"_a = py::none(),
             "rules_out_suspicion"_a = false, "has_set"_a = false);

    py::class_<StationEchoes>(module, "StationEchoes")
        .def(py::init([](double cn0_dbhz, const std::vector<std::array<double, 3>>& echoes) {
            StationEchoes fit{cn0_dbhz, {}};
            for (const auto& [delay_s, amplitude, phase_rad] : echoes)
                fit.rays.push_back({delay_s / kStepS, std::polar(amplitude, phase_rad)});
            return fit;
        }));

    py::class_<Finding>(module, "Finding")
        .def(py::init<int, Observation, double, double, int, std::optional<Scores>,
                      std::optional<StationEchoes>>(),
             "station"_a, "seen"_a, "bound_m"_a = INFINITY, "timeliness"_a = 0.0,
             "slots_behind"_a = 0, "scores"_a = py::none(), "echoes"_a = py::none());
}

}  // namespace

void bind_judge(py::module& module) {
    bind_findings(module);

    module.def("reason_words", [] {
        std::map<std::string, std::string> words;
        for (const ReasonText& text : kReasons) words[text.code] = text.words;
        return words;
    });

    py::class_<Outcome>(module, "Outcome")
        .def_property_readonly("state", [](const Outcome& one) { return name_of(one.state); })
        .def_property_readonly("change",
                               [](const Outcome& one) {
                                   return one.change == Change::none ? Code() : name_of(one.change);
                               })
        .def_property_readonly("untested", [](const Outcome& one) { return code_of(one.untested); })
        .def_property_readonly("exposure", [](const Outcome& one) { return code_of(one.exposure); })
        .def_property_readonly("cause", [](const Outcome& one) { return code_of(one.cause); });

    py::class_<Verdict>(module, "Verdict")
        .def(py::init<>())
        .def_property_readonly("in_alert", &Verdict::in_alert)
        .def_property_readonly("withdrawal",
                               [](const Verdict& one) { return code_of(one.withdrawal()); })
        .def("step", &Verdict::step);

    py::class_<PooledTest>(module, "PooledTest")
        .def_readonly("fot", &PooledTest::fot)
        .def_readonly("cell", &PooledTest::cell)
        .def_readonly("lag", &PooledTest::lag)
        .def_readonly("is_in_sent_edges", &PooledTest::is_in_sent_edges);

    py::class_<Ruling>(module, "Ruling")
        .def_readonly("outcome", &Ruling::outcome)
        .def_readonly("fot", &Ruling::fot)
        .def_readonly("bound_m", &Ruling::bound_m)
        .def_readonly("suspect", &Ruling::suspect)
        .def_readonly("limiting", &Ruling::limiting)
        .def_readonly("doubting", &Ruling::doubting)
        .def_readonly("fault", &Ruling::fault)
        .def_property_readonly("satellite_echo", [](const Ruling& one) {
            const auto& echo = one.satellite_echo;
            return echo ? std::optional(std::pair(echo->delay_steps * kStepS, echo->gain))
                        : std::nullopt;
        });

    py::class_<Judge>(module, "Judge")
        .def(py::init<size_t>())
        .def_property_readonly("verdict", &Judge::verdict)
        .def("restore", &Judge::restore)
        .def("judge", &Judge::judge);
}
