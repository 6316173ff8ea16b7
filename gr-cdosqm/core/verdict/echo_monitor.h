// Takes fitted echoes out of one signal's averages, and says what they leave of its protection.
#pragma once

#include <deque>
#include <map>

#include "core/verdict/residuals.h"

namespace cdosqm {

class EchoMonitor {
public:
    // Corrects the satellites' residuals and shapes, and fills in their `echoes`.
    void update(const SignalPlan& plan, std::vector<Satellite>& satellites, double t_s);
    // Whether most satellites have a strong replica.
    bool has_replica() const { return has_replica_; }

private:
    struct History {
        EchoCorrection tested, established;
        double without_replica_s = -INFINITY;        // when it last had none
        std::deque<std::pair<double, Rays>> echoes;  // by time

        double near_amplitude = 0, near_s = -INFINITY;  // the strongest near echo in phase, of late

        // Whether that echo is gone. A threat that has set in may have cancelled it.
        bool has_lost_a_near_echo(const Explanation& explanation, const EchoFit& tested,
                                  double t_s);
        // Those of a stretch that ends at this time, or else the first. Older ones are forgotten.
        std::optional<Rays> echoes_until(double t_s);
    };

    const EchoFit& choose_fit(const SignalPlan& plan, const Explanation& explanation,
                              const Satellite& satellite, double t_s);
    void correct(const SignalPlan& plan, const Explanation* explanation, Satellite& satellite,
                 double t_s);
    void detect_replicas(const EchoModel& model, const std::vector<int>& prns,
                         const std::vector<Rays>& rays, double t_s);

    std::map<int, History> histories_;  // by PRN
    bool has_replica_ = false;
};

}  // namespace cdosqm
