// Tracks one satellite, and sums its samples about every replica edge.
#pragma once

#include <optional>

#include "core/acquire/fix.h"
#include "core/baseband/replica.h"
#include "core/track/clock.h"
#include "core/track/code_discriminator.h"
#include "core/track/gap_detector.h"
#include "core/track/lock_monitor.h"
#include "core/track/loops.h"
#include "core/track/symbols.h"

namespace cdosqm {

// One block's code delay against the carrier, from an arbitrary zero.
struct CodeReading {
    double delay_s = 0, sigma_s = 0, cn0_hz = 0;
};

class Channel {
public:
    // Tracking starts with the first slice after the fix's origin.
    Channel(const TrackerConfig& config, const SignalSetup& layout, SatelliteId id,
            const CodeConfig& code, const Fix& fix);

    // Chunks must come in order, without holes.
    void advance(const Chunk& chunk);
    // Between blocks: goes on at the first slice after this sample, with the loops as they are.
    void coast_to(int64_t start);

    // Steers the code, and closes the sums since the last call.
    void finish_block(double bandwidth_hz);
    // Hands the block's sums over, unless the code loop is pulling in.
    std::optional<EdgeBlock> take_block() { return std::exchange(finished_, std::nullopt); }
    const std::optional<TrackingScores>& scores() const { return scores_; }

    // At the end of each block, with the symbols since the last.
    SatelliteState take_state(double t_s);

    const CodeReading& code_reading() const { return reading_; }

    const CarrierHistory& carrier_history() const { return history_; }
    void follow(const ClockMotion& motion);

    // Where the code is now.
    Fix fix() const;
    const CodeConfig& code() const { return code_; }
    // What the Doppler was before the last moments, in which the loop may have been pulled off.
    double steady_doppler_hz() const { return steady_doppler_hz_; }
    SatelliteId id() const { return id_; }
    double doppler_hz() const { return carrier_loop_.doppler_hz(); }
    double cn0_hz() const { return lock_.cn0_hz(); }
    // The rate at which this channel's edges add to the rows' cells.
    double cells_per_s() const { return replica_.entries() * layout_.columns / signal_.period_s(); }
    // Empty while in lock.
    const std::optional<Reason>& loss_reason() const { return loss_reason_; }

private:
    Alignment alignment(const Chunk& chunk) const;
    void prefetch(const Chunk& chunk) const;
    void integrate(const Chunk& chunk, const Alignment& at, int last_entry);
    void integrate_data(const Chunk& chunk, const Alignment& at);
    void finish_slice();
    void close_flat_sums();
    void measure_phase(std::complex<double> mean);
    void note_slip(int64_t at);
    void monitor_lock(std::complex<double> mean, double slice_samples);
    int64_t go_to(int64_t start);
    void advance_code(double advance_samples);
    void finish_period();
    bool checks_side_peaks() const;
    void check_side_peaks(int sign);
    void commit_symbol();
    double steer_code(double bandwidth_hz);
    void start_block();
    bool is_loose() const;
    double time_s(double slice_samples) const;

    const TrackerConfig& config_;
    const Kernels& kernels_;
    const SignalConfig& signal_;
    const SignalSetup& layout_;
    SatelliteId id_;
    const CodeConfig& code_;
    Replica replica_;
    std::optional<Replica> data_replica_;
    double slice_parts_;
    const int64_t found_at_;
    int64_t locked_at_, slipped_at_ = 0;
    // After a gap: how many slices still go to measuring the carrier's phase, and their sum.
    int open_slices_ = 0;
    std::complex<double> open_sum_;
    bool is_out_of_phase_ = false;  // in some of this block
    bool is_inverted_ = false;

    // The present slice starts at sample origin_ + slice_start_samples_.
    int64_t origin_ = 0;
    double slice_start_samples_ = 0, samples_per_part_, carrier_cycles_ = 0;
    double code_step_samples_ = 0;  // to apply when the next slice starts
    int slice_ = 0, next_entry_ = 0;
    int64_t slices_done_ = 0;
    std::complex<double> slice_prompt_, slice_flats_[kFlatGroups];

    int64_t period_ = 0;  // the present one's number
    std::complex<double> period_data_;
    std::vector<float> data_symbols_;
    int next_data_entry_ = 0;
    CarrierHistory::Replica counted_carrier_{};  // at the last state, with its whole cycles

    // The peaks half a chip to either side of a BOC signal's main peak.
    double slice_sides_[2] = {}, sides_[2] = {}, main_peak_ = 0;

    // Sums whose symbol is still open, as EdgeRows has them.
    Aligned<float> open_sums_, open_counts_;
    double open_prompt_ = 0, open_samples_ = 0;
    EdgeBlock block_;
    std::optional<EdgeBlock> finished_;
    std::optional<TrackingScores> scores_;
    CodeDiscriminator discriminator_;

    CarrierLoop carrier_loop_;
    CodeLoop code_loop_;
    bool has_steered_ = false;
    double steered_chips_ = 0, settled_chips_ = 0;  // against the carrier, and its recent mean
    CodeReading reading_;
    SymbolSync symbols_;
    LockMonitor lock_;
    CarrierHistory history_;
    std::deque<LockMonitor> earlier_locks_;  // at the ends of the last blocks
    double steady_doppler_hz_;
    std::optional<Reason> loss_reason_;
};

}  // namespace cdosqm
