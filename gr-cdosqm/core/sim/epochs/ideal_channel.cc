#include "core/sim/epochs/ideal_channel.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "core/track/track_records.h"

namespace cdosqm::sim {
namespace {

// A satellite is acquired from 32 dB-Hz, and lost under 28. The real search and loops fail by
// chance within a decibel or so of these.
constexpr double kFoundCn0Hz = 1585, kHeldCn0Hz = 631;
constexpr int kBisections = 12;  // of a curve's step, which gives about a picosecond

// The cubic through the four points about a position. Curves are level beyond their ends.
class Interpolator {
public:
    Interpolator(double point, int points) {
        point = std::clamp(point, 1.0, points - 3.0);
        first_ = static_cast<int>(point) - 1;
        const float x = point - first_ - 1;
        weights_[0] = -x * (x - 1) * (x - 2) / 6;
        weights_[1] = (x + 1) * (x - 1) * (x - 2) / 2;
        weights_[2] = -(x + 1) * x * (x - 2) / 2;
        weights_[3] = (x + 1) * x * (x - 1) / 6;
    }

    std::complex<float> of(const std::complex<float>* curve) const {
        curve += first_;
        return weights_[0] * curve[0] + weights_[1] * curve[1] + weights_[2] * curve[2] +
               weights_[3] * curve[3];
    }

private:
    int first_;
    float weights_[4];
};

const CodeConfig& code_of(const SignalConfig& signal, int prn) {
    for (const CodeConfig& code : signal.codes) {
        if (code.prn == prn) return code;
    }
    throw std::invalid_argument("the tracker has no code for PRN " + std::to_string(prn));
}

}  // namespace

IdealChannel::IdealChannel(const TrackerConfig& config, const Setup& setup, EdgeCurves curves)
    : setup_(setup),
      signal_(config.signals.at(curves.id.signal)),
      curves_(std::move(curves)),
      code_(code_of(signal_, curves_.id.prn)),
      replica_(signal_, code_, 1),
      received_(kCurves * curves_.points) {
    const double periods = setup.block_s / signal_.period_s();
    for (int entry = 0; entry < replica_.entries(); ++entry) {
        if (replica_.kind(entry) != replica_.spare_kind())
            edges_per_block_[replica_.kind(entry)] += periods;
    }
    for (int slice = 0; slice < replica_.slices(); ++slice) {
        for (int group = 0; group < kFlatGroups; ++group) {
            flat_samples_per_block_[group] += periods * replica_.flat_parts(slice, group) *
                                              signal_.samples_per_part(setup.rate_hz, 0);
        }
    }
}

void IdealChannel::combine(const Reception& reception, double scale) {
    std::fill(received_.begin(), received_.end(), 0);
    carrier_ = 0;
    for (size_t path = 0; path < curves_.carriers.size(); ++path) {
        const auto gain = reception.gains.at(path) * static_cast<float>(scale);
        if (gain == 0.f) continue;
        const auto* values = &curves_.values.at(path * received_.size());
        for (size_t k = 0; k < received_.size(); ++k) received_[k] += gain * values[k];
        carrier_ += gain * curves_.carriers[path];
    }
}

std::complex<float> IdealChannel::correlation(double point) const {
    return Interpolator(point, curves_.points).of(&received_[kClasses * curves_.points]);
}

double IdealChannel::highest_point() const {
    const auto first = received_.begin() + kClasses * curves_.points;
    const auto is_lower = [](auto a, auto b) { return std::norm(a) < std::norm(b); };
    return std::max_element(first, received_.end(), is_lower) - first;
}

// Where the code loop would lock from `point`: the first zero of the coherent early-minus-late
// discriminator, in the direction in which it pushes the replica.
double IdealChannel::settle(double point) const {
    const double half = signal_.spacing_chips / 2 / signal_.chip_rate_hz / curves_.step_s;
    const auto push = [&](double at) {
        const auto late_less_early = correlation(at + half) - correlation(at - half);
        return (std::conj(correlation(at)) * late_less_early).real() > 0 ? 1.0 : -1.0;
    };
    const double direction = push(point);
    while (point > 0 && point < curves_.points && push(point + direction) == direction)
        point += direction;
    for (int k = 1; k <= kBisections; ++k) {
        const double next = point + std::ldexp(direction, -k);
        if (push(next) == direction) point = next;
    }
    return point;
}

bool IdealChannel::is_on_a_side_peak() const {
    const double part = 1 / (signal_.chip_rate_hz * signal_.parts_per_chip * curves_.step_s);
    const auto prompt = correlation(*lock_point_);
    const auto outgrows = [&](double at) {
        return -(std::conj(prompt) * correlation(at)).real() > std::norm(prompt);
    };
    return signal_.is_boc() && (outgrows(*lock_point_ - part) || outgrows(*lock_point_ + part));
}

// Shares the edges among the classes by the block's own symbols. These are few and seldom balanced,
// so a lag behind the data shows in the code's edges too.
void IdealChannel::count_edges(double start_s, RowNoise& noise, EdgeBlock& block) const {
    const auto& secondary = code_.secondary;
    const double symbol_s = signal_.period_s() * (secondary.empty() ? code_.symbol_periods : 1);
    const int64_t first = curves_.first_period + std::llround(start_s / symbol_s);
    const int symbols = std::max<int>(std::lround(setup_.block_s / symbol_s), 1);
    double shares[2] = {};
    for (int k = 0; k < symbols; ++k) {
        const bool is_negative =
            secondary.empty() ? noise.coin() : secondary[(first + k) % secondary.size()] < 0;
        shares[is_negative] += 1.0 / symbols;
    }
    for (int c = 0; c < kClasses; ++c) {
        block.counts.insert(block.counts.end(), kPhases,
                            shares[c / 2] * edges_per_block_[c % 2] / kPhases);
    }
}

void IdealChannel::fill_rows(std::complex<float> turn, EdgeBlock& block) const {
    const SignalSetup& layout = setup_.signals[id().signal];
    const int cells = kPhases * layout.columns;
    block.sums.resize(kClasses * cells);
    block.quadrature_sums.resize(cells);
    const double points_per_sample = 1 / (setup_.rate_hz * curves_.step_s);
    for (int cell = 0; cell < cells; ++cell) {
        const double time = layout.cell_time_samples(cell / layout.columns, cell % layout.columns);
        const Interpolator at(*lock_point_ + time * points_per_sample, curves_.points);
        for (int c = 0; c < kClasses; ++c) {
            const int sent = c ^ (2 * is_inverted_);
            const float direction = c % 2 ? -1 : 1, symbol = sent / 2 ? -1 : 1;
            const auto mean =
                direction * at.of(&received_[sent * curves_.points]) + symbol * carrier_;
            const auto sum = turn * mean * block.counts[c * kPhases];
            block.sums[c * cells + cell] = sum.real();
            block.quadrature_sums[cell] += direction * sum.imag();
        }
    }
}

void IdealChannel::fill_flats(std::complex<float> turn, double density, RowNoise& noise,
                              EdgeBlock& block) const {
    const std::complex<double> level = turn * (is_inverted_ ? -carrier_ : carrier_);
    for (int group = 0; group < kFlatGroups; ++group) {
        const double samples = block.flat_samples[group] = flat_samples_per_block_[group];
        const std::complex<double> error{noise.normal(), noise.normal()};
        block.flat_sums[group] = samples * level + std::sqrt(samples * density / 2) * error;
    }
}

std::optional<EdgeBlock> IdealChannel::track(const Reception& reception, double start_s,
                                             RowNoise& noise, Packets& out) {
    combine(reception, 1 / std::sqrt(noise.power()));
    const bool was_tracked = lock_point_.has_value();
    lock_point_ = settle(was_tracked ? *lock_point_ : highest_point());
    const auto prompt = correlation(*lock_point_);
    const double density = reception.noise_density / noise.power();

    EdgeBlock block;
    block.id = id();
    block.cn0_hz = std::norm(prompt) * setup_.rate_hz / (signal_.duty() * density);
    block.doppler_hz = curves_.doppler_hz + curves_.doppler_rate_hz_s * start_s;
    const bool is_weak = block.cn0_hz < (was_tracked ? kHeldCn0Hz : kFoundCn0Hz);
    if (is_weak || is_on_a_side_peak()) {
        if (was_tracked)
            out.push_back(lost_record(id(), start_s, is_weak ? Reason::faded : Reason::side_peak));
        lock_point_.reset();
        return {};
    }
    if (!was_tracked) {
        out.push_back(
            acquired_record(id(), start_s, block.doppler_hz, curves_.code_offset_ms, block.cn0_hz));
        // Only a secondary code tells a Costas loop which way up it has locked.
        is_inverted_ = code_.secondary.empty() && noise.coin();
        ++locks_;
    }
    block.samples = std::llround(setup_.block_s * setup_.rate_hz);
    block.prompt = std::abs(prompt) * block.samples;
    block.lock = locks_;
    block.transmitter = id().prn;
    block.neighbours = replica_.neighbours();
    const auto turn = std::conj(prompt) / std::abs(prompt);
    count_edges(start_s, noise, block);
    fill_rows(turn, block);
    fill_flats(turn, density, noise, block);
    noise.add_to(block, replica_);
    return block;
}

}  // namespace cdosqm::sim
