// The fields of a signal's records. Nothing is decided here.
#pragma once

#include "core/verdict/comparison.h"
#include "core/verdict/verdict.h"

namespace cdosqm {

Record setup_record(const Setup& setup, int signal, const SignalPlan& plan,
                    const std::vector<Satellite>& satellites, const MetricEpoch& epoch);

// An `epoch` record's first part: what was measured.
Record measurement_record(const Bins& bins, const SatelliteMetrics& metrics,
                          const std::optional<Look>& look, double t_s);
void add_echoes(Record& record, const EchoFindings& echoes, double bin_s);
// Its second part. `threat` is JSON, or empty.
void add_outcome(Record& record, const Outcome& outcome, double fot, const std::string& threat);
// Its last, for whoever fuses stations: the latest epoch against its reference, sorted both ways.
void add_residuals(Record& record, const Residual& code, const Residual& sent, const Test& test,
                   const Vector& nominal_sigma);

// An `alert` or a `clear`.
Record change_record(Change change, SatelliteId id, double t_s, double fot, const Test& test,
                     const std::string& threat);
Record alert_record(const TrackingFault& fault, double t_s);

}  // namespace cdosqm
