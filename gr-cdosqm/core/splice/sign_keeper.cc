#include "core/splice/sign_keeper.h"

#include <algorithm>
#include <cmath>

#include "core/rounding.h"

namespace cdosqm {
namespace {

// Two measurements of one epoch share its noise, so their contrasts correlate by nearly 1 or -1.
constexpr double kLeastCorrelation = 0.5;
// If two slices share no epoch, the measured lag gives the sign, as after a relock: see Polarity.
constexpr double kPlainSigmas = 2, kMemoryS = 4;

// The CDOs under positive symbols, which are the first half, less those under negative ones, as a
// weighted unit vector. It changes sign with the carrier.
Vector contrast(const SatelliteCdos& cdos) {
    const auto values = as_vector(cdos.values), samples = as_vector(cdos.samples);
    const int half = values.size() / 2;
    const Vector weights = samples.head(half).cwiseMin(samples.tail(half)).cwiseSqrt();
    return (values.head(half) - values.tail(half)).cwiseProduct(weights).normalized();
}

template <typename Iterator>
void swap_halves(Iterator first, size_t count) {
    std::swap_ranges(first, first + count / 2, first + count / 2);
}

void turn(SatelliteCdos& cdos) {
    const size_t size = cdos.values.size();
    swap_halves(cdos.values.begin(), size);
    swap_halves(cdos.samples.begin(), size);
    swap_halves(cdos.covariance.begin(), size * size);
    for (size_t row = 0; row < size; ++row) swap_halves(cdos.covariance.begin() + row * size, size);
    cdos.residual_carrier = -cdos.residual_carrier;
    cdos.polarity = -cdos.polarity;
}

// Transmitted rising edges minus falling ones, between the early and the late correlator.
Vector lag_weights(const SignalSetup& signal) {
    const int bins = signal.bins.count();
    const auto edges = as_vector(signal.bins.edges_chips);
    const Vector inside =
        edges.cwiseMax(-signal.spacing_chips / 2).cwiseMin(signal.spacing_chips / 2);
    const Vector widths = inside.tail(bins) - inside.head(bins);
    Vector weights(kClasses * bins);
    weights << widths, -widths, -widths, widths;
    return weights;
}

}  // namespace

bool SignKeeper::Lag::is_plain() const {
    return std::abs(sum) > kPlainSigmas * std::sqrt(variance);
}

SignKeeper::SignKeeper(const Setup& setup) {
    for (const SignalSetup& signal : setup.signals) lag_weights_.push_back(lag_weights(signal));
}

void SignKeeper::begin_slice() {
    for (auto& [id, history] : histories_) history.is_turned.reset();
}

void SignKeeper::compare(const CdoEpoch& epoch) {
    for (const SatelliteCdos& cdos : epoch.satellites) {
        const auto known = histories_.find(cdos.id);
        if (known == histories_.end() ||
            std::abs(known->second.end_s - epoch.end_s) > kRoundingSlack)
            continue;
        const double correlation = known->second.contrast.dot(contrast(cdos));
        if (std::abs(correlation) > kLeastCorrelation) known->second.is_turned = correlation < 0;
    }
}

SignKeeper::Lag SignKeeper::lag_of(const SatelliteCdos& cdos) const {
    const Vector& weights = lag_weights_.at(cdos.id.signal);
    return {weights.dot(as_vector(cdos.values)),
            weights.dot(projections(Matrix(as_square(cdos.covariance, weights.size())), weights))};
}

void SignKeeper::align(CdoEpoch& epoch) {
    for (SatelliteCdos& cdos : epoch.satellites) {
        History& history = histories_[cdos.id];
        Lag fresh = lag_of(cdos);
        if (!history.is_turned && (fresh.is_plain() || !history.lag.is_plain()))
            history.is_turned = history.lag.is_plain() && history.lag.sum * fresh.sum < 0;
        if (history.is_turned.value_or(false)) turn(cdos), fresh.sum = -fresh.sum;
        const double keep = std::exp(-cdos.duration_s / kMemoryS);
        history.lag = {keep * history.lag.sum + fresh.sum,
                       keep * keep * history.lag.variance + fresh.variance};
        history.end_s = epoch.end_s;
        history.contrast = contrast(cdos);
    }
}

}  // namespace cdosqm
