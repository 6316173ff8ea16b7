#include "core/sim/waveform.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/sim/carrier.h"

namespace cdosqm::sim {
namespace {

constexpr int kGroups = kChunk / kGroup;
constexpr double kAheadSlackChips = 0.01;
// Buffers allow for Doppler to change the chip rate by this factor.
constexpr double kStretchFactor = 1.25;
constexpr int kSpareChips = 6;                    // for those drawn ahead, and the ends of periods
constexpr double kLeastRingingAmplitude = 1e-12;  // denormal numbers are slow

template <class T>
void shift_out(T* values, size_t size, size_t count) {
    std::fill(std::copy(values + count, values + size, values), values + size, T{});
}

// Edges are drawn as far ahead of their time as TM-A may move them, and at least a chip.
double ahead_chips(const WaveformConfig& config) {
    return std::max(config.max_delta_chips, 1.0) + kAheadSlackChips;
}

}  // namespace

Waveform::Waveform(const WaveformConfig& config, const StepResponse& response, double rate_hz)
    : config_(config),
      response_(response),
      rate_hz_(rate_hz),
      source_(config),
      nominal_(tables_for({})),
      deformed_(tables_for(config.threat)),
      delta_chips_(config.threat.delta_chips),
      onset_chip_(config.onset_s > 0 ? chip_at(config.onset_s)
                                     : std::numeric_limits<double>::lowest()),
      edges_(nominal_.size(),
             std::vector<Edge>(
                 2 * (kStretchFactor * kChunk * config.chip_rate_hz / rate_hz + kSpareChips) *
                 config.chip_shape.size())),
      samples_(kChunk + 2 * kStretchFactor * ahead_chips(config) * rate_hz / config.chip_rate_hz +
               (nominal_.back().groups + 2) * kGroup +
               source_.has_bursts() * (rate_hz / config.chip_rate_hz + kGroup)),
      settled_(samples_.size() / kGroup),
      tails_(settled_.size()) {}

std::vector<EdgeTable> Waveform::tables_for(const Threat& threat) const {
    std::vector<EdgeTable> tables{{response_, threat, rate_hz_}};
    if (!source_.has_bursts()) return tables;
    for (int kind = EdgeSource::kFirstBurst; kind < EdgeSource::kKinds; ++kind) {
        tables.emplace_back(source_.burst_response(kind, response_, rate_hz_ / config_.chip_rate_hz,
                                                   threat.delta_chips),
                            threat, rate_hz_);
    }
    return tables;
}

void Waveform::set_threat(const Threat& threat) {
    deformed_ = tables_for(threat);
    delta_chips_ = threat.delta_chips;
    onset_chip_ = std::numeric_limits<double>::lowest();
    if (!deformed_[0].rings) ringing_ = 0;
}

double Waveform::chip_at(double t) const {
    const double start = config_.code_start_s;
    const double chip =
        (t - start) * (config_.chip_rate_hz + config_.chip_drift_hz_s * (t + start) / 2);
    return config_.extra_chips.empty() ? chip : chip + value_at(config_.extra_chips, t);
}

void Waveform::draw(int64_t first, ClockLead lead) {
    const double origin = chip_at((first + response_.lead_samples) / rate_hz_ - lead.from_s);
    const double end = chip_at((first + kChunk + response_.lead_samples) / rate_hz_ - lead.to_s);
    const double samples_per_chip = kChunk / (end - origin);
    const double stretch = samples_per_chip * config_.chip_rate_hz / rate_hz_;
    if (!(stretch > 1 / kStretchFactor && stretch < kStretchFactor))
        return;  // the buffers are too small, but only at a Doppler of hundreds of MHz
    if (!started_) level_ = source_.seek(origin + ahead_chips(config_));
    started_ = true;

    const Canvas canvas{samples_.data(), settled_.data(), tails_.data()};
    const auto draw_until = [&](double chip, double delta_chips, const auto& tables) {
        EdgeSource::Ends ends{};
        for (size_t kind = 0; kind < tables.size(); ++kind) ends[kind] = edges_[kind].data();
        ends = source_.take(chip, origin, samples_per_chip, delta_chips, ends);
        for (size_t kind = 0; kind < tables.size(); ++kind)
            draw_edges(edges_[kind].data(), ends[kind] - edges_[kind].data(), tables[kind], canvas);
    };
    const double due = end + ahead_chips(config_);
    draw_until(std::min(due, onset_chip_), 0, nominal_);
    if (onset_chip_ < due) draw_until(due, delta_chips_, deformed_);
}

void Waveform::add_ringing() {
    const EdgeTable& table = deformed_[0];
    // Local copies cannot overlap the samples, so the compiler keeps them in vector registers.
    float course_re[kGroup], course_im[kGroup];
    std::copy_n(table.tail_re, kGroup, course_re);
    std::copy_n(table.tail_im, kGroup, course_im);
    const double step_re = table.tail_step.real(), step_im = table.tail_step.imag();
    double re = ringing_.real(), im = ringing_.imag();
    float* samples = samples_.data();
    for (int group = 0; group < kGroups; ++group, samples += kGroup) {
        const double next_re = re * step_re - im * step_im + tails_[group].real();
        im = re * step_im + im * step_re + tails_[group].imag();
        re = next_re;
        if (std::abs(re) + std::abs(im) < kLeastRingingAmplitude) continue;
        const float now_re = re, now_im = im;
#pragma GCC unroll 1  // unrolled, it is not vectorised
        for (int n = 0; n < kGroup; ++n)
            samples[n] += now_re * course_re[n] - now_im * course_im[n];
    }
    ringing_ = {re, im};
}

void Waveform::advance() {
    shift_out(samples_.data(), samples_.size(), kChunk);
    shift_out(settled_.data(), settled_.size(), kGroups);
    shift_out(tails_.data(), tails_.size(), kGroups);
}

void Waveform::add_chunk(int64_t first, ClockLead lead, float* re, float* im) {
    const Carrier& carrier = config_.carrier;
    if ((first + kChunk) / rate_hz_ < carrier.start_s - kWarmUpS) return;
    if (first / rate_hz_ >= carrier.end_s) return;
    draw(first, lead);
    if (deformed_[0].rings) add_ringing();

    const float dc_gain = response_.values.back();
    float levels[kGroups];
    float level = level_;
    for (int group = 0; group < kGroups; ++group) {
        level += settled_[group];
        levels[group] = level * dc_gain;
    }
    level_ = level;
    const double level_db = value_at(config_.level_db, (first + kChunk / 2) / rate_hz_);
    modulate(carrier, std::pow(10.0, level_db / 20), first, rate_hz_, samples_.data(), levels, re,
             im);
    advance();
}

}  // namespace cdosqm::sim
