#include "core/monitor/edge_average.h"

#include <cmath>
#include <utility>

#include "core/track/code_discriminator.h"
#include "core/track/loops.h"

namespace cdosqm {
namespace {

// An edge whose band is this many sample rates wide can pass between two samples unseen.
constexpr double kAliasingRates = 1.2;
// The same for BOC at about two samples to a part.
constexpr double kCoarseSamplesPerPart = 2.1, kCoarseAliasingRates = 0.95;
constexpr double kLeastBlindSamples = 0.1;  // a narrower gap between sampled phases is ignored
constexpr double kBlindCdoSigma = 1.5;      // averaging halves it, and the error stays
// Of the typical slope. Centring divides by the discriminator's gain, which is measured in noise.
constexpr double kLeastGainShare = 0.4;
// A phase with less of the usual count of edges is not weighted up in full, or its noise would be.
constexpr double kLeastCountShare = 0.5;
// Of the gap between sampled phases. A loose loop is off by up to a tenth of it for a second.
constexpr double kWanderGapShare = 0.05;
constexpr double kLeastCn0Hz = 1;  // the unbiased estimate can be negative
// By class: the sign of the transmitted edge.
const Eigen::RowVector4d kSentSigns(1, -1, -1, 1);

// Each sub-sample phase gets the same weight, unless it was hardly visited. A plain mean would
// favour the phases that the code happened to hit, which biases the steep bins.
Matrix phase_weights(const Matrix& counts) {
    Matrix weights(counts.rows(), counts.cols());
    for (int c = 0; c < kClasses; ++c) {
        const double visited = (counts.col(c).array() > 0).count();
        const double usual = std::max(counts.col(c).sum() / std::max(visited, 1.0), 1.0);
        weights.col(c) = usual / counts.col(c).array().max(kLeastCountShare * usual);
    }
    return weights;
}

// A residual carrier adds to every transmitted level alike.
void subtract_carrier(const ResidualCarrier::Estimate& carrier, const Matrix& gains, Matrix& means,
                      Matrix& covariance) {
    const Matrix lift = (gains.array() > 0).cast<double>().rowwise() * kSentSigns.array();
    means -= carrier.value.real() * lift;
    covariance += carrier.variance * outer(lift.reshaped(), lift.reshaped());
}

// Into [class][interval], without each class's last interval, which is early minus late.
std::vector<int> bin_indices(int intervals) {
    std::vector<int> indices;
    for (int k = 0; k < kClasses * intervals; ++k) {
        if (k % intervals < intervals - 1) indices.push_back(k);
    }
    return indices;
}

}  // namespace

EdgeAverage::EdgeAverage(const SignalSetup& signal, const BinGeometry& geometry, double rate_hz)
    : signal_(signal),
      geometry_(geometry),
      rate_hz_(rate_hz),
      scatter_(geometry),
      slopes_(geometry) {
    clear();
}

void EdgeAverage::clear() {
    stretch_sums_ = sums_ = Matrix::Zero(kPhases * signal_.columns, kClasses);
    stretch_counts_ = counts_ = Matrix::Zero(kPhases, kClasses);
    prompt_ = samples_ = stretch_samples_ = cn0_sum_ = shallow_sum_ = shallow_samples_ = 0;
    jitter_squares_ = unsampled_sum_ = upright_samples_ = relocks_ = 0;
    residual_carrier_.start_epoch();
}

void EdgeAverage::add(const EdgeBlock& block) {
    using Floats = Eigen::Map<const Eigen::MatrixXf>;
    for (int depth = geometry_.depth(); depth < signal_.depths; ++depth) {
        stretch_sums_ +=
            Floats(&block.sums[depth * sums_.size()], sums_.rows(), kClasses).cast<double>();
        stretch_counts_ +=
            Floats(&block.counts[depth * counts_.size()], kPhases, kClasses).cast<double>();
    }
    for (int group = 0; group < geometry_.depth() * kClasses; ++group) {
        const Vector counts = Floats(&block.counts[group * kPhases], kPhases, 1).cast<double>();
        shallow_sum_ +=
            (group % 2 ? -1 : 1) * geometry_.window_sum(&block.sums[group * sums_.rows()]);
        shallow_samples_ += geometry_.samples_per_edge().row(geometry_.size() - 1).dot(counts);
    }
    prompt_ += block.prompt;
    samples_ += block.samples;
    stretch_samples_ += block.samples;
    cn0_sum_ += block.cn0_hz * block.samples;
    doppler_hz_ = block.doppler_hz;
    neighbours_ = block.neighbours;
    jitter_squares_ += block.jitter_chips * block.jitter_chips * block.samples;
    unsampled_sum_ += block.unsampled_chips * block.samples;
    transmitter_ = block.transmitter;
    if (std::exchange(lock_, block.lock).value_or(block.lock) != block.lock)
        ++relocks_, upright_samples_ = 0;
    upright_samples_ += block.is_inverted == block.is_turned ? block.samples : -block.samples;
    residual_carrier_.add(block);
}

void EdgeAverage::finish_stretch() {
    if (stretch_counts_.isZero()) return;
    for (int c = 1; c < kClasses; c += 2) stretch_sums_.col(c) *= -1;
    scatter_.add(BinGeometry::sum_cells(geometry_.shares(), stretch_sums_),
                 real_product(geometry_.samples_per_edge(), stretch_counts_),
                 std::exchange(stretch_samples_, 0) / rate_hz_);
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
                                     const Matrix& unit_covariance, const Weighted& weighted,
                                     double steady_ratio) {
    const int size = geometry_.size();
    const Matrix& samples = weighted.samples;
    const Scatter::Excess excess = scatter_.finish_epoch(unit_covariance);
    const auto in_bins = [&](const Matrix& all) { return all.topLeftCorner(size - 1, size - 1); };
    excess_ = {excess.factors.squaredNorm() / size,
               in_bins(excess.patterned).sum() / in_bins(unit_covariance).sum(),
               in_bins(excess.patterned).trace() / in_bins(unit_covariance).trace()};
    const Matrix noise_gains = excess.factors.asDiagonal() * weighted.gains;
    Matrix covariance =
        scaled_covariance(noise_gains.reshaped(), raw_covariance(noise, weighted.phase_weights));
    for (int c = 0; c < kClasses; ++c) {
        const Vector scales = samples.col(c).cwiseMax(1).cwiseSqrt().cwiseInverse() / amplitude();
        covariance.block(c * size, c * size, size, size) +=
            scaled_covariance(scales, excess.patterned);
    }
    // Interference without symbols of its own does not average out of the edges as sent.
    const Vector scales =
        samples.rowwise().sum().cwiseMax(1).cwiseSqrt().cwiseInverse() / amplitude();
    const Matrix steady =
        scaled_covariance(scales, scatter_.smooth_noise(steady_ratio, unit_covariance));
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
                      amplitude());
}

Vector EdgeAverage::total_bias(const Vector& uneven_bias, const Conditions& conditions) const {
    // Each bin is then filled at its own time, so the loop's wander is not centred away.
    const double gap_chips = unsampled_sum_ / samples_;
    const double wander_chips =
        std::hypot(kWanderGapShare * gap_chips, std::sqrt(jitter_squares_ / samples_)) *
        is_loosely_tracked(gap_chips, signal_.spacing_chips);
    const Vector wander_bias = wander_chips * typical_slopes(conditions.slope_bandwidth_hz);
    return (uneven_bias.array().square() + wander_bias.array().square() +
            blur_bias(conditions.bandwidth_hz).array().square() +
            std::pow(conditions.notches.bias(signal_.chip_rate_hz), 2))
        .sqrt();
}

EdgeAverage::Weighted EdgeAverage::weigh_phases() const {
    Weighted weighted{phase_weights(counts_), sums_, sums_, {}, {}};
    const Matrix counts = counts_.cwiseProduct(weighted.phase_weights);
    for (int c = 0; c < kClasses; ++c) {
        weighted.sums.col(c).array() *= geometry_.by_cell(weighted.phase_weights.col(c)).array();
        weighted.counts.col(c) = geometry_.by_cell(counts.col(c));
    }
    weighted.samples = real_product(geometry_.samples_per_edge(), counts_);
    const Matrix divisors = amplitude() * real_product(geometry_.samples_per_edge(), counts);
    weighted.gains = (divisors.array() > 0).select(divisors.cwiseInverse(), 0.0);
    return weighted;
}

Vector EdgeAverage::typical_slopes(double bandwidth_hz) const {
    Vector typical(geometry_.size());
    for (int k = 0; k < typical.size(); ++k) {
        const Interval& interval = geometry_.intervals()[k];
        typical[k] = typical_slope_per_chip(interval.from_chips, interval.to_chips, bandwidth_hz,
                                            signal_.chip_rate_hz);
    }
    return typical;
}

// Centres the bins on this epoch's own zero of early minus late, to first order. The code loop's
// lag and jitter then drop out, and the noise that replaces them is known exactly.
void EdgeAverage::centre_bins(const Matrix& samples, const Matrix& slopes, const Vector& typical,
                              Vector& values, Matrix& covariance) const {
    const int window = geometry_.size() - 1;  // early minus late
    const double deep_samples = samples.row(window).sum();
    if (!(deep_samples > 0)) return;
    Matrix discriminator = Matrix::Zero(geometry_.size(), kClasses);
    discriminator.row(window) = samples.row(window) / deep_samples;
    const double gain = std::max(discriminator.row(window).dot(slopes.row(window)),
                                 kLeastGainShare * typical[window]);
    const double all_samples = deep_samples + shallow_samples_;
    const double deep_share = deep_samples / all_samples;
    const Vector lateness = discriminator.reshaped() * deep_share / gain;
    const Vector slope = slopes.reshaped();
    values -= slope * (lateness.dot(values) + shallow_sum_ / (all_samples * amplitude() * gain));
    const Vector coupling = real_product(covariance, lateness);
    covariance += outer(slope, lateness.dot(coupling) / deep_share * slope - coupling) -
                  outer(coupling, slope);
}

// All classes have their samples at the same places, so a lag still shows between them.
void EdgeAverage::inflate_blind_bins(double reach_chips, Matrix& covariance) const {
    for (int k = 0; k < geometry_.size() - 1; ++k) {
        const Interval& interval = geometry_.intervals()[k];
        if (std::max({interval.from_chips, -interval.to_chips, 0.0}) >= reach_chips) continue;
        const auto bin = Eigen::seqN(k, kClasses, geometry_.size());
        covariance(bin, bin).array() += kBlindCdoSigma * kBlindCdoSigma;
    }
}

double EdgeAverage::fault_share(const Conditions& conditions) const {
    const double chip_rate_hz = signal_.chip_rate_hz * (1 + doppler_hz_ / signal_.carrier_hz);
    return conditions.notches.fault_share(
        {doppler_hz_, chip_rate_hz, rate_hz_, conditions.bandwidth_hz});
}

std::optional<SatelliteCdos> EdgeAverage::finish_epoch(const Conditions& conditions) {
    if (!(amplitude() > 0) || counts_.isZero()) return {};
    const Weighted weighted = weigh_phases();
    Matrix means = BinGeometry::sum_cells(geometry_.shares(), weighted.sums)
                       .cwiseProduct(weighted.gains);  // Eq. 3, 4

    const Matrix unit_covariance = geometry_.unit_covariance(conditions.noise);
    const double cn0_hz = std::max(cn0_sum_ / samples_, kLeastCn0Hz);
    const auto carrier = residual_carrier_.estimate(amplitude(), signal_.duty * cn0_hz, rate_hz_);
    Matrix covariance =
        noise_covariance(conditions.noise, unit_covariance, weighted, carrier.steady_ratio);
    subtract_carrier(carrier, weighted.gains, means, covariance);

    // The slopes leave out the present epoch, or its noise would bias its own correction.
    const Vector typical = typical_slopes(conditions.slope_bandwidth_hz);
    const Matrix slopes = slopes_.per_chip(typical);
    const Vector uneven_bias =
        slopes_.correct_uneven_sampling(weighted.counts, slopes, typical, means);
    slopes_.learn(weighted.sums, weighted.counts, amplitude(),
                  unit_covariance.diagonal().minCoeff(), duration_s());

    Vector values = means.reshaped();
    if (const double blind = blind_chips(conditions.bandwidth_hz); blind == 0) {
        centre_bins(weighted.samples, slopes, typical, values, covariance);
    } else {
        inflate_blind_bins(blind, covariance);
    }

    const int bins = geometry_.size() - 1;
    const std::vector<int> kept = bin_indices(geometry_.size());
    return SatelliteCdos{{},
                         10 * std::log10(cn0_hz),
                         doppler_hz_,
                         duration_s(),
                         flatten(values(kept)),
                         flatten(weighted.samples.topRows(bins)),
                         flatten(covariance(kept, kept)),
                         flatten(total_bias(uneven_bias, conditions).head(bins)),
                         carrier.value,
                         std::sqrt(carrier.variance),
                         transmitter_,
                         fault_share(conditions),
                         relocks_,
                         static_cast<int>(std::lround(upright_samples_ / samples_))};
}

}  // namespace cdosqm
