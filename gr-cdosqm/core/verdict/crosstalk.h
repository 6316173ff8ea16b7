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
    Eigen::ArrayXd asymmetry, variances;  // as sent, in the fast average
};

Comb comb_of(const SatelliteMetrics& metrics, const Shape& shape);

// One carrier's combs, in the epochs that its fast averages hold.
class Combs {
public:
    explicit Combs(double kept_s) : kept_s_(kept_s) {}

    void begin_epoch(double end_s);
    // The result is valid until the next epoch begins.
    const Comb& add(Comb comb);

    double end_s() const { return epochs_.back().end_s; }
    // The sum of D18's (rho b)^2, for a comb of the latest epoch.
    double squared_leaks(const Comb& own, double epoch_s) const;

private:
    struct Epoch {
        double end_s;
        std::map<SatelliteId, Comb> combs = {};
    };

    // The peak of an asymmetry, times the root of C/N0: D18's b.
    struct Height {
        double value, sigma;
    };

    Height height(const Comb& comb, double within_s) const;
    double least_apart_hz(const Comb& own, const Comb& other) const;

    double kept_s_;
    std::deque<Epoch> epochs_;
};

// What the others' combs may have added to one satellite's averages (D18). It stays in those after
// the sender has gone.
class Crosstalk {
public:
    void add(const SatelliteMetrics& metrics, const Comb& own, const Combs& all);
    // Of the asymmetry, in the fast or the smoothed average.
    Matrix covariance(WindowKind kind, View view, int bins) const;
    // Of the profile, by a lag of the satellite's own that would pass for crosstalk.
    double blur(const Comb& own) const;

private:
    using Sizes = Eigen::Array<double, 2, 1, Eigen::DontAlign>;  // by view

    struct Reading {
        double t_s, averaged_s;
        Sizes sizes;
    };

    double size(WindowKind kind, View view) const;

    std::deque<Reading> recent_;
    Sizes smoothed_ = Sizes::Zero();
};

}  // namespace cdosqm
