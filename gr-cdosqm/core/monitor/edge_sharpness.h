// How sharp a signal's edges are, over all its satellites. The noise cannot tell: a signal that was
// never filtered, or sampled under its bandwidth, has edges far sharper than the rate allows, and
// one behind a narrow antenna has far slower ones.
#pragma once

#include "core/monitor/bin_geometry.h"

namespace cdosqm {

// A smooth edge from -1 to 1 that is as steep as an ideal filter's, averaged over an interval.
double smooth_edge(const Interval& interval, double bandwidth_chips);

class EdgeSharpness {
public:
    EdgeSharpness(const SignalSetup& signal, const BinGeometry& geometry);

    // One satellite's epoch. By cell: the sums of its rising and negated falling edges, and the
    // counts. The samples have unit power.
    void add(const Vector& sums, const Vector& counts, double amplitude);
    struct Range {
        double least_hz, most_hz;
    };
    // The bandwidths that fit the edges so far. Older ones then count for less.
    Range finish_epoch(double duration_s);

private:
    double chip_rate_hz_;
    Vector bandwidths_hz_;
    Matrix edges_;  // [cell, bandwidth]
    Vector misfits_;
};

}  // namespace cdosqm
