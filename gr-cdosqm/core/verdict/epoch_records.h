// The fields of a signal's records. Nothing is decided here.
#pragma once

#include "core/model/identify.h"
#include "core/verdict/residuals.h"
#include "core/verdict/verdict.h"

namespace cdosqm {

struct Test {
    Score score = {};
    View view = kCodeView;
    WindowKind window = kFast;
    double fom = 0, bound_m = INFINITY;
};

struct EchoFindings {
    Rays rays;    // relative to the direct one
    Vector bias;  // what they add to the CDOs of either edge
    double blur = 0;
};

// The width of the Butterworth filter that a `setup` record names in place of the response. It is
// one of a few, and stays as `before` while it can, since `calibrate` makes a plan for each.
double named_bandwidth_hz(const Response* response, double noise_hz, double before_hz);
Record setup_record(const Setup& setup, int signal, const SignalPlan& plan,
                    const std::vector<const Residuals*>& satellites, const MetricEpoch& epoch,
                    const Response* response, double named_bandwidth_hz, const ThreatBank& bank);

// An `epoch` record's first part: what was measured.
Record measurement_record(const Bins& bins, const SatelliteMetrics& metrics,
                          const std::optional<Look>& look, double t_s);
void add_echoes(Record& record, const EchoFindings& echoes, bool with_bias, bool with_list);
// An `epoch` record's second part: the verdict.
void add_outcome(Record& record, const Outcome& outcome, const Test& test,
                 const std::optional<ThreatFit>& threat);
// Its last part: the latest epoch's residuals, in both sortings.
void add_residuals(Record& record, const Residual& code, const Residual& sent, int64_t peers,
                   const Vector& nominal_sigma);

// An `alert` or a `clear`.
Record change_record(Change change, SatelliteId id, double t_s, const Test& test,
                     const std::optional<ThreatFit>& threat);
// A `withdrawn` or a `reinstated`.
Record withdrawal_record(const Outcome& outcome, SatelliteId id, double t_s);
Record alert_record(const TrackingFault& fault, double t_s);

}  // namespace cdosqm
