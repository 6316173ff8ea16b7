#include "core/monitor/polarity.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace cdosqm {
namespace {

// The least lag on which a lock's sign is turned. Less would line up noise into a lag.
constexpr double kLeastSigmas = 2;
constexpr double kLongestWaitS = 0.3;  // longer decides a smaller lag's sign, and delays the blocks
constexpr double kLagMemoryS = 4;      // of the known lag, which must outlast a loss of lock

void swap_symbol_signs(std::vector<float>& table, size_t per_class) {
    for (auto depth = table.begin(); depth != table.end(); depth += kClasses * per_class) {
        std::swap_ranges(depth, depth + 2 * per_class, depth + 2 * per_class);
    }
}

void turn(EdgeBlock& block) {
    swap_symbol_signs(block.sums, block.sums.size() / block.counts.size() * kPhases);
    swap_symbol_signs(block.counts, kPhases);
    for (auto& sum : block.flat_sums) sum = -sum;
    block.is_turned = true;
}

}  // namespace

std::vector<EdgeBlock> Polarity::add(EdgeBlock block, const BinGeometry& geometry, double block_s,
                                     double oversampling) {
    std::vector<EdgeBlock> ready;
    const std::pair lock{block.lock, block.is_inverted};
    if (std::exchange(lock_, lock).value_or(lock) != lock) {
        ready = release();
        is_decided_ = is_turned_ = false;
    }
    const size_t groups = block.counts.size() / kPhases, cells = block.sums.size() / groups;
    for (size_t group = 0; group < groups; ++group)
        fresh_.sum +=
            (group % kClasses < 2 ? 1 : -1) * geometry.window_sum(&block.sums[group * cells]);
    const double edges =
        Eigen::Map<const Eigen::VectorXf>(block.counts.data(), block.counts.size()).sum();
    fresh_.variance +=
        edges * geometry.samples_per_edge().bottomRows<1>().mean() * oversampling / 2;
    waiting_.push_back(std::move(block));

    const double keep = std::exp(-block_s / kLagMemoryS);
    known_ = {keep * known_.sum, keep * keep * known_.variance};
    if (is_decided_ || waiting_.size() * block_s >= kLongestWaitS) {
        for (EdgeBlock& one : release()) ready.push_back(std::move(one));
    }
    return ready;
}

std::vector<EdgeBlock> Polarity::release() {
    if (waiting_.empty()) return {};
    const auto is_plain = [](const Lag& lag) {
        return std::abs(lag.sum) > kLeastSigmas * std::sqrt(lag.variance);
    };
    if (!is_decided_) {
        is_turned_ = is_plain(known_) && is_plain(fresh_) && known_.sum * fresh_.sum < 0;
        // A few blocks at the end of an epoch settle nothing.
        is_decided_ = is_plain(fresh_) || !is_plain(known_);
    }
    if (is_turned_) std::for_each(waiting_.begin(), waiting_.end(), turn);
    known_.sum += is_turned_ ? -fresh_.sum : fresh_.sum;
    known_.variance += std::exchange(fresh_, {}).variance;
    return std::exchange(waiting_, {});
}

}  // namespace cdosqm
