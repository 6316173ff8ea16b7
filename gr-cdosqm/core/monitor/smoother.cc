#include "core/monitor/smoother.h"

#include <array>
#include <cmath>
#include <deque>
#include <limits>
#include <map>
#include <stdexcept>

#include "core/monitor/matrix.h"

namespace cdosqm {
namespace {

constexpr double kLeastSamples = 8;
// Weaker epochs are mostly noise, and would spoil the average for its whole memory.
constexpr double kLeastCn0DbHz = 27;
constexpr double kLongestAbsenceS = 20;
constexpr double kFastBuckets = 16;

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
    mixing = totals.cwiseMax(1e-9).cwiseInverse().asDiagonal() * mixing;
    return {mixing * as_vector(cdos.values), totals,
            mixing * as_square(cdos.covariance, kClasses * bins) * mixing.transpose()};
}

// Weighted sums over epochs. Each metric has its own weight, as its bins may have had no samples.
struct Sums {
    Vector weights, bias;
    std::array<Vector, kViews> values;
    std::array<Matrix, kViews> covariance;
    double time_weight = 0, time_square = 0;
    double start_s = 0;

    // Becomes keep * this + other.
    void add(const Sums& other, double keep = 1) {
        if (weights.size() == 0) {
            *this = other;
            return;
        }
        weights = keep * weights + other.weights;
        bias = keep * bias + other.bias;
        for (int view = 0; view < kViews; ++view) {
            values[view] = keep * values[view] + other.values[view];
            covariance[view] = keep * keep * covariance[view] + other.covariance[view];
        }
        time_weight = keep * time_weight + other.time_weight;
        time_square = keep * keep * time_square + other.time_square;
    }

    Window mean() const {
        const auto known = weights.array() > 1e-9;
        const Vector gains = known.select(weights.cwiseInverse(), 0.0);
        Window window;
        for (int view = 0; view < kViews; ++view) {
            Matrix scaled = gains.asDiagonal() * covariance[view] * gains.asDiagonal();
            scaled.diagonal() = known.select(scaled.diagonal(), kUnknownVariance);
            window.views[view] = {flatten(values[view].cwiseProduct(gains)), flatten(scaled)};
        }
        window.averaged_s = time_square > 0 ? time_weight * time_weight / time_square : 0;
        window.bias = flatten(bias.cwiseProduct(gains));
        return window;
    }
};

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

class Smoother : public Stage {
public:
    explicit Smoother(SmootherConfig config) : config_(std::move(config)) {}

    void push(Packet packet, Bytes& out) override {
        if (auto* setup = std::get_if<Setup>(&packet)) {
            if (setup->integration_s == 0 || setup->smoothing_s > 0) {
                throw std::invalid_argument("its input must come from the CDO accumulator");
            }
            setup->smoothing_s = std::max(config_.smoothing_s, setup->integration_s);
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
    struct History {
        Sums smoothed;
        std::deque<Sums> buckets;
        int64_t epochs = 0;
        double last_s = 0;
    };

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
        const Vector share = (1.25 * density / std::max(density.mean(), 1.0)).cwiseMin(1);
        return (fewest.array() >= kLeastSamples).select(share, 0.0).replicate(2, 1);
    }

    Sums epoch_sums(const SatelliteCdos& cdos, const std::array<Edges, kViews>& views) const {
        const auto& metrics = metrics_[cdos.id.signal];
        const Vector by_bin = bin_weights(cdos, views);
        Sums sums;
        // Eq. 5 weights whole epochs alike; one cut short counts for less.
        const double filled = cdos.duration_s / setup_.integration_s;
        sums.time_weight = cdos.cn0_dbhz < kLeastCn0DbHz ? 0 : filled > 0.9 ? 1 : filled;
        sums.time_square = sums.time_weight * sums.time_weight / cdos.duration_s;
        sums.weights = Vector::Ones(metrics.size());
        for (size_t m = 0; m < metrics.size(); ++m) {
            for (const auto& [factor, a, b] : metrics[m]) {
                for (const int k : {a, b}) {
                    if (k >= 0) sums.weights[m] = std::min(sums.weights[m], by_bin[k]);
                }
            }
        }
        sums.weights *= sums.time_weight;
        for (int view = 0; view < kViews; ++view) {
            Vector values, curvature;
            Matrix gradient;
            evaluate(metrics, views[view], values, gradient, curvature);
            Matrix covariance = gradient * views[view].covariance * gradient.transpose();
            // A threshold K sigma must hold the second-order term K^2 too; K is about 5.3.
            covariance.diagonal() =
                (covariance.diagonal().cwiseMax(0).cwiseSqrt() + 5.3 * curvature).cwiseAbs2();
            sums.values[view] = sums.weights.cwiseProduct(values);
            sums.covariance[view] =
                sums.weights.asDiagonal() * covariance * sums.weights.asDiagonal();
            if (view != kPooledView) continue;
            sums.bias = sums.weights.cwiseProduct(gradient.cwiseAbs() *
                                                  as_vector(cdos.bias).replicate(2, 1));
        }
        return sums;
    }

    SatelliteMetrics smooth(SatelliteCdos cdos, double end_s) {
        const std::array views{view_edges(cdos, kCodeView), view_edges(cdos, kSentView),
                               view_edges(cdos, kPooledView)};
        Sums latest = epoch_sums(cdos, views);
        latest.start_s = end_s - setup_.integration_s;

        History& history = histories_[cdos.id];
        if (latest.start_s - history.last_s > kLongestAbsenceS) history = {};
        history.last_s = end_s;
        // Eq. 5: a plain mean until the time constant is reached, then an exponential one.
        const double span = setup_.smoothing_s / setup_.integration_s;
        history.smoothed.add(latest, ++history.epochs <= span ? 1 : 1 - 1 / span);

        const double fast_s = std::min(config_.fast_s, setup_.smoothing_s);
        auto& buckets = history.buckets;
        if (buckets.empty() || end_s - buckets.back().start_s > fast_s / kFastBuckets + 1e-9) {
            buckets.emplace_back();
        }
        buckets.back().add(latest);
        while (buckets.size() > 1 && end_s - buckets.front().start_s > fast_s + 1e-9) {
            buckets.pop_front();
        }
        Sums fast;
        for (const Sums& bucket : buckets) fast.add(bucket);

        const int bins = cdos.bias.size();
        const Edges& code = views[kCodeView];
        const double unknown = std::numeric_limits<double>::quiet_NaN();
        const Vector values = (code.samples.array() > 0).select(code.values, unknown);
        const Vector sigma =
            (code.covariance.diagonal().head(bins) + as_vector(cdos.bias).cwiseAbs2()).cwiseSqrt();
        cdos.covariance.clear();
        return {std::move(cdos),
                flatten(values.head(bins)),
                flatten((code.samples.head(bins).array() > 0).select(sigma, unknown)),
                flatten(values.tail(bins)),
                {latest.mean(), fast.mean(), history.smoothed.mean()}};
    }

    SmootherConfig config_;
    Setup setup_;
    std::vector<std::vector<Metric>> metrics_;  // by signal
    std::map<SatelliteId, History> histories_;
};

}  // namespace

std::unique_ptr<Stage> make_smoother(SmootherConfig config) {
    return std::make_unique<Smoother>(std::move(config));
}

}  // namespace cdosqm
