#include "core/acquire/presence.h"

#include <algorithm>
#include <cmath>
#include <map>

namespace cdosqm {
namespace {

// What a second level must take from the squared magnitudes' scatter. Each has a variance of a
// half at most, so this is seven sigmas.
constexpr double kLeastPresenceGain = 25;
constexpr double kAbsentPowerShare = 0.25;
// A chunk with twice the power of the quietest is jammed, and says nothing of the signal.
constexpr float kLeastScaleShare = 0.7f;
constexpr double kShortestSliceS = 0.5e-3;

struct SliceSum {
    std::complex<double> sum;
    double samples = 0, from_s = INFINITY, until_s = 0;
    float scale = INFINITY;
};

std::vector<SliceSum> usable_slices(const std::vector<Piece>& pieces, const Snapshot& snapshot,
                                    double rate_hz) {
    std::map<int, SliceSum> by_number;
    for (const Piece& piece : pieces) {
        SliceSum& slice = by_number[piece.slice];
        const double half_s = piece.samples / rate_hz / 2;
        const size_t chunk = piece.middle_s * rate_hz / snapshot.count * snapshot.chunks.size();
        slice = {slice.sum + piece.sum, slice.samples + piece.samples,
                 std::min(slice.from_s, piece.middle_s - half_s), piece.middle_s + half_s,
                 std::min(slice.scale, snapshot.chunks.at(chunk).scale)};
    }
    float highest = 0;
    for (const Chunk& chunk : snapshot.chunks) highest = std::max(highest, chunk.scale);
    std::vector<SliceSum> slices;
    for (const auto& [number, slice] : by_number) {
        if (slice.samples > kShortestSliceS * rate_hz && slice.scale > kLeastScaleShare * highest)
            slices.push_back(slice);
    }
    return slices;
}

}  // namespace

// The least-squares fit of one level within a stretch, and another outside it.
std::optional<Presence> find_presence(const std::vector<Piece>& pieces, const Snapshot& snapshot,
                                      double noise, double rate_hz) {
    const auto slices = usable_slices(pieces, snapshot, rate_hz);
    const int count = slices.size();
    std::vector<double> magnitudes{0}, powers{0}, samples{0};  // running sums, in units of noise
    for (const SliceSum& slice : slices) {
        const double power = std::norm(slice.sum) / (slice.samples * noise);
        magnitudes.push_back(magnitudes.back() + std::sqrt(power));
        powers.push_back(powers.back() + power - 1);
        samples.push_back(samples.back() + slice.samples);
    }
    int from = 0, until = 0;
    double highest = kLeastPresenceGain;
    for (int first = 0; first < count; ++first) {
        for (int end = first + 1; end <= count && end - first < count; ++end) {
            const double within = end - first, outside = count - within;
            const double sum = magnitudes[end] - magnitudes[first];
            const double step = sum / within - (magnitudes.back() - sum) / outside;
            const double gain = step * std::abs(step) * within * outside / count;
            if (gain > highest) highest = gain, from = first, until = end;
        }
    }
    if (until == 0) return {};
    const double power = powers[until] - powers[from], own = samples[until] - samples[from];
    if ((powers.back() - power) / (samples.back() - own) > kAbsentPowerShare * power / own)
        return {};
    return Presence{from > 0 ? slices[from].from_s : 0,
                    until < count ? slices[until - 1].until_s : INFINITY, noise * power / own};
}

}  // namespace cdosqm
