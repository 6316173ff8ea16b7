// What the edge of one signal looks like at one station, with and without echoes and threats. It
// is worked out elsewhere. Times are in the profile's bins, from the tracked edge.
#pragma once

#include <complex>
#include <vector>

#include "core/monitor/matrix.h"

namespace cdosqm {

using Complex = std::complex<double>;
using ComplexVector = Eigen::VectorXcd;
// A row for each waveform: at even steps of time, first its mean over a bin about that time, and
// then its correlation with the replica. The same type holds such rows as they are received.
using Curves = Eigen::MatrixXcd;

// One way from the satellite to the antenna. The direct one comes first.
struct Ray {
    double delay_bins = 0;
    Complex gain = 1;
};
using Rays = std::vector<Ray>;

// The echoes, relative to the direct ray. A very strong one is fitted as two, and is one again
// here.
Rays echoes_of(const Rays& rays);

struct CurveGrid {
    int bins = 0, steps_per_bin = 1;
    double first_bins = 0, first_centre_bins = 0;  // the curves' first point, and the first bin's
    double earliest_bins = 0, latest_bins = 0;     // of a ray
    int discriminator_bins = 0;                    // about the edge: early minus late
    double bin_s = 0;

    // [waveform, the bins and then the prompt], or their derivatives by the rays' common delay.
    Curves receive(const Curves& curves, const Rays& rays, bool as_slopes = false) const;
};

// All but the first are differences from it.
struct Waveforms {
    Curves nominal;
    Curves threats;    // a cover of the hazardous ones
    Curves antennas;   // narrower paths
    Curves leftovers;  // what one echo, or none, leaves of the hardest threats
};

struct EchoModel {
    CurveGrid grid;
    // A component in quadrature with the same code may be there, mirrored or missing.
    std::vector<Waveforms> variants;
    // [threat or leftover, bin]: half of rising less falling CDOs, which no echo can give.
    Matrix threat_lopsides, leftover_lopsides;
    Vector leftover_costs;  // of the echoes that were fitted
    Matrix interpolation;   // [bin, point]: from values in bins to the first half of a curve
    Matrix allowance;       // covariance of the bins and the prompt, which no averaging removes
    double least_replica_bins = 0;  // a nearer echo on all satellites may be the front end's
};

}  // namespace cdosqm
