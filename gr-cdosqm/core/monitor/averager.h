// Averages one satellite's metrics over time (Eq. 5), for a station and for a network alike.
#pragma once

#include <array>
#include <deque>

#include "core/dsp/algebra.h"
#include "core/packets.h"

namespace cdosqm {

class Averager {
public:
    // `fast_s` is the length of the plain average kept beside the smoothed one.
    Averager(double integration_s, double smoothing_s, double fast_s);

    // Each metric has its own weight, up to 1, as its bins may have had no samples.
    void add(double end_s, double duration_s, const Vector& weights,
             const std::vector<Estimate>& views, const Vector& bias);
    Window window(WindowKind kind) const;

private:
    struct Sums {
        Vector weights, bias;
        std::vector<Vector> values;
        std::vector<Matrix> covariances;
        double time_weight = 0, time_square = 0, start_s = 0;

        // Becomes keep * this + other.
        void add(const Sums& other, double keep = 1);
    };

    double integration_s_, smoothing_s_, fast_s_;
    Sums latest_, smoothed_;
    std::deque<Sums> buckets_;
    int64_t epochs_ = 0;
    double last_s_ = 0, absent_s_ = 0, returned_s_ = 0;
};

}  // namespace cdosqm
