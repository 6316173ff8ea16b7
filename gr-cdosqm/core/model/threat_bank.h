// A threat space as the tests take it: by ringing and by the size of the lag. It does not depend on
// the station.
#pragma once

#include <vector>

#include "core/model/band.h"

namespace cdosqm {

// Threats whose ringing is so alike that the mildest can be tested for all.
struct Cell {
    int mildest;                   // into ThreatBank::ringings
    Band gains;                    // of the mildest
    std::vector<int> ringings;     // into ThreatBank::ringings
    Eigen::ArrayXd most_errors_m;  // by lag; negative where the space has no such threat
};

struct Ringing {
    double fd_hz = 0, sigma_np_s = 0;
    Eigen::ArrayXd errors_m;  // as a cell's, for the worse sign of each lag
};

class ThreatBank {
public:
    // `threats` has a column for each: delta in chips, f_d in Hz, sigma in Np/s, and maxPRE in m.
    // `cdo_transform` is the bin_transform of the CDOs.
    ThreatBank(const Matrix& threats, double merr_m, double chip_rate_hz,
               ComplexMatrix cdo_transform);

    std::vector<const Band*> cell_gains() const;
    // The cell of the nearest ringing, and the index of the nearest lag.
    int cell_of(double fd_hz, double sigma_np_s) const;
    int lag_of(double delta_chips) const;
    Vector in_cdo_bins(const Band& waveform) const {
        return product(cdo_transform, waveform.matrix()).real();
    }

    // The first of each has no ringing, or no lag.
    std::vector<Cell> cells;
    std::vector<Ringing> ringings;
    Eigen::ArrayXd lags_chips, lags_steps;
    Matrix lag_pulses;  // [lag, harmonic]: turns SentEdge::widening into that lag's asymmetry
    double merr_m;
    double threshold_sigmas;  // of the tests for ringing
    ComplexMatrix cdo_transform;
};

}  // namespace cdosqm
