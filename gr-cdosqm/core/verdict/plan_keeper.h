// Keeps one signal's plan true to what is measured: the noise's bandwidth and the edges' path.
#pragma once

#include <cmath>

#include "core/verdict/async_value.h"
#include "core/verdict/detector.h"

namespace cdosqm {

class PlanKeeper {
public:
    PlanKeeper(const DetectorConfig& config, const Setup& setup, int signal)
        : config_(config), setup_(setup), request_{setup, signal, 0, {}, true} {}

    // After the first follow_noise().
    const SignalPlan& plan() const { return *plan_.value(); }
    // The measured bandwidth for which the latest plan was asked.
    double noise_hz() const { return request_.bandwidth_hz; }
    void wait() const { plan_.wait(); }

    // The calibration or the PRNs have changed.
    void invalidate() { is_stale_ = true; }

    // Both return whether the plan has been replaced.
    bool follow_noise(double bandwidth_hz, double t_s) {
        const bool has_moved = std::abs(std::log(bandwidth_hz / request_.bandwidth_hz)) >
                               std::log(kLeastBandwidthRatio);
        if (!plan_.value() || (has_moved && !plan().is_bandwidth_stated && may_renew(t_s))) {
            request_.bandwidth_hz = bandwidth_hz;
            renew({});
        } else if (is_stale_ && !plan_.is_pending()) {
            renew(request_.path);
        }
        return plan_.update(!request_.setup.live || !plan_.value());
    }

    bool follow_edges(const std::string& better_path, double t_s) {
        if (!better_path.empty() && may_renew(t_s)) renew(better_path);
        return plan_.update(!request_.setup.live);
    }

private:
    static constexpr double kLeastBandwidthRatio = 1.12;  // it is measured to about a tenth
    // A station that keeps changing must not spend its time on plans.
    static constexpr double kRenewalsApartS = 20, kRenewalBurst = 4;

    bool may_renew(double t_s) {
        const double next_s = std::max(owed_until_s_, t_s) + kRenewalsApartS;
        if (plan_.is_pending() || next_s > t_s + kRenewalBurst * kRenewalsApartS) return false;
        owed_until_s_ = next_s;
        return true;
    }

    void renew(std::string path) {
        is_stale_ = false;
        request_.setup = setup_;
        request_.path = std::move(path);
        plan_.renew([this, request = request_] { return config_.make_plan(request); });
        request_.is_first = false;
    }

    const DetectorConfig& config_;
    const Setup& setup_;
    PlanRequest request_;
    bool is_stale_ = false;
    double owed_until_s_ = 0;
    AsyncValue<SignalPlan> plan_;
};

}  // namespace cdosqm
