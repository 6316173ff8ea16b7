// The verdicts on the satellites of one signal, epoch after epoch, as records.
#pragma once

#include <map>

#include "core/monitor/alert_state.h"
#include "core/monitor/detector.h"
#include "core/monitor/station_watch.h"
#include "core/monitor/usual_shape.h"

namespace cdosqm {

class SignalMonitor {
public:
    SignalMonitor(const DetectorConfig& config, const Setup& setup, int signal,
                  double bandwidth_hz);

    std::vector<Record> update(const MetricEpoch& epoch);
    // The PRNs in alert.
    std::vector<int> alerts() const;

private:
    struct SatelliteState {
        AlertState alert;
        UsualShape usual;
        std::string threat;
        double fitted_s = 0;
    };
    // What one epoch came to.
    struct Session {
        const MetricEpoch& epoch;
        std::vector<Suspect> suspects;
        Verdicts verdicts;
        std::vector<Record> records;

        Evidence evidence(int suspect, WindowKind window, View view) const;
    };

    std::vector<WindowKind> tested_windows(double t_s) const;
    bool lacks_old_shape(const SatelliteMetrics& satellite,
                         const std::vector<const SatelliteMetrics*>& all, WindowKind window,
                         double t_s) const;
    Record setup_record(const Session& session) const;
    Record measurements(const SatelliteMetrics& satellite, const Prior& prior, double t_s) const;
    void add_verdict(Session& session, int suspect, const SatelliteCdos& cdos, Record record);
    double change_fot(Session& session, int suspect, const SatelliteCdos& cdos);
    std::string fit_threat(const Session& session, int suspect) const;
    std::string why_unprotected(const Session& session, const Finding& finding) const;

    const DetectorConfig& config_;
    const Setup& setup_;
    int signal_;
    SignalPlan plan_;
    StationWatch watch_;
    std::map<int, SatelliteState> states_;  // by PRN
    double next_setup_s_ = 0;
};

}  // namespace cdosqm
