#include "core/model/predictions.h"

namespace cdosqm {
namespace {

// The path with the shift and the scale that the tracking loops give it.
Band tracked(const SentEdge& source, const Band& path) {
    const Lock lock = lock_on(Wave(source.correlation, path), source.half_spacing_steps);
    return times(path, delay_by(-lock.step, 1.0 / lock.prompt));
}

}  // namespace

ExpectedCdos expected_cdos(const Fitter& fitter, const Rays& rays) {
    const SentEdge& source = *fitter.shape().source;
    const ThreatBank& bank = *fitter.shape().bank;
    const Band path = tracked(source, fitter.path() * gains_of(rays));
    return {bank.in_cdo_bins(source.cdo_edge * path), bank.in_cdo_bins(source.asymmetry * path)};
}

Matrix hazard_biases(const Evidence& evidence) {
    const SentEdge& source = *evidence.fitter().shape().source;
    const ThreatBank& bank = evidence.bank();
    const Band path = evidence.fitter().path() * gains_of(evidence.fitter().healthy().rays);
    const Band healthy = tracked(source, path);
    const auto bins = bank.cdo_transform.rows();
    std::vector<double> biases;
    for (const Cell& cell : bank.cells) {
        // A longer lag shows more.
        Eigen::Index lag = 0;
        if (!(cell.most_errors_m > bank.merr_m).maxCoeff(&lag)) continue;
        const double steps = bank.lags_steps[lag];
        const Band deformed = tracked(source, path * cell.gains);
        const Vector mean =
            bank.in_cdo_bins(source.cdo_edge * (deformed * delay_by(steps / 2).real() - healthy));
        const Vector half = steps * bank.in_cdo_bins(source.widening * deformed * mean_over(steps));
        for (const double sign : {1, -1}) {
            for (const Vector& edge : {Vector(mean + sign * half), Vector(mean - sign * half)})
                biases.insert(biases.end(), edge.begin(), edge.end());
        }
    }
    return as_vector(biases).reshaped(2 * bins, biases.size() / (2 * bins));
}

ComplexVector profile_through(const SentEdge& source, const Band& response) {
    return source.in_bins(source.bin_means(tracked(source, response)));
}

}  // namespace cdosqm
