// Gathers what each epoch shows of one signal's satellites, for their verdicts.
#pragma once

#include <map>

#include "core/verdict/common_mode.h"
#include "core/verdict/echo_monitor.h"
#include "core/verdict/fault_signature.h"
#include "core/verdict/pending_fault.h"
#include "core/verdict/plan_keeper.h"
#include "core/verdict/usual_shape.h"
#include "core/verdict/verdict.h"
#include "core/verdict/visibility.h"

namespace cdosqm {

class SignalMonitor {
public:
    SignalMonitor(const DetectorConfig& config, const Setup& setup, int signal,
                  const Visibility& sky)
        : setup_(setup), signal_(signal), sky_(sky), keeper_(config, setup, signal) {}

    std::vector<Record> update(const MetricEpoch& epoch);
    // It waits for the satellite's next epoch, whose shape may say what the fault is.
    void add(const TrackingFault& fault) { histories_[fault.id.prn].tracking_fault.add(fault); }
    // Alerts on those that have had no epoch since.
    std::vector<Record> raise_tracking_faults(double t_s, bool has_ended);

    void renew_plan() { keeper_.invalidate(); }

    std::vector<StandingAlert> standing_alerts() const;
    void restore(const StandingAlert& alert);
    void wait() const { keeper_.wait(); }

private:
    struct History {
        Verdict verdict;
        FaultSignature signature;
        View view = kCodeView;  // in which the fault showed
        PendingFault tracking_fault;
        UsualShape usual;
        double signature_change_fot = 0;  // of the signature, against the usual shape
        std::optional<Vector> nominal;    // in its last test; zero against peers
        std::string threat;
        double fitted_s = 0;
    };
    // One epoch's satellites that can be tested, and their tests.
    struct Round {
        std::vector<Satellite> satellites;
        Comparison comparison;
        EchoMonitor echo_monitor;  // as it is after this epoch

        Residual residual(int satellite, WindowKind window, View view) const;
    };

    std::optional<Reason> why_untestable(const SatelliteMetrics& metrics, double t_s) const;
    std::vector<WindowKind> tested_windows(double t_s) const;
    void follow_band(const Comparison& comparison, const MetricEpoch& epoch);
    Round test_all(const MetricEpoch& epoch);
    void follow_nominals(const Round& round, bool is_plan_new);
    bool lacks_old_shape(const Round& round, int satellite, double t_s) const;
    bool spans_filter_change(const Round& round, int satellite, double t_s) const;
    double change_fot(Round& round, int satellite);
    Residual change_to(const Vector& residual, const Round& round, int satellite) const;
    bool would_see_fault(const Round& round, int satellite, std::optional<double> change,
                         double t_s) const;
    Observation observe(Round& round, int satellite, const MetricEpoch& epoch);
    std::set<Reason> ruled_out(const Round& round, int satellite, const MetricEpoch& epoch) const;
    double hazard_gain(const Round& round, int satellite) const;
    double echo_fom(const Round& round, int satellite) const;
    double fill(const Round& round, int satellite, double t_s) const;
    void note_fault(const Round& round, int satellite, const MetricEpoch& epoch, bool is_new);
    void report(Round& round, std::optional<int> satellite, const SatelliteMetrics& metrics,
                const MetricEpoch& epoch, std::vector<Record>& out);

    const Setup& setup_;
    int signal_;
    const Visibility& sky_;
    PlanKeeper keeper_;
    CommonModeMonitor common_mode_;
    EchoMonitor echo_monitor_;
    std::map<int, History> histories_;  // by PRN
    double next_setup_s_ = 0, planned_bandwidth_hz_ = 0, planned_noise_hz_ = 0;
    double widest_noise_hz_ = 0;  // under a plan of this bandwidth
    // While the nominal is known to be out of date.
    std::optional<double> stale_since_s_;
    double stale_until_s_ = 0;
    double replanned_s_ = -INFINITY;  // for a change of the noise's bandwidth
};

}  // namespace cdosqm
