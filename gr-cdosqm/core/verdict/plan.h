// All that the detector is told, as data. It is worked out elsewhere, and can be replaced.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>

#include "core/model/sent_edge.h"
#include "core/record.h"
#include "core/verdict/decision.h"

namespace cdosqm {

// A satellite's nominal metrics, at even steps of its elevation or C/N0.
struct NominalCurve {
    double low = 0, high = 0;
    Matrix values;       // [metric, step]
    Matrix least_sigma;  // likewise, of a one-second epoch at this site; may be empty
    Vector sigma;        // of the values themselves; may be empty
};

struct Nominal {
    NominalCurve by_cn0;
    std::optional<NominalCurve> by_elevation;
};

// A healthy edge that the user has stated: by a model's gains at harmonics_hz(), or by the CDOs
// that a calibration has for one PRN. Either or both are empty.
struct StatedEdge {
    ComplexVector response;
    int prn = 0;
    Vector cdos, sigmas;
};

// How one signal is monitored. Only `stated` and `nominals` depend on the station.
struct SignalPlan {
    SignalConfig signal;
    std::vector<Component> components;
    Matrix threats;  // a column for each: delta in chips, f_d in Hz, sigma in Np/s, maxPRE in m
    double merr_m = 0, time_to_alert_s = 0;
    std::set<int> unlike_prns;  // whose payloads may be narrow by design
    StatedEdge stated;

    // Alerts come from the whole shape, or else from each metric alone.
    bool tests_shape = false;
    DecisionRule rule;
    Matrix gradient;   // [metric, CDO]
    Matrix allowance;  // covariance of the nominal values' errors, which no averaging removes
    // Multipath keeps averaging from dividing the one-second sigma by more than this.
    double smoothing_improvement = 1;
    std::map<int, Nominal> nominals;  // by PRN; empty if satellites are each other's reference

    std::string front_end;     // its model's name, if the user gave one
    std::string reference;     // "peers", "model" or "calibration"
    std::string threat_space;  // where it comes from
};

struct Look {
    double elevation_deg, azimuth_deg;
};

// Where the satellites stand, at even steps of time.
struct SkyTable {
    double from_s = 0, step_s = 0;
    int steps = 0;
    // By signal and PRN: rows of elevation and of azimuth, NaN where they are unknown.
    std::map<std::pair<int, int>, Matrix> angles_deg;
    std::set<std::pair<int, int>> may_not_send;  // these are missing only once they were heard
    bool is_doubted = false;                     // then its angles are reported, and decide nothing

    bool is_empty() const { return steps == 0; }
    double until_s() const { return from_s + (steps - 1) * step_s; }
    std::optional<Look> look(SatelliteId id, double t_s) const;
};

}  // namespace cdosqm
