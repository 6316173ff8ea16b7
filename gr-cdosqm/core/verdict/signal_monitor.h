// One signal's satellites: their shapes for the model, and their verdicts and records from it.
#pragma once

#include <map>

#include "core/model/predictions.h"
#include "core/model/station_model.h"
#include "core/verdict/async_value.h"
#include "core/verdict/crosstalk.h"
#include "core/verdict/epoch_records.h"
#include "core/verdict/judge.h"
#include "core/verdict/pending_fault.h"
#include "core/verdict/replica_monitor.h"
#include "core/verdict/shape_averages.h"
#include "core/verdict/strength_monitor.h"
#include "core/verdict/sudden_loss.h"
#include "core/verdict/visibility.h"

namespace cdosqm {

class SignalMonitor {
public:
    SignalMonitor(const DetectorConfig& config, const Setup& setup, int signal,
                  const Visibility& sky)
        : config_(config), setup_(setup), signal_(signal), sky_(sky), averages_(setup) {}

    // Adds this signal's shapes to the lists. They and the epoch must last until `report` is done.
    void gather(const MetricEpoch& epoch, Shapes& satellites, Shapes& stated, Combs& combs);
    void allow_for_crosstalk(const Combs& combs);
    void report(Assessment& assessment, const MetricEpoch& epoch, std::vector<Record>& out);

    // The fault waits for the satellite's next epoch, whose shape may say what it is.
    void add(const TrackingFault& fault) { histories_[fault.id.prn].tracking_fault.add(fault); }
    // Gives what follows from a `lost` record.
    std::vector<Record> add_loss(const Record& record);
    // Judges the satellites that have had no epoch since a tracking fault or a withdrawal.
    std::vector<Record> judge_absent(double t_s, bool has_ended);

    // The calibration or the PRNs have changed.
    void renew_plan() { is_plan_stale_ = true; }
    void wait() const { plan_.wait(); }

    std::vector<StandingAlert> standing_alerts() const;
    std::vector<int> withdrawn_prns() const;
    void restore(const StandingAlert& alert);

private:
    struct History {
        Judge judge;
        PendingFault tracking_fault;
        StandingAlert fault;  // the alert's threat; or a suspected one, with a FoT under 1
        SuddenLoss loss;
        Crosstalk crosstalk;
        std::optional<ThreatFit> threat;  // the latest fit, while the shape fails
        double fitted_s = 0;

        bool in_alert() const { return judge.verdict().in_alert(); }
    };
    // One satellite in the present epoch.
    struct Satellite {
        const SatelliteMetrics* metrics;
        std::optional<Reason> untestable;
        std::optional<Shape> shape = {};
        const Comb* comb = nullptr;
        const Tested* tested = nullptr;
        bool fails_metrics = false;  // and so is no peer
        Residuals residuals = {};
        std::optional<EchoFindings> echoes = {};
        ExpectedCdos expected = {};
    };
    using Peers = std::vector<const Residuals*>;

    const SignalPlan& plan() const { return *plan_.value(); }
    void follow_plan(const MetricEpoch& epoch);
    std::optional<Reason> why_untestable(const SatelliteMetrics& metrics, double t_s) const;
    void report_station(const Assessment& assessment, const MetricEpoch& epoch,
                        std::vector<Record>& out);
    std::optional<Peers> peers_of(const Satellite& satellite, const Assessment& assessment) const;
    void exclude_failing_peers(const Assessment& assessment, double t_s);
    Test test_metrics(const Satellite& satellite, const Peers& peers, double t_s,
                      bool finds_merit = true) const;
    void fit_threat_of(const Satellite& satellite, double fot, double t_s);
    void bound(const Satellite& satellite, const Assessment& assessment, Test& test,
               Finding& finding);
    std::optional<Reason> suspicion_of(const Satellite& satellite,
                                       const Assessment& assessment) const;
    void add_latest_residuals(Record& record, const Satellite& satellite, const Peers& peers,
                              const Assessment& assessment) const;
    void judge(const Satellite& satellite, const Assessment& assessment, double t_s,
               std::vector<Record>& out);

    const DetectorConfig& config_;
    const Setup& setup_;
    int signal_;
    const Visibility& sky_;
    AsyncValue<SignalPlan> plan_;
    bool is_plan_stale_ = true;
    ShapeAverages averages_;
    StrengthMonitor strengths_;
    ReplicaMonitor replicas_;
    std::map<int, History> histories_;  // by PRN
    std::vector<Satellite> satellites_;
    std::optional<Shape> stated_;
    double next_setup_s_ = 0, changed_s_ = -INFINITY, named_bandwidth_hz_ = 0;
};

}  // namespace cdosqm
