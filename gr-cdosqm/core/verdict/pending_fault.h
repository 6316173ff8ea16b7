// A fault that the tracker has seen waits for the satellite's next epoch. A small jump of the code
// waits longer, since an echo that comes or goes gives one too, and takes time to show.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "core/verdict/epoch_records.h"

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

    // Called at each epoch, with that epoch's echoes if they are known.
    std::optional<TrackingFault> take(const std::optional<EchoFindings>& found, bool has_replica,
                                      double t_s) {
        if (found && !fault_ && t_s >= echoes_s_ + kLongestWaitS)
            earlier_ = std::exchange(echoes_, gains_of(found->rays)), echoes_s_ = t_s;
        if (may_be_an_echos() && found) {
            const Band& before = earlier_.size() ? earlier_ : echoes_;
            const Band change =
                before.size() ? gains_of(found->rays) - before : gains_of(found->rays);
            if (has_replica || std::sqrt(change.abs2().mean()) > kLeastAmplitude) fault_.reset();
            if (fault_ && t_s < fault_->t_s + kEchoShowsS) return {};
        }
        return std::exchange(fault_, std::nullopt);
    }

    // For a satellite that has had no epoch since the fault.
    std::optional<TrackingFault> take_if_overdue(double t_s) {
        if (may_be_an_echos() && t_s < fault_->t_s + kLongestWaitS) return {};
        return std::exchange(fault_, std::nullopt);
    }

private:
    static constexpr double kLargestEchosFot = 2;    // two echoes of 0.5, or a replica
    static constexpr double kLeastAmplitude = 0.12;  // in an average that it only partly fills
    // The time for an echo to show in the fast average; and the longest that an alert waits.
    static constexpr double kEchoShowsS = 1.5, kLongestWaitS = 3;

    bool may_be_an_echos() const {
        return fault_ && fault_->reason == Reason::code_jump && fault_->fot < kLargestEchosFot;
    }

    std::optional<TrackingFault> fault_;
    Band echoes_, earlier_;  // their gains, as they were at two times before the fault
    double echoes_s_ = -INFINITY;
};

}  // namespace cdosqm
