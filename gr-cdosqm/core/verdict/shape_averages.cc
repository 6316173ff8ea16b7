#include "core/verdict/shape_averages.h"

#include <algorithm>

#include "core/model/consensus.h"
#include "core/model/predictions.h"
#include "core/model/priors.h"

namespace cdosqm {
namespace {

// An echo of variance V gives 2 V in quadrature, and a blur of up to 1.8 V. The blur enters as a
// standard deviation, so this share of the quadrature's variance is a little under that extreme.
constexpr double kBlurPerVariance = 0.8;
constexpr double kUnknownBinVariance = 100;
constexpr double kStatedSigma = 0.01;  // of each bin of a model's or a calibration's edge
constexpr double kSettledCost = 200;   // by which the likeliest components lead the rest

// The blur, from how the profile has varied in quadrature, which no threat makes it do.
double turning_blur(const Window& profile) {
    const auto quadrature = as_vector(profile.views[1].values);
    double variance = 0;
    for (int bin = 0; bin + kTurningBins <= quadrature.size(); ++bin) {
        variance =
            std::max(variance, profile.views[2].values[bin] -
                                   std::pow(quadrature.segment(bin, kTurningBins).mean(), 2));
    }
    return kBlurPerVariance * variance;
}

Matrix covariance_of(const Window& window, int view, bool is_biased = true) {
    Matrix covariance = as_square(window.views[view].covariance, window.bias.size());
    covariance.diagonal() =
        (covariance.diagonal() + double(is_biased) * as_vector(window.bias).cwiseAbs2())
            .cwiseMin(kUnknownBinVariance);
    return covariance;
}

}  // namespace

void ShapeAverages::use(const SignalPlan& plan) {
    plan_ = &plan;
    if (bank_) return;  // a later plan has the same threats, and remembered shapes hold on to them
    const auto own =
        std::find_if(setup_.signals.begin(), setup_.signals.end(),
                     [&](const SignalSetup& one) { return one.name == plan.signal.name; });
    cdo_depth_ = own->cdo_depth();
    has_bins_on_edge_ = own->bins.edges_chips.front() <= 0 && own->bins.edges_chips.back() >= 0;
    bank_ = std::make_shared<ThreatBank>(plan.threats, plan.merr_m, plan.signal.chip_rate_hz,
                                         bin_transform(plan.signal, own->bins));
}

void ShapeAverages::add(const SatelliteMetrics& metrics, double end_s) {
    const Averager empty(setup_.integration_s, setup_.fast_s, setup_.fast_s);
    History& history =
        histories_.try_emplace(metrics.cdos.id.prn, History{empty, empty}).first->second;
    for (auto [averager, epoch] : {std::pair{&history.profile, &metrics.profile},
                                   std::pair{&history.asymmetry, &metrics.asymmetry}}) {
        averager->add(end_s, metrics.cdos.duration_s, as_vector(epoch->weights), epoch->views,
                      as_vector(epoch->bias));
    }
}

std::shared_ptr<const SentEdge> ShapeAverages::source_of(int prn, int variant) {
    auto& source = sources_[{prn, variant}];
    for (const CodeConfig& code : plan_->signal.codes) {
        if (source || code.prn != prn) continue;
        source = std::make_shared<SentEdge>(make_sent_edge(plan_->signal, code, plan_->components,
                                                           kOthersGains[variant], cdo_depth_));
        prns_[source.get()] = prn;
    }
    return source;
}

std::optional<Shape> ShapeAverages::shape(const SatelliteMetrics& metrics, WindowKind kind) {
    const SatelliteCdos& cdos = metrics.cdos;
    const auto history = histories_.find(cdos.id.prn);
    const auto source = source_of(cdos.id.prn, variant_);
    if (history == histories_.end() || !source) return {};
    const Window profile = history->second.profile.window(kind);
    const Window asymmetry = history->second.asymmetry.window(kind);
    Shape shape{
        source, bank_,
        as_vector(profile.views[0].values) + Complex(0, 1) * as_vector(profile.views[1].values),
        covariance_of(profile, 0), turning_blur(profile)};
    if (profile.averaged_s == 0 || !shape.profile.allFinite() || !shape.covariance.allFinite())
        return {};
    for (const int view : {kCodeView, kSentView}) {
        Matrix covariance = covariance_of(asymmetry, view, view == kSentView);
        covariance.diagonal().array() += bin_variance(shape.blur);
        shape.asymmetries[view] = {as_vector(asymmetry.views[view].values), covariance};
    }
    shape.fill = cdos.fault_share * profile.fill(plan_->time_to_alert_s - kRecordLatencyS);
    shape.transmitter = cdos.transmitter;
    shape.has_bins_on_edge = has_bins_on_edge_;
    shape.has_usual_payload = !plan_->unlike_prns.count(cdos.id.prn);
    return shape;
}

void ShapeAverages::choose_components(std::vector<Shape*> shapes) {
    auto sorted = variant_costs_;
    std::sort(sorted.begin(), sorted.end());
    if (plan_->components.size() < 2 || shapes.empty() || sorted[1] > sorted[0] + kSettledCost)
        return;
    Shape median = median_shape({shapes.begin(), shapes.end()});
    for (size_t variant = 0; variant < kOthersGains.size(); ++variant) {
        median.source = source_of(prns_.at(shapes[0]->source.get()), variant);
        variant_costs_[variant] += prior_cost(median);
    }
    variant_ =
        std::min_element(variant_costs_.begin(), variant_costs_.end()) - variant_costs_.begin();
    for (Shape* shape : shapes) shape->source = source_of(prns_.at(shape->source.get()), variant_);
}

std::optional<Shape> ShapeAverages::stated_shape(const std::vector<Shape*>& satellites) {
    const StatedEdge& stated = plan_->stated;
    if (satellites.empty() || (stated.response.size() == 0 && stated.cdos.size() == 0)) return {};
    Shape shape = median_shape({satellites.begin(), satellites.end()});
    const auto bins = shape.profile.size(), known = std::min(stated.cdos.size(), bins);
    Vector variances = Vector::Constant(bins, kStatedSigma * kStatedSigma);
    if (known > 0) {
        // A calibration has only the first bins, and only in phase. The satellites give the rest.
        if (const auto source = source_of(stated.prn, variant_)) shape.source = source;
        shape.profile.head(known).real() = stated.cdos.head(known);
        variances.head(known) += stated.sigmas.head(known).cwiseAbs2();
        variances.head(known) += shape.covariance.diagonal().head(known) / 2;
        variances.tail(bins - known).setConstant(kUnknownBinVariance);
    } else {
        shape.profile = profile_through(*shape.source, stated.response);
    }
    Shape witness{shape.source, bank_, shape.profile, variances.asDiagonal()};
    witness.fill = shape.fill, witness.transmitter = kStatedTransmitter, witness.is_witness = true;
    return witness;
}

}  // namespace cdosqm
