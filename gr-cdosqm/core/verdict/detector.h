// The SQM detector: compares metrics with their nominal values (Eq. 6, 7), keeps each satellite's
// state, and writes all records as JSON Lines.
#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <tuple>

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
    // Raised when `make_plan` or `make_sky` has something new to give.
    std::atomic<int> plan_revision = 0, orbits_revision = 0;
    // Written by the detector: the time since the stated start, and how far that is ahead of `t`.
    std::atomic<double> reached_s = 0, clock_shift_s = 0;
    std::mutex alerts_mutex;
    std::vector<StandingAlert> restored_alerts;  // read when a run begins
    std::vector<StandingAlert> standing_alerts;  // written before their records are
};

// What the satellites' states and messages have shown. Fields are names with JSON.
struct Located {
    using Fields = std::vector<std::pair<std::string, std::string>>;
    using Id = std::pair<int, int>;  // the signal's index, and the PRN
    struct Satellite {
        Fields of_epoch, of_alert;
        int polarity = 0;  // of the state's carrier
    };

    std::optional<int64_t> start_utc_us;  // if there is a new fix
    bool is_sky_new = false;
    std::vector<std::tuple<std::string, std::optional<Id>, Fields>> records;  // with their types
    std::map<Id, Satellite> satellites;
};

// What the detector knows, beside the satellites' states.
struct Situation {
    std::optional<double> unix_s;      // at their end
    std::vector<std::string> doubted;  // in alert or withdrawn, such as L1CA.5
    int untimed_gaps = 0;              // so far
};

using Locate = std::function<Located(const Setup&, const States&, const Situation&)>;

// `make_plan` and `make_sky` run on threads of their own. A recording waits for them, so that its
// records are the same in every run. A live source goes on with what it has.
struct DetectorConfig {
    std::string station;
    std::optional<int64_t> start_utc_us;
    std::function<SignalPlan(const PlanRequest&)> make_plan;
    std::function<SkyTable(const Setup&, double from_s)> make_sky;  // an empty one without orbits
    std::shared_ptr<DetectorControls> controls = std::make_shared<DetectorControls>();
    bool follows_host_clock = false;  // on a live source; the stated start is then a first guess
    Locate locate = {};               // may be empty
};

std::unique_ptr<Stage> make_detector(DetectorConfig config);

}  // namespace cdosqm
