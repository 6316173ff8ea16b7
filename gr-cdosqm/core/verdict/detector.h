// The SQM detector: compares metrics with their nominal values (Eq. 6, 7), keeps each satellite's
// state, and writes all records as JSON Lines.
#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "core/stage.h"
#include "core/verdict/plan.h"
#include "core/verdict/standing_alert.h"

namespace cdosqm {

// What has been measured of the station.
struct PlanRequest {
    Setup setup;
    int signal = 0;
    double bandwidth_hz = 0;  // of the noise
    bool is_first = true;
};

// What an operator changes while the detector runs, from any thread.
struct DetectorControls {
    std::atomic<double> mask_deg = 0;
    // Raised when the makers have something new to give.
    std::atomic<int> plan_revision = 0, orbits_revision = 0;
    // Written by the detector: the time since the stated start, and how far that is ahead of `t`.
    std::atomic<double> reached_s = 0, clock_shift_s = 0;
    std::mutex alerts_mutex;
    std::vector<StandingAlert> restored_alerts;  // read when a run begins
    std::vector<StandingAlert> standing_alerts;  // written before their records are
};

// The two makers run on threads of their own. A recording waits for them, so that its records are
// the same in every run. A live source goes on with what it has.
struct DetectorConfig {
    std::string station;
    std::optional<int64_t> start_utc_us;
    std::function<SignalPlan(const PlanRequest&)> make_plan;
    std::function<SkyTable(const Setup&, double from_s)> make_sky;  // an empty one without orbits
    std::shared_ptr<DetectorControls> controls = std::make_shared<DetectorControls>();
    bool follows_host_clock = false;  // on a live source; the stated start is then a first guess
};

std::unique_ptr<Stage> make_detector(DetectorConfig config);

}  // namespace cdosqm
