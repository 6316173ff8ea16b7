// A fault that the tracker has seen waits for the satellite's next epoch. A small jump of the code
// waits longer, since an echo that comes or goes gives one too, and takes time to show.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "core/verdict/residuals.h"

namespace cdosqm {

class PendingFault {
public:
    // The tracker repeats a fault while it sees it. The first time and the clearest are kept.
    void add(const TrackingFault& fault) {
        const double first_s = fault_ ? fault_->t_s : fault.t_s;
        if (!fault_ || fault.fot > fault_->fot || fault.reason != fault_->reason) fault_ = fault;
        fault_->t_s = first_s;
    }

    bool is_waiting() const { return fault_.has_value(); }

    // At an epoch, with what its echoes are known to be.
    std::optional<TrackingFault> take(const EchoFindings& found, bool has_replica, double t_s) {
        if (may_be_an_echos() && !found.rays.empty()) {
            const Rays echoes = echoes_of(found.rays);
            const auto is_strong = [](const Ray& one) {
                return std::abs(one.gain) > kLeastAmplitude;
            };
            if (has_replica ||
                (found.have_changed && std::any_of(echoes.begin(), echoes.end(), is_strong)))
                fault_.reset();
            if (fault_ && t_s < fault_->t_s + kEchoShowsS) return {};
        }
        return std::exchange(fault_, std::nullopt);
    }

    // Without an epoch.
    std::optional<TrackingFault> take_if_overdue(double t_s) {
        if (may_be_an_echos() && t_s < fault_->t_s + kLongestWaitS) return {};
        return std::exchange(fault_, std::nullopt);
    }

private:
    static constexpr double kLargestEchosFot = 2;    // two echoes of 0.5, or a replica
    static constexpr double kLeastAmplitude = 0.12;  // in an average that it only partly fills
    // For an echo to show in the fast average, and at most, since it adds to the time to alert.
    static constexpr double kEchoShowsS = 1.5, kLongestWaitS = 3;

    bool may_be_an_echos() const {
        return fault_ && fault_->reason == Reason::code_jump && fault_->fot < kLargestEchosFot;
    }

    std::optional<TrackingFault> fault_;
};

}  // namespace cdosqm
