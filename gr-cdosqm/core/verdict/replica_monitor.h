// A repeater or a spoofer gives most satellites a strong echo: the same one, or all at once.
#pragma once

#include <map>

#include "core/model/shape.h"

namespace cdosqm {

class ReplicaMonitor {
public:
    // By PRN, each satellite's echoes relative to its direct ray.
    void update(const std::map<int, Rays>& echoes, double t_s);
    bool has_replica() const { return has_replica_; }

private:
    std::map<int, double> without_s_;  // by PRN: when it last had no echo
    bool has_replica_ = false;
};

}  // namespace cdosqm
