#include "core/baseband/replica.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <numeric>

#include "core/rounding.h"

namespace cdosqm {
namespace {

// So that summing the flat parts costs a quarter of the prompt.
constexpr int kEdgesPerFlat = 8;
constexpr double kSliceS = 1e-3;  // the carrier loop's step

EdgeRun place(const float* at_parts, const float* levels, const int32_t* kinds, int count,
              const Chunk& chunk, const Alignment& alignment) {
    const double first_sample =
        alignment.period_start_samples + *at_parts * alignment.samples_per_part;
    // The chunk's samples have had the common clock offset removed already.
    const double cycles_per_sample = alignment.cycles_per_sample - chunk.offset_cycles_per_sample;
    const double cycles =
        alignment.carrier_cycles - chunk.offset_cycles - chunk.margin * cycles_per_sample;
    return {at_parts,
            levels,
            kinds,
            count,
            static_cast<float>(first_sample + chunk.margin),
            static_cast<float>(alignment.samples_per_part),
            static_cast<float>(cycles - std::round(cycles)),
            static_cast<float>(cycles_per_sample)};
}

// For each part, and for the period's end, how many of the times lie before it.
std::vector<int> count_before_parts(const std::vector<float>& at_parts, int parts) {
    std::vector<int> counts(parts + 1);
    for (const float at : at_parts) ++counts[static_cast<int>(at) + 1];
    std::partial_sum(counts.begin(), counts.end(), counts.begin());
    return counts;
}

int look_up(const std::vector<int>& by_part, double part) {
    return by_part[static_cast<size_t>(std::clamp<double>(part, 0, by_part.size() - 1))];
}

// Between time slots, an edge rises from zero to one or from minus one to zero. If the code had
// more of either, its mean edge would be offset like a fault's. So these slots' edges are left out.
std::vector<bool> surplus_slots(const SignalConfig& signal, const std::vector<int8_t>& level) {
    std::vector<bool> is_surplus(level.size());
    const int sum = signal.idle_parts ? std::accumulate(level.begin(), level.end(), 0) : 0;
    const int commoner = sum < 0 ? -1 : 1, count = std::count(level.begin(), level.end(), commoner);
    for (size_t part = 0, owed = 0; part < level.size(); ++part) {
        if (level[part] != commoner) continue;
        owed += std::abs(sum);
        is_surplus[part] = owed >= static_cast<size_t>(count);
        owed %= count;
    }
    return is_surplus;
}

}  // namespace

SignalSetup lay_out_rows(const SignalConfig& signal, double rate_hz) {
    SignalSetup setup{signal.name,           signal.carrier_hz,    signal.chip_rate_hz,
                      signal.parts_per_chip, signal.spacing_chips, signal.bins,
                      signal.profile};
    const double samples_per_chip = rate_hz / signal.chip_rate_hz;
    // The code discriminator reaches half a sample past the early and late points.
    const auto reach_samples = [&](double chips) {
        const double discriminator = signal.spacing_chips / 2 * samples_per_chip + 0.5;
        return static_cast<int>(std::ceil(std::max(chips * samples_per_chip, discriminator)));
    };
    setup.before = reach_samples(std::max(signal.before_chips, -signal.profile.from_chips)) - 1;
    const double after_chips =
        std::max(signal.after_chips, signal.profile.edge_chips(signal.profile.count));
    const int needed = setup.before + 1 + reach_samples(after_chips);
    setup.columns = (needed + kColumnStep - 1) / kColumnStep * kColumnStep;
    const double reach_parts =
        std::max(signal.before_chips, signal.after_chips) * signal.parts_per_chip;
    setup.depths = static_cast<int>(std::ceil(reach_parts - kRoundingSlack));
    for (const CodeConfig& code : signal.codes) setup.prns.push_back(code.prn);
    setup.duty = signal.duty();
    setup.period_s = signal.period_s();
    return setup;
}

Setup setup_of(const TrackerConfig& config) {
    Setup setup;
    setup.rate_hz = config.rate_hz;
    setup.if_hz = config.if_hz;
    setup.block_s = config.block_s;
    setup.live = config.live;
    for (const SignalConfig& signal : config.signals)
        setup.signals.push_back(lay_out_rows(signal, config.rate_hz));
    return setup;
}

Replica::Replica(const SignalConfig& signal, const std::vector<int8_t>& level, int depths)
    : depths_(depths) {
    const int parts = signal.parts();
    const int slice_parts = parts / std::max(1L, std::lround(signal.period_s() / kSliceS));
    std::vector<int32_t> kind_by_part(parts, spare_kind());
    const std::vector<bool> is_surplus = surplus_slots(signal, level);
    for (int part = 0; part < parts; ++part) {
        // Nothing is assumed across the ends of the period, where the symbol may change.
        int depth = 0;
        while (depth < depths && part - depth > 0 && part + depth < parts &&
               level[part - 1] != level[part] && level[part + depth] == level[part] &&
               level[part - depth - 1] == level[part - 1]) {
            ++depth;
        }
        if (depth > 0 && !is_surplus[part] && !is_surplus[part - 1])
            kind_by_part[part] = 2 * (depth - 1) + (level[part] < level[part - 1]);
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
    entry_by_part_ = count_before_parts(at_parts_, parts);
    at_parts_.resize(entries() + kSlack, parts);
    levels_.resize(at_parts_.size());
    kinds_.resize(at_parts_.size(), spare_kind());
    count_neighbours(kind_by_part);
    for (int slice = 0; slice < slices(); ++slice) {
        // The slice's ends cut its first and last run.
        const int first = slice_start(slice) + 1, count = slice_start(slice + 1) - 1 - first;
        for (int group = 0; group < kFlatGroups; ++group) {
            choose_flats(first + count * group / kFlatGroups,
                         first + count * (group + 1) / kFlatGroups);
        }
    }
    flat_by_part_ = count_before_parts(flat_at_parts_, parts);
    flat_at_parts_.resize(flat_at_parts_.size() + kSlack, parts);
    flat_levels_.resize(flat_at_parts_.size());
}

void Replica::choose_flats(int first_entry, int last_entry) {
    const auto length = [&](int entry) { return at_parts_[entry + 1] - at_parts_[entry]; };
    std::map<float, std::array<std::vector<int>, 2>, std::greater<>> by_length;
    for (int entry = first_entry; entry < last_entry; ++entry) {
        if (levels_[entry] != 0) by_length[length(entry)][levels_[entry] < 0].push_back(entry);
    }
    const size_t wanted = (last_entry - first_entry) / kEdgesPerFlat;
    std::vector<int> chosen;
    for (const auto& [parts, runs] : by_length) {
        for (size_t k = 0; k < std::min(runs[0].size(), runs[1].size()) && chosen.size() < wanted;
             ++k) {
            chosen.insert(chosen.end(), {runs[0][k], runs[1][k]});
        }
    }
    std::sort(chosen.begin(), chosen.end());
    float& total = flat_parts_.emplace_back();
    for (const int entry : chosen) {
        const float quarter = length(entry) / 4;
        flat_at_parts_.insert(flat_at_parts_.end(),
                              {at_parts_[entry] + quarter, at_parts_[entry] + 3 * quarter});
        flat_levels_.insert(flat_levels_.end(), {1, 0});
        total += 2 * quarter;
    }
    flat_starts_.push_back(flat_at_parts_.size());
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
    return look_up(entry_by_part_, std::ceil(part));
}

void Replica::prefetch(int entry, double first_part, double last_part, bool is_tracked) const {
    const size_t parts = entry_by_part_.size() - 1;
    const auto ask = [](const auto& table, double first, double count) {
        const size_t end = std::clamp<double>(first + count + 1, 0, table.size());
        for (size_t k = std::max(first, 0.0); k < end; k += kCacheLineBytes / sizeof table[0]) {
            __builtin_prefetch(&table[k]);
            asm volatile("");  // or GCC drops the call, as of no effect
        }
    };
    const double count = (last_part - first_part) * entries() / parts;
    ask(entry_by_part_, last_part, 0);
    ask(at_parts_, entry, count);
    ask(levels_, entry, count);
    if (!is_tracked) return;
    ask(flat_by_part_, first_part, 0);
    ask(flat_by_part_, last_part, 0);
    ask(kinds_, entry, count);
    const double flats_per_part = static_cast<double>(flat_starts_.back()) / parts;
    for (const auto* table : {&flat_at_parts_, &flat_levels_})
        ask(*table, first_part * flats_per_part, (last_part - first_part) * flats_per_part);
}

EdgeRun Replica::run(int first, int last, const Chunk& chunk, const Alignment& alignment) const {
    return place(&at_parts_[first], &levels_[first], &kinds_[first], last - first, chunk,
                 alignment);
}

EdgeRun Replica::flat_run(int slice, int group, const Chunk& chunk,
                          const Alignment& alignment) const {
    const int stretch = slice * kFlatGroups + group;
    // Correlators leave out what lies beyond the chunk, so whole parts are near enough.
    const int first =
        std::max(look_up(flat_by_part_, alignment.part_at(-1)) - 1, flat_starts_[stretch]);
    const int last = std::min(look_up(flat_by_part_, alignment.part_at(chunk.count) + 1),
                              flat_starts_[stretch + 1] - 1);
    if (last <= first) return {};
    return place(&flat_at_parts_[first], &flat_levels_[first], nullptr, last - first, chunk,
                 alignment);
}

}  // namespace cdosqm
