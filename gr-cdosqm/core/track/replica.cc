#include "core/track/replica.h"

#include <algorithm>
#include <cmath>

namespace cdosqm {

SignalSetup lay_out_rows(const SignalConfig& signal, double rate_hz) {
    SignalSetup setup{signal.name, signal.chip_rate_hz, signal.parts_per_chip, signal.spacing_chips,
                      signal.bins};
    const double samples_per_chip = rate_hz / signal.chip_rate_hz;
    // The code discriminator reaches half a sample past the early and late points.
    const auto reach_samples = [&](double chips) {
        const double discriminator = signal.spacing_chips / 2 * samples_per_chip + 0.5;
        return static_cast<int>(std::ceil(std::max(chips * samples_per_chip, discriminator)));
    };
    setup.before = reach_samples(signal.before_chips) - 1;
    const int needed = setup.before + 1 + reach_samples(signal.after_chips);
    setup.columns = needed <= 8 ? 8 : (needed + 15) / 16 * 16;
    const double reach_parts =
        std::max(signal.before_chips, signal.after_chips) * signal.parts_per_chip;
    setup.depths = static_cast<int>(std::ceil(reach_parts - 1e-9));
    return setup;
}

Replica::Replica(const SignalConfig& signal, const CodeConfig& code, int depths) : depths_(depths) {
    const auto& level = code.levels;
    const int parts = signal.parts();
    const int slice_parts = parts / std::max(1L, std::lround(signal.period_s() / 1e-3));
    std::vector<int32_t> kind_by_part(parts, spare_kind());
    for (int part = 0; part < parts; ++part) {
        // Nothing is assumed across the ends of the period, where the symbol may change.
        int depth = 0;
        while (depth < depths && part - depth > 0 && part + depth < parts &&
               level[part + depth] == level[part] && level[part - depth - 1] != level[part]) {
            ++depth;
        }
        if (depth > 0) kind_by_part[part] = 2 * (depth - 1) + (level[part] < 0);
        if (part % slice_parts == 0) {
            slice_starts_.push_back(at_parts_.size());
        } else if (depth == 0) {
            continue;
        }
        at_parts_.push_back(part);
        levels_.push_back(level[part]);
        kinds_.push_back(kind_by_part[part]);
    }
    slice_starts_.push_back(at_parts_.size());
    at_parts_.resize(entries() + kSlack, parts);
    levels_.resize(at_parts_.size());
    kinds_.resize(at_parts_.size(), spare_kind());
    count_neighbours(kind_by_part);
}

void Replica::count_neighbours(const std::vector<int32_t>& kind_by_part) {
    neighbours_.assign(depths_ * kMostNeighbours * 2, 0);
    for (int depth = 0; depth < depths_; ++depth) {
        const auto counted = [&](size_t part) {
            return part < kind_by_part.size() && kind_by_part[part] >= 2 * depth &&
                   kind_by_part[part] != spare_kind();
        };
        float* const chance = &neighbours_[depth * kMostNeighbours * 2];
        int edges = 0;
        for (size_t part = 0; part < kind_by_part.size(); ++part) {
            if (!counted(part)) continue;
            ++edges;
            for (int distance = 1; distance <= kMostNeighbours; ++distance) {
                if (!counted(part + distance)) continue;
                const int opposite = (kind_by_part[part] ^ kind_by_part[part + distance]) & 1;
                chance[2 * (distance - 1) + opposite] += 1;
            }
        }
        for (int k = 0; k < kMostNeighbours * 2; ++k) chance[k] /= std::max(edges, 1);
    }
}

int Replica::entry_from(double part) const {
    return std::lower_bound(at_parts_.begin(), at_parts_.begin() + entries(), part) -
           at_parts_.begin();
}

EdgeRun Replica::run(int first, int last, const Chunk& chunk, const Alignment& alignment) const {
    const double first_sample =
        alignment.period_start_samples + at_parts_[first] * alignment.samples_per_part;
    // The chunk's samples have had the common clock offset removed already.
    const double cycles_per_sample = alignment.cycles_per_sample - chunk.offset_cycles_per_sample;
    const double cycles =
        alignment.carrier_cycles - chunk.offset_cycles - chunk.margin * cycles_per_sample;
    return {&at_parts_[first],
            &levels_[first],
            &kinds_[first],
            last - first,
            static_cast<float>(first_sample + chunk.margin),
            static_cast<float>(alignment.samples_per_part),
            static_cast<float>(cycles - std::round(cycles)),
            static_cast<float>(cycles_per_sample)};
}

}  // namespace cdosqm
