#include "core/monitor/edge_average.h"

#include <cmath>

#include "core/track/loops.h"

namespace cdosqm {
namespace {

constexpr double kSlopeMemoryS = 3;
// How far a slope may differ from the typical edge's, a priori, as a share of its steepest. Bins
// are moved by their slopes, and a slow edge is moved far, which would magnify noise in them.
constexpr double kSlopeSigmaShare = 0.3;
constexpr double kAliasingRates = 1.2, kLeastBlindSamples = 0.1;
constexpr double kCoarseSamplesPerPart = 2.1, kCoarseAliasingRates = 0.95;
constexpr double kBlindSigma = 1.5;  // averaging halves it, and the error stays
constexpr double kTiny = 1e-12;
// By class: the sign of the transmitted edge.
const Eigen::RowVector4d kSentSigns(1, -1, -1, 1);

// Each sub-sample phase gets the same weight, unless it was hardly visited. A plain mean would
// lean toward the phases that the code happened to hit, which biases the steep bins.
Matrix phase_weights(const Matrix& counts) {
    Matrix weights(counts.rows(), counts.cols());
    for (int c = 0; c < kClasses; ++c) {
        const double visited = (counts.col(c).array() > 0).count();
        const double usual = std::max(counts.col(c).sum() / std::max(visited, 1.0), 1.0);
        weights.col(c) = usual / counts.col(c).array().max(usual / 2);
    }
    return weights;
}

}  // namespace

EdgeAverage::EdgeAverage(const SignalSetup& signal, const BinGeometry& geometry, double rate_hz)
    : signal_(signal),
      geometry_(geometry),
      rate_hz_(rate_hz),
      scatter_(geometry),
      boundary_sums_(Matrix::Zero(2 * geometry.size(), kClasses)),
      boundary_weights_(boundary_sums_) {
    clear();
}

void EdgeAverage::clear() {
    stretch_sums_ = sums_ = Matrix::Zero(kPhases * signal_.columns, kClasses);
    stretch_counts_ = counts_ = Matrix::Zero(kPhases, kClasses);
    prompt_ = samples_ = cn0_sum_ = shallow_sum_ = shallow_samples_ = 0;
    jitter_squares_ = unsampled_sum_ = 0;
    residual_carrier_ = {};
}

void EdgeAverage::add(const EdgeBlock& block) {
    using Floats = Eigen::Map<const Eigen::MatrixXf>;
    for (int depth = geometry_.depth(); depth < signal_.depths; ++depth) {
        stretch_sums_ +=
            Floats(&block.sums[depth * sums_.size()], sums_.rows(), kClasses).cast<double>();
        stretch_counts_ +=
            Floats(&block.counts[depth * counts_.size()], kPhases, kClasses).cast<double>();
    }
    const auto window = geometry_.shares().rightCols<1>();
    for (int group = 0; group < geometry_.depth() * kClasses; ++group) {
        const Vector sums =
            Floats(&block.sums[group * sums_.rows()], sums_.rows(), 1).cast<double>();
        const Vector counts = Floats(&block.counts[group * kPhases], kPhases, 1).cast<double>();
        shallow_sum_ += (group % 2 ? -1 : 1) * window.dot(sums);
        shallow_samples_ += window.dot(geometry_.by_cell(counts));
    }
    prompt_ += block.prompt;
    samples_ += block.samples;
    cn0_sum_ += block.cn0_hz * block.samples;
    doppler_hz_ = block.doppler_hz;
    neighbours_ = block.neighbours;
    jitter_squares_ += block.jitter_chips * block.jitter_chips * block.samples;
    unsampled_sum_ += block.unsampled_chips * block.samples;
    transmitter_ = block.transmitter;
    residual_carrier_.add(block);
}

void EdgeAverage::finish_stretch() {
    if (stretch_counts_.isZero()) return;
    Matrix cell_counts(sums_.rows(), kClasses);
    for (int c = 0; c < kClasses; ++c) {
        if (c % 2) stretch_sums_.col(c) *= -1;
        cell_counts.col(c) = geometry_.by_cell(stretch_counts_.col(c));
    }
    scatter_.add(geometry_.shares().transpose() * stretch_sums_,
                 geometry_.shares().transpose() * cell_counts);
    sums_ += stretch_sums_;
    counts_ += stretch_counts_;
    stretch_sums_.setZero();
    stretch_counts_.setZero();
}

// Of the weighted sums, as [class][interval] squared. Symbols of opposite sign share no samples.
Matrix EdgeAverage::raw_covariance(const std::vector<EdgePairNoise>& noise,
                                   const Matrix& weights) const {
    const int size = geometry_.size();
    const float* const chance = &neighbours_[geometry_.depth() * kMostNeighbours * 2];
    Matrix covariance = Matrix::Zero(kClasses * size, kClasses * size);
    Matrix term(size, size);
    for (const EdgePairNoise& pair : noise) {
        for (int c = 0; c < kClasses; ++c) {
            for (int opposite = 0; opposite < 2; ++opposite) {
                const double share =
                    pair.distance ? chance[2 * (pair.distance - 1) + opposite] : 1 - opposite;
                if (share == 0) continue;
                const int other = c ^ opposite;
                term.setZero();
                for (int phase = 0; phase < kPhases; ++phase) {
                    term += counts_(phase, c) * weights(phase, c) *
                            weights(pair.later_phase[phase], other) * pair.covariance[phase];
                }
                term *= opposite ? -share : share;
                covariance.block(c * size, other * size, size, size) += term;
                if (pair.distance)
                    covariance.block(other * size, c * size, size, size) += term.transpose();
            }
        }
    }
    return covariance;
}

// Of the means, as [class][interval] squared.
Matrix EdgeAverage::noise_covariance(const std::vector<EdgePairNoise>& noise,
                                     const Matrix& unit_covariance, const Matrix& weights,
                                     const Matrix& gains, const Matrix& samples,
                                     double steady_ratio) {
    const int size = geometry_.size();
    const double amplitude = prompt_ / samples_;
    const Scatter::Excess excess = scatter_.finish_epoch(unit_covariance);
    const Matrix noise_gains = excess.factors.asDiagonal() * gains;
    Matrix covariance = noise_gains.reshaped().asDiagonal() * raw_covariance(noise, weights) *
                        noise_gains.reshaped().asDiagonal();
    for (int c = 0; c < kClasses; ++c) {
        const Vector scales = samples.col(c).cwiseMax(1).cwiseSqrt().cwiseInverse() / amplitude;
        covariance.block(c * size, c * size, size, size) +=
            scales.asDiagonal() * excess.smooth * scales.asDiagonal();
    }
    // What has no symbols of its own stays in the transmitted edges.
    const Vector scales =
        samples.rowwise().sum().cwiseMax(1).cwiseSqrt().cwiseInverse() / amplitude;
    const Matrix steady = scales.asDiagonal() *
                          scatter_.smooth_noise(steady_ratio, unit_covariance) *
                          scales.asDiagonal();
    for (int c = 0; c < kClasses; ++c) {
        for (int other = 0; other < kClasses; ++other) {
            covariance.block(c * size, other * size, size, size) +=
                kSentSigns[c] * kSentSigns[other] * steady;
        }
    }
    return covariance;
}

// Where samples fall on few places in a chip, they do not say where between them a sharp edge lies.
// Gives how far about the tracked edge the true one may then be.
double EdgeAverage::blind_chips(double bandwidth_hz) const {
    const double unsampled_chips = unsampled_sum_ / samples_;
    // With two samples to a part, a square BOC edge looks like one that fills the band.
    const bool is_coarse =
        rate_hz_ < kCoarseSamplesPerPart * signal_.chip_rate_hz * signal_.parts_per_chip &&
        signal_.parts_per_chip > 1;
    const bool is_blind =
        bandwidth_hz > (is_coarse ? kCoarseAliasingRates : kAliasingRates) * rate_hz_ &&
        unsampled_chips * rate_hz_ / signal_.chip_rate_hz > kLeastBlindSamples;
    return is_blind ? unsampled_chips : 0;
}

// The code loop's jitter blurs an edge, each satellite's by its own amount. Centring the bins
// undoes only the first order, which is not enough for an edge sharper than the jitter.
Vector EdgeAverage::blur_bias(double bandwidth_hz) const {
    const double jitter_chips = std::sqrt(jitter_squares_ / samples_);
    const double bandwidth_chips = bandwidth_hz / signal_.chip_rate_hz;
    // Blurring one smooth edge gives another.
    const double blurred_chips =
        1 / std::hypot(1 / bandwidth_chips, std::sqrt(2 * M_PI) * jitter_chips);
    Vector bias(geometry_.size());
    for (int k = 0; k < bias.size(); ++k) {
        const Interval& interval = geometry_.intervals()[k];
        bias[k] =
            std::abs(smooth_edge(interval, bandwidth_chips) - smooth_edge(interval, blurred_chips));
    }
    return bias;
}

void EdgeAverage::show_edges(EdgeSharpness& sharpness) const {
    if (prompt_ > 0)
        sharpness.add(sums_.rowwise().sum(), geometry_.by_cell(counts_.rowwise().sum()),
                      prompt_ / samples_);
}

// [interval, class]. The present epoch is left out, or its noise would bias its own correction.
Matrix EdgeAverage::slopes_per_chip(const Vector& typical) const {
    Matrix slopes(geometry_.size(), kClasses);
    for (int c = 0; c < kClasses; ++c) {
        for (int k = 0; k < geometry_.size(); ++k) {
            const double from_weight = boundary_weights_(2 * k, c) + kTiny;
            const double to_weight = boundary_weights_(2 * k + 1, c) + kTiny;
            const double rise =
                boundary_sums_(2 * k + 1, c) / to_weight - boundary_sums_(2 * k, c) / from_weight;
            const double width_chips = geometry_.intervals()[k].width_chips();
            const double doubt = kSlopeSigmaShare * typical.maxCoeff() * width_chips;
            const double trust = 1 / (1 + (1 / from_weight + 1 / to_weight) / (doubt * doubt));
            slopes(k, c) = trust * rise / width_chips + (1 - trust) * typical[k];
        }
    }
    return slopes;
}

void EdgeAverage::learn_slopes(const Matrix& sums, const Matrix& cell_counts, double amplitude,
                               double sample_variance) {
    const double keep = std::exp(-duration_s() / kSlopeMemoryS);
    const auto shares = geometry_.boundary_shares().transpose();
    boundary_sums_ = keep * boundary_sums_ + shares * sums * (amplitude / sample_variance);
    boundary_weights_ =
        keep * boundary_weights_ + shares * cell_counts * (amplitude * amplitude / sample_variance);
}

// When the sample rate is a multiple of the chip rate, a bin's samples bunch together. Moves the
// means to the bins' centres, and returns the size of the error that remains in each interval.
Vector EdgeAverage::correct_uneven_sampling(const Matrix& cell_counts, const Matrix& slopes,
                                            const Vector& typical, Matrix& means) const {
    const int size = geometry_.size();
    Vector doubt_chips(size);
    for (int k = 0; k < size; ++k) {
        const Interval& interval = geometry_.intervals()[k];
        const auto share = geometry_.shares().col(k).array();
        const Eigen::ArrayXd offset =
            geometry_.cell_times_chips().array() - (interval.from_chips + interval.to_chips) / 2;
        const double even_centre = (share * offset).sum() / share.sum();
        const double even_square = (share * offset.square()).sum() / share.sum();
        double doubt = 0, total = 0;
        for (int c = 0; c < kClasses; ++c) {
            const Eigen::ArrayXd weight = share * cell_counts.col(c).array();
            const double samples = weight.sum();
            if (samples <= 0) continue;
            const double centre = (weight * offset).sum() / samples - even_centre;
            const double square = (weight * offset.square()).sum() / samples - even_square;
            means(k, c) -= slopes(k, c) * centre;
            doubt +=
                samples * (0.25 * std::abs(centre) + std::abs(square) / interval.width_chips());
            total += samples;
        }
        doubt_chips[k] = total > 0 ? doubt / total : interval.width_chips() / 4;
    }
    const Vector steepness =
        slopes.cwiseAbs().rowwise().mean().cwiseMax(typical).cwiseMax(0.3 * typical.maxCoeff());
    // An error in the early-minus-late window shifts every bin.
    return steepness.array() * (doubt_chips.array() + doubt_chips[size - 1]);
}

std::optional<SatelliteCdos> EdgeAverage::finish_epoch(const Conditions& conditions) {
    const int size = geometry_.size();
    const int bins = size - 1;
    const double amplitude = prompt_ / samples_;
    if (!(amplitude > 0) || counts_.isZero()) return {};

    const Matrix weights = phase_weights(counts_);
    Matrix weighted_sums = sums_, cell_counts = sums_, plain_counts = sums_;
    for (int c = 0; c < kClasses; ++c) {
        const Vector by_cell = geometry_.by_cell(weights.col(c));
        weighted_sums.col(c).array() *= by_cell.array();
        plain_counts.col(c) = geometry_.by_cell(counts_.col(c));
        cell_counts.col(c) = plain_counts.col(c).cwiseProduct(by_cell);
    }
    const auto shares = geometry_.shares().transpose();
    const Matrix samples = shares * plain_counts;
    const Matrix divisors = amplitude * shares * cell_counts;
    const Matrix gains = (divisors.array() > 0).select(divisors.cwiseInverse(), 0.0);
    Matrix means = (shares * weighted_sums).cwiseProduct(gains);  // Eq. 3, 4

    Matrix unit_covariance = kTiny * Matrix::Identity(size, size);
    for (const Matrix& term : conditions.noise.front().covariance) unit_covariance += term;
    const Vector per_sample = shares.rowwise().sum().cwiseSqrt().cwiseInverse();
    unit_covariance = per_sample.asDiagonal() * unit_covariance * per_sample.asDiagonal();
    const double cn0_hz = std::max(cn0_sum_ / samples_, 1.0);
    const auto carrier = residual_carrier_.estimate(amplitude, cn0_hz, rate_hz_);
    Matrix covariance = noise_covariance(conditions.noise, unit_covariance, weights, gains, samples,
                                         carrier.steady_ratio);
    const Matrix lift = (gains.array() > 0).cast<double>().rowwise() * kSentSigns.array();
    means -= carrier.value.real() * lift;
    covariance += carrier.variance * lift.reshaped() * lift.reshaped().transpose();

    Vector typical(size);
    for (int k = 0; k < size; ++k) {
        const Interval& interval = geometry_.intervals()[k];
        typical[k] = typical_slope_per_chip(interval.from_chips, interval.to_chips,
                                            conditions.slope_bandwidth_hz, signal_.chip_rate_hz);
    }
    const Matrix slopes = slopes_per_chip(typical);
    const Vector uneven = correct_uneven_sampling(cell_counts, slopes, typical, means);
    const Vector bias =
        (uneven.array().square() + blur_bias(conditions.bandwidth_hz).array().square() +
         std::pow(conditions.notches.bias(signal_.chip_rate_hz), 2))
            .sqrt();
    learn_slopes(weighted_sums, cell_counts, amplitude, unit_covariance.diagonal().minCoeff());

    // Centre the bins on this epoch's own zero of early minus late, to first order. The code
    // loop's lag and jitter then drop out, and the noise that replaces them is known exactly.
    Vector values = means.reshaped();
    if (samples.row(bins).sum() > 0 && blind_chips(conditions.bandwidth_hz) == 0) {
        Matrix discriminator = Matrix::Zero(size, kClasses);
        discriminator.row(bins) = samples.row(bins) / samples.row(bins).sum();
        const double gain =
            std::max(discriminator.row(bins).dot(slopes.row(bins)), 0.4 * typical[bins]);
        const double all_samples = samples.row(bins).sum() + shallow_samples_;
        const double deep_share = samples.row(bins).sum() / all_samples;
        const Vector lateness = discriminator.reshaped() * deep_share / gain;
        const Vector slope = slopes.reshaped();
        values -= slope * (lateness.dot(values) + shallow_sum_ / (all_samples * amplitude * gain));
        const Vector coupling = covariance * lateness;
        covariance += slope * (lateness.dot(coupling) / deep_share * slope - coupling).transpose() -
                      coupling * slope.transpose();
    }

    // All classes have their samples at the same places, so a lag still shows between them.
    for (int k = 0; k < bins; ++k) {
        const Interval& interval = geometry_.intervals()[k];
        if (std::max({interval.from_chips, -interval.to_chips, 0.0}) >=
            blind_chips(conditions.bandwidth_hz))
            continue;
        const auto bin = Eigen::seqN(k, kClasses, size);
        covariance(bin, bin).array() += kBlindSigma * kBlindSigma;
    }

    std::vector<int> kept;
    for (int k = 0; k < kClasses * size; ++k) {
        if (k % size < bins) kept.push_back(k);
    }
    return SatelliteCdos{
        {},
        10 * std::log10(cn0_hz),
        doppler_hz_,
        duration_s(),
        flatten(values(kept)),
        flatten(samples.topRows(bins)),
        flatten(covariance(kept, kept)),
        flatten(bias.head(bins)),
        carrier.value,
        std::sqrt(carrier.variance),
        transmitter_,
        conditions.notches.fault_share(
            {doppler_hz_, signal_.chip_rate_hz * (1 + doppler_hz_ / signal_.carrier_hz), rate_hz_,
             conditions.bandwidth_hz})};
}

}  // namespace cdosqm
