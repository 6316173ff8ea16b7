// Notices changes that all satellites of a signal share, and that may therefore be the station's.
#pragma once

#include <map>

#include "core/verdict/comparison.h"

namespace cdosqm {

class CommonModeMonitor {
public:
    static constexpr double kSettlingS = 5;  // a little more than the fast average

    // Gives the `station` records of one epoch.
    std::vector<Record> update(const DecisionRule& rule, const std::vector<Satellite>& satellites,
                               const Comparison& comparison, double t_s);

    // Long averages that reach back past this time mix two shapes.
    double last_change_s() const { return last_change_s_; }
    // Whether the satellites are unlike what they were. They may all have gone bad.
    bool has_changed() const { return former_shape_.has_value(); }
    // Whether it is the pool that has moved, and not this satellite.
    bool has_stayed(const DecisionRule& rule, const std::vector<Satellite>& satellites,
                    int satellite, const Members& pool) const;
    // The nominal values have changed, which adds this to every residual.
    void shift(const Vector& change);
    // The noise has changed too, so it was the receiver.
    void accept_change() { former_shape_.reset(); }

private:
    bool shape_changed(const DecisionRule& rule, const std::vector<Satellite>& satellites,
                       const Members& pool, double t_s);
    std::optional<double> common_cn0_step_db(const std::vector<Satellite>& satellites, double t_s);

    struct Strength {
        double cn0_dbhz, t_s;
    };

    std::optional<Residual> usual_shape_, former_shape_;
    double learn_until_s_ = 0, last_change_s_ = -INFINITY, off_nominal_s_ = -INFINITY;
    std::map<int, Strength> strengths_;  // by PRN
};

}  // namespace cdosqm
