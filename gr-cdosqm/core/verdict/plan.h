// All that the detector is told, as data. It is worked out elsewhere, and can be replaced.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>

#include "core/echo/correction.h"
#include "core/echo/survey.h"
#include "core/record.h"
#include "core/verdict/decision.h"
#include "core/verdict/threat_fit.h"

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

// The chip shapes that the signal's own path could give. Column 0 is the path that the plan was
// made for, and column 1 the receiver's filter alone.
struct PathTable {
    std::vector<std::string> names;  // of the nearest path that a plan can be made for
    Matrix shapes;                   // [bin, path]
    Vector hazard_gains;             // what is left of the hardest threat, against the plan's path
    Matrix hazard_shapes;            // [bin, threat], as they would be on all satellites
    Matrix echo_allowance;           // a covariance that differs from satellite to satellite
    double model_sigma = 0;          // of each bin, the same for all of them
    bool is_stated = false;          // the user named the path, so it is never replaced
};

struct EchoPlan {
    EchoModel model;
    bool is_removed =
        false;  // from the metrics, which are then the CDOs of the profile's first bins
    EchoAllowance allowance;
    // Amplitudes beyond the plan's own allowance: where echoes are fitted, and where they are not.
    double least_sigma = 0, unfitted_sigma = 0;
};

// How one signal is monitored at this station.
struct SignalPlan {
    DecisionRule rule;
    ThreatTable threats;
    bool fast_test = false;
    double time_to_alert_s = 0;
    // Multipath keeps averaging from dividing the one-second sigma by more than this.
    double smoothing_improvement = 1;
    Matrix allowance;         // covariance of the harmless deformations, which no averaging removes
    double bandwidth_hz = 0;  // of the receiver's filter
    bool is_bandwidth_stated = false;
    PathTable paths;
    EchoPlan echoes;
    std::map<int, Nominal> nominals;  // by PRN; empty if satellites are each other's reference
    std::set<int> unlike_prns;        // whose payloads may differ from their peers' by design
    std::string reference;            // "peers", "model" or "calibration"
    std::string threat_space;         // where it comes from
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

    bool is_empty() const { return steps == 0; }
    double until_s() const { return from_s + (steps - 1) * step_s; }
    std::optional<Look> look(SatelliteId id, double t_s) const;
};

}  // namespace cdosqm
