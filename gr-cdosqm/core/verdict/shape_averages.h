// One signal's satellites, averaged into the shapes that the model tests.
#pragma once

#include <map>

#include "core/model/shape.h"
#include "core/monitor/averager.h"
#include "core/verdict/plan.h"

namespace cdosqm {

constexpr double kRecordLatencyS = 0.1;  // from an epoch's end to its record

class ShapeAverages {
public:
    explicit ShapeAverages(const Setup& setup) : setup_(setup) {}

    // Must be called before any shape is asked for. The plan must last until the next call.
    void use(const SignalPlan& plan);
    const ThreatBank& bank() const { return *bank_; }
    void add(const SatelliteMetrics& metrics, double end_s);
    // No average may mix two responses.
    void restart() { histories_.clear(); }

    // The shape of a satellite that has just been added. Empty if nothing is known of its edge.
    std::optional<Shape> shape(const SatelliteMetrics& metrics, WindowKind kind);
    // Weighs which components the signal has, and gives the shapes the likeliest sent edge.
    void choose_components(std::vector<Shape*> shapes);
    // The edge that a model or a calibration gives, if there is one.
    std::optional<Shape> stated_shape(const std::vector<Shape*>& satellites);

private:
    struct History {
        Averager profile, asymmetry;
    };
    // A component in quadrature may be there, be mirrored with the spectrum, or be missing.
    static constexpr std::array<double, 3> kOthersGains{1, -1, 0};

    std::shared_ptr<const SentEdge> source_of(int prn, int variant);

    const Setup& setup_;
    const SignalPlan* plan_ = nullptr;
    std::shared_ptr<const ThreatBank> bank_;
    std::map<int, History> histories_;                                        // by PRN
    std::map<std::pair<int, int>, std::shared_ptr<const SentEdge>> sources_;  // by PRN and variant
    std::map<const SentEdge*, int> prns_;
    std::array<double, 3> variant_costs_{};
    int variant_ = 0, cdo_depth_ = 0;
    bool has_bins_on_edge_ = true;
};

}  // namespace cdosqm
