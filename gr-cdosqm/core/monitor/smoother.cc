#include "core/monitor/smoother.h"

#include <array>
#include <cmath>
#include <limits>
#include <map>
#include <stdexcept>

#include "core/monitor/averager.h"
#include "core/rounding.h"

namespace cdosqm {
namespace {

constexpr double kLeastSamples = 8;     // in a bin, for its mean to be about Gaussian
constexpr double kDensitySlack = 1.25;  // a bin with four fifths of its share has full weight
// Weaker epochs are mostly noise, and would spoil the average for its whole memory.
constexpr double kLeastCn0DbHz = 27;
// A threshold of K sigma must hold a product's second-order term, K^2, too.
constexpr double kCurvatureSigmas = 5.3;
constexpr double kUnseenQuadratureSigma = 0.03;  // about what an asymmetric response gives

// A view's rising and falling CDOs, and their covariance.
struct Edges {
    Vector values, samples;
    Matrix covariance;
};

Edges view_edges(const SatelliteCdos& cdos, View view) {
    const int bins = cdos.bias.size();
    const auto samples = as_vector(cdos.samples);
    Matrix mixing = Matrix::Zero(2 * bins, kClasses * bins);
    for (int c = 0; c < kClasses; ++c) {
        const int falls = view == kSentView ? (c ^ c >> 1) & 1 : c & 1;
        for (int direction = 0; direction < 2; ++direction) {
            if (direction != falls && view != kPooledView) continue;
            mixing.block(direction * bins, c * bins, bins, bins).diagonal() =
                samples.segment(c * bins, bins);
        }
    }
    const Vector totals = mixing.rowwise().sum();
    mixing = totals.cwiseMax(kRoundingSlack).cwiseInverse().asDiagonal() * mixing;
    return {real_product(mixing, as_vector(cdos.values)), totals,
            mapped_covariance(mixing, as_square(cdos.covariance, kClasses * bins))};
}

// Gives the metrics' values and their derivatives by the CDOs. A product's noise is not Gaussian,
// so `curvature` gives the size of its second-order part.
void evaluate(const std::vector<Metric>& metrics, const Edges& edges, Vector& values,
              Matrix& gradient, Vector& curvature) {
    values = curvature = Vector::Zero(metrics.size());
    gradient = Matrix::Zero(metrics.size(), edges.values.size());
    const auto cdo = [&](int k) { return k < 0 ? 1.0 : edges.values[k]; };
    for (size_t m = 0; m < metrics.size(); ++m) {
        for (const auto& [factor, a, b] : metrics[m]) {
            values[m] += factor * cdo(a) * cdo(b);
            if (a >= 0) gradient(m, a) += factor * cdo(b);
            if (b >= 0) gradient(m, b) += factor * cdo(a);
            if (a < 0 || b < 0) continue;
            values[m] -= factor * edges.covariance(a, b);  // or the mean would depend on C/N0
            curvature[m] +=
                std::abs(factor) * std::sqrt(edges.covariance(a, a) * edges.covariance(b, b));
        }
    }
}

EpochPart asymmetry_of(const std::array<Edges, kViews>& views, const Vector& weights, int relocks) {
    const auto bins = weights.size() / 2;
    Matrix half = Matrix::Zero(bins, 2 * bins);
    for (int k = 0; k < bins; ++k) half(k, k) = 0.5, half(k, bins + k) = -0.5;
    EpochPart part{flatten(weights.head(bins)), std::vector<double>(bins), {}};
    for (const View view : {kCodeView, kSentView}) {
        part.views.push_back({flatten(real_product(half, views[view].values)),
                              flatten(mapped_covariance(half, views[view].covariance))});
    }
    // A new lock's sign is told from its own lag. A lag within that lock's noise may cancel between
    // locks.
    const Vector variances = as_square(part.views[kSentView].covariance, bins).diagonal();
    part.bias = flatten((relocks * variances.cwiseMax(0)).cwiseSqrt());
    return part;
}

// What does not average out is largest at the edge, and least in the bins furthest from it. Each
// bin of the profile takes the largest of the CDOs that it overlaps.
Vector profile_bias(const SignalSetup& signal, const std::vector<double>& cdo_bias) {
    const std::vector<double>& edges = signal.bins.edges_chips;
    Vector bias = Vector::Constant(signal.profile.count, as_vector(cdo_bias).minCoeff());
    for (int bin = 0; bin < bias.size(); ++bin) {
        for (size_t k = 0; k < cdo_bias.size(); ++k) {
            const double overlap_chips =
                std::min(edges[k + 1], signal.profile.edge_chips(bin + 1)) -
                std::max(edges[k], signal.profile.edge_chips(bin));
            if (overlap_chips > kRoundingSlack) bias[bin] = std::max(bias[bin], cdo_bias[k]);
        }
    }
    return bias;
}

// Where samples fell on too few places in a chip for a profile, the CDOs stand for its first bins.
EpochPart profile_of(const SignalSetup& signal, const SatelliteCdos& cdos, const Edges& pooled,
                     const Vector& cdo_weights) {
    const int bins = signal.profile.count;
    int shared = 0;
    const auto is_shared = [&](int edge) {
        return std::abs(signal.bins.edges_chips[edge] - signal.profile.edge_chips(edge)) <
               kRoundingSlack;
    };
    while (shared < std::min(bins, signal.bins.count()) && is_shared(shared) &&
           is_shared(shared + 1))
        ++shared;
    Vector bias = profile_bias(signal, cdos.bias);
    Vector weights = Vector::Constant(bins, !cdo_weights.isZero());
    Profile own = cdos.profile;
    if (own.in_phase.empty()) {
        Vector values = weights = Vector::Zero(bins);
        Matrix covariance = Matrix::Zero(bins, bins);
        own.quadrature = own.mean_squares = flatten(values);
        values.head(shared) = pooled.values.head(shared);
        weights.head(shared) = cdo_weights.head(shared);
        covariance.topLeftCorner(shared, shared) = pooled.covariance.topLeftCorner(shared, shared);
        own.in_phase = flatten(values), own.covariance = flatten(covariance);
        bias = (bias.array().square() + kUnseenQuadratureSigma * kUnseenQuadratureSigma).sqrt();
    }
    return {flatten(weights),
            flatten(bias),
            {{own.in_phase, own.covariance},
             {own.quadrature, own.covariance},
             {own.mean_squares, own.covariance}}};
}

class Smoother : public Stage {
public:
    explicit Smoother(SmootherConfig config) : config_(std::move(config)) {}

    void push(Packet packet, Bytes& out) override {
        if (auto* setup = std::get_if<Setup>(&packet)) {
            if (setup->integration_s == 0 || setup->smoothing_s > 0) {
                throw std::invalid_argument("its input must come from the CDO accumulator");
            }
            setup->smoothing_s = std::max(config_.smoothing_s, setup->integration_s);
            setup->fast_s = std::min(config_.fast_s, setup->smoothing_s);
            setup->metrics = config_.name;
            setup_ = *setup;
            for (const auto& signal : setup_.signals) metrics_.push_back(config_.metrics(signal));
        } else if (auto* epoch = std::get_if<CdoEpoch>(&packet)) {
            MetricEpoch smoothed{epoch->end_s, epoch->bandwidth_hz, {}};
            for (SatelliteCdos& cdos : epoch->satellites) {
                smoothed.satellites.push_back(smooth(std::move(cdos), epoch->end_s));
            }
            packet = std::move(smoothed);
        }
        encode(packet, out);
    }

private:
    // 1 for a bin with its share of the samples, less for one that the sampling grid missed.
    Vector bin_weights(const SatelliteCdos& cdos, const std::array<Edges, kViews>& views) const {
        const auto edges = as_vector(setup_.signals[cdos.id.signal].bins.edges_chips);
        const int bins = edges.size() - 1;
        const Vector fewest = views[kCodeView]
                                  .samples.cwiseMin(views[kSentView].samples)
                                  .reshaped(bins, 2)
                                  .rowwise()
                                  .minCoeff();
        const Vector density = fewest.cwiseQuotient(edges.tail(bins) - edges.head(bins));
        const Vector share = (kDensitySlack * density / std::max(density.mean(), 1.0)).cwiseMin(1);
        return (fewest.array() >= kLeastSamples).select(share, 0.0).replicate(2, 1);
    }

    void add_epoch(const SatelliteCdos& cdos, const std::array<Edges, kViews>& views, double end_s,
                   const Vector& by_bin, Averager& averager) const {
        const auto& metrics = metrics_[cdos.id.signal];
        Vector weights = Vector::Ones(metrics.size()), bias;
        for (size_t m = 0; m < metrics.size(); ++m) {
            for (const auto& [factor, a, b] : metrics[m]) {
                for (const int k : {a, b}) {
                    if (k >= 0) weights[m] = std::min(weights[m], by_bin[k]);
                }
            }
        }
        std::vector<Estimate> estimates;
        for (const Edges& view : views) {
            Vector values, curvature;
            Matrix gradient;
            evaluate(metrics, view, values, gradient, curvature);
            Matrix covariance = mapped_covariance(gradient, view.covariance);
            covariance.diagonal() =
                (covariance.diagonal().cwiseMax(0).cwiseSqrt() + kCurvatureSigmas * curvature)
                    .cwiseAbs2();
            estimates.push_back({flatten(values), flatten(covariance)});
            if (&view == &views[kPooledView])
                bias = real_product(gradient.cwiseAbs(), as_vector(cdos.bias).replicate(2, 1));
        }
        averager.add(end_s, cdos.duration_s, weights, estimates, bias);
    }

    SatelliteMetrics smooth(SatelliteCdos cdos, double end_s) {
        const std::array views{view_edges(cdos, kCodeView), view_edges(cdos, kSentView),
                               view_edges(cdos, kPooledView)};
        Averager& averager =
            averagers_
                .try_emplace(cdos.id, setup_.integration_s, setup_.smoothing_s, config_.fast_s)
                .first->second;
        const Vector by_bin = bin_weights(cdos, views) * (cdos.cn0_dbhz >= kLeastCn0DbHz);
        add_epoch(cdos, views, end_s, by_bin, averager);
        EpochPart profile =
            profile_of(setup_.signals[cdos.id.signal], cdos, views[kPooledView], by_bin);

        EpochPart asymmetry = asymmetry_of(views, by_bin, cdos.relocks);

        const int bins = cdos.bias.size();
        const Edges& code = views[kCodeView];
        const double unknown = std::numeric_limits<double>::quiet_NaN();
        const Vector values = (code.samples.array() > 0).select(code.values, unknown);
        const Vector sigma =
            (code.covariance.diagonal().head(bins) + as_vector(cdos.bias).cwiseAbs2()).cwiseSqrt();
        cdos.covariance.clear();
        cdos.profile.covariance.clear();
        return {std::move(cdos),
                flatten(values.head(bins)),
                flatten((code.samples.head(bins).array() > 0).select(sigma, unknown)),
                flatten(values.tail(bins)),
                {averager.window(kLatest), averager.window(kFast), averager.window(kSmoothed)},
                std::move(profile),
                std::move(asymmetry)};
    }

    SmootherConfig config_;
    Setup setup_;
    std::vector<std::vector<Metric>> metrics_;  // by signal
    std::map<SatelliteId, Averager> averagers_;
};

}  // namespace

std::unique_ptr<Stage> make_smoother(SmootherConfig config) {
    return std::make_unique<Smoother>(std::move(config));
}

}  // namespace cdosqm
