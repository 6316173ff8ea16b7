// A lag behind the data widens every high level, whatever the code and the symbols are. So it adds
// a comb of unmodulated lines, which any satellite at the same Doppler takes for a lag of its own.
#pragma once

#include <deque>
#include <map>

#include "core/model/shape.h"
#include "core/packets.h"

namespace cdosqm {

struct Comb {
    SatelliteId id;
    double doppler_hz, averaged_s, cn0_hz;
    double height, height_sigma;  // the asymmetry as sent at the edge, times the root of C/N0
};

Comb comb_of(const SatelliteMetrics& metrics, const Shape& shape, const Bins& bins);

// What the others' combs may have added to one satellite's averages (D18). It stays in those after
// the sender has gone.
class Crosstalk {
public:
    void add(const SatelliteMetrics& metrics, const Comb& own, const std::vector<Comb>& all,
             double t_s);
    // Of the asymmetry, in the fast or the smoothed average.
    Matrix covariance(WindowKind kind, View view, int bins) const;

private:
    using Sizes = Eigen::Array<double, 2, 1, Eigen::DontAlign>;  // by view

    struct Other {
        double apart_hz, height;  // the first is this satellite's Doppler less the other's
    };
    struct Reading {
        double t_s;
        Sizes sizes = Sizes::Zero();
        std::map<SatelliteId, Other> others = {};
    };

    double leak(const Comb& own, const Comb& other, double epoch_s) const;

    std::deque<Reading> recent_;
    Sizes smoothed_ = Sizes::Zero();
};

}  // namespace cdosqm
