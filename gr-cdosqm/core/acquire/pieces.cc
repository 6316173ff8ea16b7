#include "core/acquire/pieces.h"

#include <cmath>

namespace cdosqm {

constexpr double kFewestSamples = 4;  // less, cut off by a chunk's end, is not worth a piece

namespace {

void add_pieces(const TrackerConfig& config, const SignalConfig& signal, const Replica& replica,
                const Chunk& chunk, double first, const Alignment& at, std::vector<Piece>& pieces) {
    const int per_slice = std::lround(signal.period_s() / replica.slices() / Piece::kDurationS);
    const int per_period = per_slice * replica.slices();
    const double length = signal.parts() * at.samples_per_part / per_period;
    const double start = at.period_start_samples - first;
    for (int k = -start / length; start + k * length < chunk.count; ++k) {
        const int period = k / per_period;
        const Alignment here{start + period * per_period * length, at.samples_per_part,
                             at.carrier_cycles + first * at.cycles_per_sample,
                             at.cycles_per_sample};
        const int from = std::max(std::floor(start + k * length) + 1, 0.0);
        const int to = std::min<double>(std::floor(start + (k + 1) * length) + 1, chunk.count);
        if (to - from < kFewestSamples) continue;
        const EdgeRun run = replica.run(std::max(replica.entry_from(here.part_at(from)) - 1, 0),
                                        replica.entry_from(here.part_at(to)), chunk, here);
        const std::complex<double> sum =
            vector_kernels().correlate(chunk.sums(), from, to, run) * chunk.step;
        const double middle_s = (first + (from + to) / 2.0) / config.rate_hz;
        // A piece that two chunks share stays one.
        if (from == 0 && !pieces.empty() && start + k * length < -kFewestSamples - 1) {
            Piece& last = pieces.back();
            last.middle_s += (to - from) / (2 * config.rate_hz);
            last.sum += sum;
            last.samples += to - from;
        } else {
            pieces.push_back(
                {sum, middle_s, static_cast<double>(to - from), period, k / per_slice});
        }
    }
}

}  // namespace

std::vector<std::vector<Piece>> correlate_pieces(const TrackerConfig& config,
                                                 const SignalConfig& signal, const Replica& replica,
                                                 const Snapshot& snapshot,
                                                 const std::vector<Alignment>& alignments) {
    std::vector<std::vector<Piece>> all(alignments.size());
    for (const Chunk& chunk : snapshot.chunks) {
        for (size_t k = 0; k < all.size(); ++k)
            add_pieces(config, signal, replica, chunk, chunk.first - snapshot.first, alignments[k],
                       all[k]);
    }
    return all;
}

}  // namespace cdosqm
