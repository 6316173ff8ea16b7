// A lag behind the data widens every high level, whatever the code and the symbols are. So it adds
// a comb of unmodulated lines, which any satellite at the same Doppler takes for a lag of its own.
#pragma once

#include <deque>

#include "core/model/shape.h"
#include "core/packets.h"

namespace cdosqm {

struct Comb {
    int prn;
    double doppler_hz, averaged_s;
    double signal_amplitude;  // the root of C/N0
    double height;            // of the asymmetry as sent, at the edge, and in those units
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

    std::deque<std::pair<double, Sizes>> recent_;  // with their times
    Sizes smoothed_ = Sizes::Zero();
};

}  // namespace cdosqm
