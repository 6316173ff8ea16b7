// Notices changes that all satellites of a signal share, and that are therefore the station's.
#pragma once

#include <map>

#include "core/monitor/jury.h"

namespace cdosqm {

class StationWatch {
public:
    // Gives the `station` records of one epoch. `satellites` are those behind the suspects.
    std::vector<Record> update(const DecisionRule& rule, const std::vector<Suspect>& suspects,
                               const std::vector<const SatelliteMetrics*>& satellites,
                               const Verdicts& verdicts, double t_s);

    // Long averages that reach back past this time mix two shapes.
    double last_change_s() const { return last_change_s_; }

private:
    bool shape_changed(const DecisionRule& rule, const std::vector<Suspect>& suspects,
                       const Members& pool, double t_s);
    std::optional<double> common_cn0_step_db(const std::vector<const SatelliteMetrics*>& satellites,
                                             double t_s);

    struct Strength {
        double cn0_dbhz, t_s;
    };

    Evidence usual_shape_;
    double learn_until_s_ = 0, last_change_s_ = -1e30, off_nominal_s_ = -1e30;
    std::map<int, Strength> strengths_;  // by PRN
};

}  // namespace cdosqm
