// What Python tells the detector about the station and its satellites.
#pragma once

#include <optional>
#include <set>
#include <string>

#include "core/monitor/decision.h"

namespace cdosqm {

// How one signal is monitored at this station.
struct SignalPlan {
    DecisionRule rule;
    bool fast_test = false;
    // Multipath keeps averaging from dividing the one-second sigma by more than this.
    double smoothing_improvement = 1;
    Matrix allowance;         // covariance of the harmless deformations, which no averaging removes
    double bandwidth_hz = 0;  // that the rule's hazards were worked out for
    std::set<int> unlike_prns;  // whose payloads may differ from their peers' by design
    std::string front_end;      // the model behind the hazards
    std::string reference;      // "peers", "model" or "calibration"
    std::string threat_space;   // where it comes from
};

// What is known beforehand of one satellite now. Vectors are empty where nothing is.
struct Prior {
    Vector nominal;
    Vector nominal_sigma;  // its own uncertainty
    Vector least_sigma;    // of a one-second epoch, as measured at the site
    std::optional<double> elevation_deg, azimuth_deg;
    std::string unmonitored;  // a reason, or empty
};

}  // namespace cdosqm
