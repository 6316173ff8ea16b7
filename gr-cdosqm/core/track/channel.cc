#include "core/track/channel.h"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

namespace cdosqm {
namespace {

// One slice in so many has two more correlators, on a BOC signal's side peaks.
constexpr int kSideCheckSlices = 8;
constexpr int kAveragedSideChecks = 25;  // 0.2 s; more are less noisy, and slower
constexpr double kSidePeakSigmas = 3;    // by which a side must outgrow the prompt
// A USRP's mixer starts anew after an overflow. So after a gap the phase is measured, in less than
// a block. That block is still of use if the phase was near.
constexpr int kOpenSlices = 8;
constexpr double kNearCycles = 1.0 / 16;
constexpr int kCodePullInSlices = 50;  // until then, a loose loop may be anywhere in the gap
// At first the code loop moves fast, and fills rarely sampled bins with the wrong part of the edge.
constexpr int kWithheldSlices = 25;
constexpr double kSettledS = 0.3;  // about the code loop's time constant
// The phase discriminator is linear. This limits what one noisy slice does to the loop.
constexpr double kLargestErrorRadians = 2;
constexpr double kLargestErrorChips = 1;   // likewise for the code, whose peak is no wider
constexpr double kLargestStepParts = 0.5;  // what the chunks' margins allow for
// The code loop is weighted as if C/N0 were from 20 to 50 dB-Hz. Its estimate can be negative.
constexpr double kLeastCn0Hz = 1e2, kMostCn0Hz = 1e5;
constexpr int kLeastBlockParts = 64;      // a shorter block has too few edges to steer by
constexpr int kSteadyDopplerBlocks = 30;  // long against the time that a loss of lock takes to show
constexpr double kUsualLagS = 7e-9;       // of the code loop, with no fault
constexpr size_t kRememberedLockBlocks = 4;  // blocks, which cover the carrier's history
// A satellite that fits a step of the clock this much worse than its own loop has not had it.
constexpr double kContraryLogLikelihood = -10;

Eigen::Map<Eigen::VectorXf> vector_at(float* data, int size) {
    return {data, size};
}

}  // namespace

Channel::Channel(const TrackerConfig& config, const SignalSetup& layout, SatelliteId id,
                 const CodeConfig& code, const Fix& fix)
    : config_(config),
      kernels_(vector_kernels()),
      signal_(config.signals[id.signal]),
      layout_(layout),
      id_(id),
      code_(code),
      replica_(signal_, code, layout.depths),
      slice_parts_(signal_.parts() / replica_.slices()),
      found_at_(fix.origin),
      locked_at_(fix.origin),
      origin_(fix.origin),
      slice_start_samples_(fix.period_start_samples),
      samples_per_part_(signal_.samples_per_part(config.rate_hz, fix.doppler_hz)),
      carrier_cycles_(fix.carrier_cycles +
                      fix.period_start_samples * fix.doppler_hz / config.rate_hz),
      open_sums_(2 * (replica_.spare_kind() + 1) * kPhases * layout.columns),
      open_counts_((replica_.spare_kind() + 1) * kPhases),
      discriminator_(layout, config.rate_hz),
      carrier_loop_(fix.doppler_hz),
      code_loop_(fix.duration_s),
      symbols_(code),
      lock_(fix.signal_power, fix.noise_density * replica_.slices() / signal_.period_s(),
            signal_.period_s() / replica_.slices()),
      steady_doppler_hz_(fix.doppler_hz) {
    go_to(fix.origin);
    if (!code.data_levels.empty()) data_replica_.emplace(signal_, code.data_levels, 1);
    period_ = std::floor(time_s(-slice_ * slice_parts_ * samples_per_part_) / signal_.period_s());
    counted_carrier_ = {time_s(0), 0, fix.doppler_hz, 0};
    start_block();
}

// Skips to the first slice after `start`, at the present rates. Returns how many periods end.
int64_t Channel::go_to(int64_t start) {
    const double slice_samples = slice_parts_ * samples_per_part_;
    const int64_t slices = std::ceil((start - origin_ - slice_start_samples_) / slice_samples);
    const double elapsed_s = slices * slice_samples / config_.rate_hz;
    const auto carrier =
        CarrierHistory::Replica{0, carrier_cycles_, doppler_hz(), carrier_loop_.rate_hz_s()}
            .coasted_to(elapsed_s);
    carrier_cycles_ = carrier.cycles;
    carrier_loop_ = CarrierLoop(carrier.doppler_hz, carrier.rate_hz_s);
    slice_start_samples_ += slices * slice_samples - (start - origin_);
    origin_ = start;
    const int64_t periods = std::floor(static_cast<double>(slice_ + slices) / replica_.slices());
    slice_ += slices - periods * replica_.slices();
    next_entry_ = replica_.slice_start(slice_);
    return periods;
}

void Channel::coast_to(int64_t start) {
    const int64_t periods = go_to(start);
    symbols_.skip(periods);
    period_ += periods;
    period_data_ = 0, next_data_entry_ = 0;
    history_.clear();
    open_slices_ = kOpenSlices, open_sum_ = 0;
    note_slip(start);
    slice_prompt_ = slice_sides_[0] = slice_sides_[1] = 0;
    std::fill(std::begin(slice_flats_), std::end(slice_flats_), 0);
}

Alignment Channel::alignment(const Chunk& chunk) const {
    const double slice_start = (origin_ - chunk.first) + slice_start_samples_;
    const double cycles_per_sample = doppler_hz() / config_.rate_hz;
    return {slice_start - slice_ * slice_parts_ * samples_per_part_, samples_per_part_,
            carrier_cycles_ - slice_start * cycles_per_sample, cycles_per_sample};
}

// With a whole sky in track, each code's tables have left the cache by its next turn. Asking for
// them all at once overlaps the waits.
void Channel::prefetch(const Chunk& chunk) const {
    const Alignment at = alignment(chunk);
    const double first_part = at.part_at(0), last_part = at.part_at(chunk.count - 1);
    replica_.prefetch(next_entry_, first_part, last_part, true);
    if (data_replica_) data_replica_->prefetch(next_data_entry_, first_part, last_part, false);
}

void Channel::advance(const Chunk& chunk) {
    prefetch(chunk);
    while (!loss_reason_) {
        const Alignment at = alignment(chunk);
        const double last_part = at.part_at(chunk.count - 1);
        const int slice_end = replica_.slice_start(slice_ + 1);
        integrate(chunk, at, std::clamp(replica_.entry_from(last_part), next_entry_, slice_end));
        if (data_replica_) integrate_data(chunk, at);
        if (last_part < (slice_ + 1) * slice_parts_) return;
        finish_slice();
    }
}

void Channel::integrate(const Chunk& chunk, const Alignment& at, int last_entry) {
    // The stretch that the last chunk cut off goes on here.
    const int first_stretch = std::max(next_entry_ - 1, replica_.slice_start(slice_));
    EdgeRun stretches = replica_.run(first_stretch, last_entry, chunk, at);
    const auto prompt = chunk.correlate(kernels_, stretches);
    slice_prompt_ += prompt;
    open_prompt_ += prompt.real();
    symbols_.add(prompt.real());
    if (code_.secondary.empty()) period_data_ += prompt.real();
    for (int group = 0; group < kFlatGroups; ++group) {
        const EdgeRun flats = replica_.flat_run(slice_, group, chunk, at);
        if (flats.count > 0) slice_flats_[group] += chunk.correlate(kernels_, flats);
    }

    const auto owned_until = [&](int slice) {
        const double sample = at.period_start_samples + slice * slice_parts_ * samples_per_part_;
        return std::clamp<double>(std::floor(sample) + 1, 0, chunk.count);
    };
    open_samples_ += owned_until(slice_ + 1) - owned_until(slice_);

    if (checks_side_peaks()) {
        stretches.first_index -= samples_per_part_;
        slice_sides_[0] += chunk.correlate(kernels_, stretches).real();
        stretches.first_index += 2 * samples_per_part_;
        slice_sides_[1] += chunk.correlate(kernels_, stretches).real();
    }
    kernels_.fold(chunk.samples.data(), chunk.step,
                  replica_.run(next_entry_, last_entry, chunk, at),
                  {open_sums_.data(), open_counts_.data(), layout_.columns, layout_.before});
    next_entry_ = last_entry;
}

void Channel::integrate_data(const Chunk& chunk, const Alignment& at) {
    const Replica& data = *data_replica_;
    const int first = std::max(next_data_entry_ - 1, data.slice_start(slice_));
    next_data_entry_ = std::clamp(data.entry_from(at.part_at(chunk.count - 1)),
                                  std::max(next_data_entry_, first), data.slice_start(slice_ + 1));
    period_data_ += chunk.correlate(kernels_, data.run(first, next_data_entry_, chunk, at));
}

void Channel::finish_slice() {
    const double slice_samples = slice_parts_ * samples_per_part_;
    const int sign = symbols_.sign();
    const std::complex<double> mean = slice_prompt_ * (sign / slice_samples);
    if (checks_side_peaks()) check_side_peaks(sign);
    slice_prompt_ = 0;
    close_flat_sums();
    ++slices_done_;

    const bool is_open = open_slices_ > 0;
    if (is_open) {
        measure_phase(mean);
    } else {
        monitor_lock(mean, slice_samples);
    }
    if (!lock_.locked())
        loss_reason_ = lock_.has_power() ? Reason::carrier_lock_lost : Reason::faded;

    const double advance_samples = slice_samples + std::exchange(code_step_samples_, 0);
    carrier_cycles_ += advance_samples * doppler_hz() / config_.rate_hz;
    const double error_radians =
        std::clamp(mean.imag() / lock_.amplitude(), -kLargestErrorRadians, kLargestErrorRadians);
    if (!is_open)
        carrier_cycles_ +=
            carrier_loop_.update(error_radians / (2 * M_PI), slice_samples / config_.rate_hz);
    advance_code(advance_samples);
    if (++slice_ == replica_.slices()) finish_period();
    carrier_cycles_ -= std::round(carrier_cycles_);
}

void Channel::close_flat_sums() {
    for (int group = 0; group < kFlatGroups; ++group) {
        block_.flat_sums[group] += std::exchange(slice_flats_[group], 0);
        block_.flat_samples[group] += replica_.flat_parts(slice_, group) * samples_per_part_;
    }
}

// Squares lose the sign of a symbol that is not known.
void Channel::measure_phase(std::complex<double> mean) {
    const bool knows_sign = symbols_.knows_secondary_code();
    open_sum_ += knows_sign ? mean : mean * mean;
    if (--open_slices_ > 0) return;
    const double cycles = std::arg(open_sum_) / (knows_sign ? 2 * M_PI : 4 * M_PI);
    carrier_cycles_ += cycles;
    is_out_of_phase_ = std::abs(cycles) > kNearCycles;
}

// After a slip the symbols' signs are as unknown as in a new lock, unless a secondary code has
// them.
void Channel::note_slip(int64_t at) {
    slipped_at_ = at;
    if (!symbols_.knows_secondary_code()) locked_at_ = at;
}

void Channel::monitor_lock(std::complex<double> mean, double slice_samples) {
    const double slice_s = slice_samples / config_.rate_hz;
    lock_.add(mean);
    if (lock_.has_slipped()) note_slip(origin_);
    history_.add({time_s(slice_samples / 2), carrier_cycles_ + slice_s / 2 * doppler_hz(),
                  doppler_hz(), carrier_loop_.rate_hz_s()},
                 mean, lock_.amplitude() * lock_.amplitude(), lock_.noise_power());
}

// To the next slice, at the rate that the carrier and the code loop give.
void Channel::advance_code(double advance_samples) {
    slice_start_samples_ += advance_samples;
    const double whole = std::floor(slice_start_samples_);
    origin_ += static_cast<int64_t>(whole);
    slice_start_samples_ -= whole;
    samples_per_part_ = signal_.samples_per_part(config_.rate_hz, doppler_hz()) /
                        (1 + code_loop_.drift_chips_s() / signal_.chip_rate_hz);
}

void Channel::finish_period() {
    slice_ = next_entry_ = next_data_entry_ = 0;
    ++period_;
    const double data_phase_rad = data_replica_ ? code_.data_phase_rad : 0;
    const auto data = std::exchange(period_data_, 0) * std::polar(1.0, -data_phase_rad);
    data_symbols_.push_back((is_inverted_ ? -1 : 1) * data.real() /
                            (signal_.parts() * samples_per_part_));
    if (symbols_.period_ends_symbol()) commit_symbol();
    if (open_slices_ > 0 || is_out_of_phase_) return symbols_.skip(1);
    const bool knew_signs = symbols_.knows_secondary_code();
    const bool is_inverted = symbols_.next_period();
    if (knew_signs && !symbols_.knows_secondary_code()) note_slip(origin_);
    if (!is_inverted) return;
    carrier_cycles_ += 0.5;
    history_.turn_half_a_cycle();
    is_inverted_ = !is_inverted_;
}

bool Channel::checks_side_peaks() const {
    return signal_.is_boc() && open_slices_ == 0 && slices_done_ % kSideCheckSlices == 0;
}

// So many samples into the present slice.
double Channel::time_s(double slice_samples) const {
    return (origin_ + slice_start_samples_ + slice_samples) / config_.rate_hz;
}

void Channel::follow(const ClockMotion& motion) {
    earlier_locks_.push_back(lock_);
    if (earlier_locks_.size() > kRememberedLockBlocks) earlier_locks_.pop_front();
    if (!history_.slices().empty()) carrier_cycles_ += motion.nudge_cycles;
    if (!motion.step) return;
    if (history_.slices().empty()) {
        carrier_loop_ = CarrierLoop(doppler_hz() + motion.step->step_hz);
    } else {
        const auto [stepped, looped] = history_.compare(*motion.step, motion.step->at_s);
        if (std::abs(stepped) - looped.real() < kContraryLogLikelihood) return;
        const auto coasted = history_.slices().front().replica.coasted_to(time_s(0));
        const double own_cycles = std::arg(stepped) / (4 * M_PI);
        carrier_cycles_ =
            std::remainder(coasted.cycles + motion.step->cycles(coasted.t_s) + own_cycles, 1);
        carrier_loop_ = CarrierLoop(coasted.doppler_hz + motion.step->step_hz, coasted.rate_hz_s);
    }
    // The step was fitted to squares, which do not show the sign. A secondary code does.
    note_slip(origin_);
    if (symbols_.knows_secondary_code()) open_slices_ = kOpenSlices, open_sum_ = 0;
    steady_doppler_hz_ += motion.step->step_hz;
    lock_.forget_noise_since(earlier_locks_.front());
    history_.clear();
}

void Channel::check_side_peaks(int sign) {
    main_peak_ += (sign * slice_prompt_.real() - main_peak_) / kAveragedSideChecks;
    for (int side = 0; side < 2; ++side) {
        sides_[side] +=
            (sign * std::exchange(slice_sides_[side], 0) - sides_[side]) / kAveragedSideChecks;
    }
    // Seen from a side peak, the main peak is inverted and 1.3 to 2 times as high.
    const double noise = std::sqrt(lock_.noise_power() / (4 * kAveragedSideChecks)) * slice_parts_ *
                         samples_per_part_;
    if (-std::min(sides_[0], sides_[1]) > main_peak_ + kSidePeakSigmas * noise) {
        loss_reason_ = Reason::side_peak;
    }
}

void Channel::commit_symbol() {
    const int sign = symbols_.sign();
    const int kind_sums = kPhases * layout_.columns;
    for (int kind = 0; kind < replica_.spare_kind(); ++kind) {
        const int group = kind / 2 * kClasses + 2 * (sign < 0) + kind % 2;
        kernels_.drain(&open_sums_[2 * kind * kind_sums], kind_sums,
                       {&block_.sums[group * kind_sums], block_.quadrature_sums.data()},
                       std::complex<float>(sign, kind % 2 ? -sign : sign));
        vector_at(&block_.counts[group * kPhases], kPhases) +=
            vector_at(&open_counts_[kind * kPhases], kPhases);
    }
    std::fill(open_counts_.begin(), open_counts_.end(), 0);  // the spare kind's sums are never read
    block_.prompt += sign * std::exchange(open_prompt_, 0);
    block_.samples += std::exchange(open_samples_, 0);
}

bool Channel::is_loose() const {
    return is_loosely_tracked(block_.unsampled_chips, signal_.spacing_chips);
}

// Returns how late the replica was, in standard deviations.
double Channel::steer_code(double bandwidth_hz) {
    const double edges = vector_at(block_.counts.data(), block_.counts.size()).sum();
    const double half = signal_.spacing_chips / 2;
    const double slope = typical_slope_per_chip(-half, half, bandwidth_hz, signal_.chip_rate_hz);
    const double unsampled = unsampled_samples(block_.counts);
    const double late_chips =
        std::clamp(discriminator_.sum(block_.sums, unsampled) / edges / lock_.amplitude() / slope,
                   -kLargestErrorChips, kLargestErrorChips);
    // The amplitude is a mean over all the time, so an edge's noise counts for more by the duty.
    const double window_s = signal_.duty() * edges * signal_.spacing_chips / signal_.chip_rate_hz;
    const double sigma_chips =
        1 / (slope * std::sqrt(2 * std::clamp(lock_.cn0_hz(), kLeastCn0Hz, kMostCn0Hz) * window_s));
    const double elapsed_s = block_.samples / config_.rate_hz;
    block_.unsampled_chips = unsampled * signal_.chip_rate_hz / config_.rate_hz;
    if (!std::exchange(has_steered_, true)) {
        // Acquisition's correlators cannot place a code within the gap between sampled phases.
        code_loop_.widen(block_.unsampled_chips / 2,
                         config_.tuning_sigma_hz * signal_.chip_rate_hz / signal_.carrier_hz,
                         sigma_chips, elapsed_s);
    }
    steered_chips_ -= code_loop_.drift_chips_s() * elapsed_s;
    const double step_chips = code_loop_.update(late_chips, sigma_chips, elapsed_s);
    code_step_samples_ =
        -std::clamp(step_chips * signal_.parts_per_chip, -kLargestStepParts, kLargestStepParts) *
        samples_per_part_;
    reading_.delay_s = (steered_chips_ - late_chips) / signal_.chip_rate_hz;
    reading_.sigma_s = std::hypot(sigma_chips, block_.unsampled_chips / 2) / signal_.chip_rate_hz;
    steered_chips_ += code_step_samples_ / (samples_per_part_ * signal_.parts_per_chip);
    // A loose loop is further off than it thinks, and shows that by still moving.
    settled_chips_ += (steered_chips_ - settled_chips_) * elapsed_s / kSettledS;
    const double loose_chips = slices_done_ <= kCodePullInSlices ? block_.unsampled_chips
                                                                 : steered_chips_ - settled_chips_;
    block_.jitter_chips = std::hypot(code_loop_.jitter_chips(), is_loose() * loose_chips);
    // An unfiltered edge may lie anywhere between two sampled phases.
    const double lag_chips =
        std::max(kUsualLagS * signal_.chip_rate_hz, block_.unsampled_chips / 2);
    return late_chips / std::hypot(sigma_chips, code_loop_.jitter_chips(), lag_chips);
}

void Channel::start_block() {
    block_ = {};
    block_.id = id_;
    block_.counts.resize(layout_.depths * kClasses * kPhases);
    block_.sums.resize(block_.counts.size() * layout_.columns);
    block_.quadrature_sums.resize(kPhases * layout_.columns);
    block_.neighbours = replica_.neighbours();
}

void Channel::finish_block(double bandwidth_hz) {
    commit_symbol();
    scores_.reset();
    const bool has_phase = !std::exchange(is_out_of_phase_, false) && open_slices_ == 0;
    if (block_.samples > kLeastBlockParts * samples_per_part_ && has_phase && !loss_reason_) {
        const double lateness = steer_code(bandwidth_hz);
        scores_ = {lock_.fading(), lateness, lock_.faded_for_s(),
                   slices_done_ * signal_.period_s() / replica_.slices()};
        steady_doppler_hz_ += (doppler_hz() - steady_doppler_hz_) / kSteadyDopplerBlocks;
        reading_.cn0_hz = block_.cn0_hz = lock_.take_cn0_hz();
        block_.doppler_hz = doppler_hz();
        block_.lock = locked_at_;
        block_.is_inverted = is_inverted_;
        const bool is_withheld = slices_done_ < kWithheldSlices && is_loose();
        if (!is_withheld) finished_ = std::move(block_);
    }
    start_block();
}

// The carrier is given as it was before any inversion, so that it never jumps.
SatelliteState Channel::take_state(double t_s) {
    const long double into_slice_samples =
        static_cast<long double>(t_s) * config_.rate_hz - origin_ - slice_start_samples_;
    const long double periods =
        period_ +
        (slice_ * slice_parts_ + into_slice_samples / samples_per_part_) / signal_.parts();
    const double cycles =
        carrier_cycles_ + into_slice_samples * doppler_hz() / config_.rate_hz - 0.5 * is_inverted_;
    const double expected_cycles = counted_carrier_.coasted_to(t_s).cycles;
    counted_carrier_ = {t_s, expected_cycles + std::remainder(cycles - expected_cycles, 1),
                        doppler_hz(), 0};
    const int64_t first_period = period_ - data_symbols_.size();
    return {id_,
            found_at_,
            slipped_at_,
            signal_.period_s(),
            static_cast<double>(t_s - periods * signal_.period_s()),
            counted_carrier_.cycles,
            steady_doppler_hz_,
            cn0_hz(),
            lock_.amplitude(),
            symbols_.knows_secondary_code() * (is_inverted_ ? -1 : 1),
            first_period,
            std::exchange(data_symbols_, {})};
}

Fix Channel::fix() const {
    const double power = lock_.amplitude() * lock_.amplitude();
    const double slice_s = signal_.period_s() / replica_.slices();
    return {origin_,
            slice_start_samples_ - slice_ * slice_parts_ * samples_per_part_,
            steady_doppler_hz_,
            0,
            power,
            lock_.noise_power() * slice_s};
}

}  // namespace cdosqm
