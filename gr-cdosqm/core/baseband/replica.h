// A code as the list of its edges, which is all that the per-edge signal path needs.
#pragma once

#include <vector>

#include "core/baseband/chunk.h"
#include "core/baseband/config.h"

namespace cdosqm {

// The rows that hold a signal's edges at this sample rate.
SignalSetup lay_out_rows(const SignalConfig& signal, double rate_hz);
// The tracker's first packet.
Setup setup_of(const TrackerConfig& config);

// Where a replica and its carrier stand, counted from the first sample that a chunk owns.
struct Alignment {
    double period_start_samples;
    double samples_per_part;
    double carrier_cycles;
    double cycles_per_sample;

    double part_at(double sample) const {
        return (sample - period_start_samples) / samples_per_part;
    }
};

class Replica {
public:
    Replica(const SignalConfig& signal, const CodeConfig& code, int depths)
        : Replica(signal, code.levels, depths) {}
    Replica(const SignalConfig& signal, const std::vector<int8_t>& level, int depths);

    // A period is cut into slices of about 1 ms, the carrier loop's step. Each starts with an
    // entry in the list, whether or not the level changes there.
    int slices() const { return static_cast<int>(slice_starts_.size()) - 1; }
    int slice_start(int slice) const { return slice_starts_[slice]; }
    int entries() const { return slice_starts_.back(); }
    float at_parts(int entry) const { return at_parts_[entry]; }
    int kind(int entry) const { return kinds_[entry]; }
    // The first entry at or after `part`, at most entries().
    int entry_from(double part) const;

    // Entries first <= k < last, placed in the chunk's arrays.
    EdgeRun run(int first, int last, const Chunk& chunk, const Alignment& alignment) const;

    // The middle halves of the longest runs in one stretch of a slice, as far as they lie in the
    // chunk. As many are high as low, so the code cancels in their sum, and no lag reaches it.
    EdgeRun flat_run(int slice, int group, const Chunk& chunk, const Alignment& alignment) const;
    double flat_parts(int slice, int group) const {
        return flat_parts_[slice * kFlatGroups + group];
    }

    // Starts to load what the runs between those parts will read, from this entry on. A replica
    // that is not tracked has no use for kinds and flats.
    void prefetch(int entry, double first_part, double last_part, bool is_tracked) const;

    // Kinds are 2 * depth + (falls). The one after them takes entries that are no usable edge.
    int spare_kind() const { return 2 * depths_; }
    const std::vector<float>& neighbours() const { return neighbours_; }

private:
    void choose_flats(int first_entry, int last_entry);
    void count_neighbours(const std::vector<int32_t>& kind_by_part);

    int depths_;
    std::vector<float> at_parts_, levels_, neighbours_;
    std::vector<int32_t> kinds_;
    std::vector<int> slice_starts_, flat_starts_{0}, entry_by_part_, flat_by_part_;
    std::vector<float> flat_at_parts_, flat_levels_, flat_parts_;
};

}  // namespace cdosqm
