#include "core/monitor/accumulator.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <stdexcept>

#include "core/monitor/edge_average.h"
#include "core/monitor/edge_profile.h"
#include "core/monitor/polarity.h"
#include "core/monitor/state_gatherer.h"
#include "core/rounding.h"

namespace cdosqm {
namespace {

constexpr int kStretches = 10;  // in an epoch, for the scatter

class Accumulator : public Stage {
public:
    Accumulator(double integration_s, std::vector<double> bin_edges_chips)
        : integration_s_(integration_s), bin_edges_chips_(std::move(bin_edges_chips)) {}

    void push(Packet packet, Bytes& out) override {
        if (auto* tick = std::get_if<Tick>(&packet)) return add(*tick, out);
        if (auto* setup = std::get_if<Setup>(&packet)) {
            start(*setup);
        } else if (auto* record = std::get_if<Record>(&packet)) {
            if (record->type == "lost") {
                polarities_[*record->satellite].release();
                averages_.erase(*record->satellite);
                profiles_.erase(*record->satellite);
            }
            if (record->type == "gap" && !held_epoch_)
                held_epoch_ = record->t_s / integration_s_ + kRoundingSlack;
        }
        encode(packet, out);
    }

    // A recording shorter than one integration still gives an epoch.
    void finish(Bytes& out) override { finish_epoch(sent_any_ ? integration_s_ / 2 : 0, out); }

private:
    void start(Setup& setup) {
        if (setup.integration_s > 0) {
            throw std::invalid_argument("its input must come straight from the tracker");
        }
        blocks_per_epoch_ = std::llround(integration_s_ / setup.block_s);
        if (std::abs(blocks_per_epoch_ * setup.block_s / integration_s_ - 1) > 1e-6) {
            throw std::invalid_argument(
                "the integration time must be a whole number of the tracker's blocks of " +
                std::to_string(setup.block_s) + " s: change one of them");
        }
        setup.integration_s = integration_s_;
        for (SignalSetup& signal : setup.signals) {
            const int count = bin_edges_chips_.size() - 1;
            if (count > 0) signal.bins = {bin_edges_chips_, count};
            sharpnesses_.emplace_back(signal, geometries_.emplace_back(signal, setup.rate_hz));
        }
        setup_ = setup;
    }

    void add(const std::vector<EdgeBlock>& blocks) {
        for (const EdgeBlock& block : blocks) {
            const int signal = block.id.signal;
            averages_
                .try_emplace(block.id, setup_.signals[signal], geometries_[signal], setup_.rate_hz)
                .first->second.add(block);
            profiles_.try_emplace(block.id, setup_.signals[signal], setup_.rate_hz)
                .first->second.add(block);
        }
    }

    void add(Tick& tick, Bytes& out) {
        const int64_t epoch = tick.index / blocks_per_epoch_;
        // A gap may have taken an epoch's last block.
        if (held_epoch_ && epoch > epoch_ && are_all_long_enough()) {
            end_s_ = std::ceil(end_s_ / integration_s_ - kRoundingSlack) * integration_s_;
            finish_epoch(integration_s_ / 2, out);
        }
        epoch_ = epoch;
        if (held_epoch_ && epoch > *held_epoch_ + 1) finish_epoch(INFINITY, out);  // it is stale
        if (tick.notches.offsets_hz.size() >= notches_.offsets_hz.size()) notches_ = tick.notches;
        end_s_ = tick.end_s;
        states_.add(tick);
        bandwidth_hz_ = tick.bandwidth_hz;
        if (const auto& noise = tick.noise_autocorrelation; !noise.empty()) {
            if (noise_blocks_++ == 0) noise_sum_ = Vector::Zero(noise.size());
            noise_sum_ +=
                Eigen::Map<const Eigen::VectorXf>(noise.data(), noise.size()).cast<double>();
        }
        for (EdgeBlock& block : tick.blocks) {
            const SatelliteId id = block.id;
            const SignalSetup& signal = setup_.signals[id.signal];
            const double window_samples =
                signal.spacing_chips * setup_.rate_hz / signal.chip_rate_hz;
            const double oversampling =
                std::max(std::min(setup_.rate_hz / bandwidth_hz_, window_samples), 1.0);
            add(polarities_[id].add(std::move(block), geometries_[id.signal], setup_.block_s,
                                    oversampling));
        }
        const int64_t done = tick.index % blocks_per_epoch_ + 1;
        if (done == blocks_per_epoch_ && (epoch != held_epoch_ || are_all_long_enough()))
            return finish_epoch(integration_s_ / 2, out);
        if (states_.is_due()) states_.send(out);
        if (done * kStretches / blocks_per_epoch_ != (done - 1) * kStretches / blocks_per_epoch_) {
            for (auto& [id, average] : averages_) average.finish_stretch();
        }
    }

    bool are_all_long_enough() {
        for (auto& [id, polarity] : polarities_) add(polarity.release());
        return !averages_.empty() &&
               std::all_of(averages_.begin(), averages_.end(), [&](const auto& entry) {
                   return entry.second.duration_s() > integration_s_ / 2;
               });
    }

    void finish_epoch(double least_s, Bytes& out) {
        for (auto& [id, polarity] : polarities_) add(polarity.release());
        states_.send(out);
        CdoEpoch epoch{end_s_, bandwidth_hz_, {}};
        std::map<int, Conditions> conditions;
        const auto is_tested = [&](const EdgeAverage& average) {
            return noise_blocks_ > 0 && average.duration_s() > least_s;
        };
        for (auto& [id, average] : averages_) {
            if (!is_tested(average)) continue;
            average.finish_stretch();
            average.show_edges(sharpnesses_[id.signal]);
            conditions.try_emplace(id.signal);
        }
        for (auto& [signal, common] : conditions) {
            const auto [least_hz, most_hz] = sharpnesses_[signal].finish_epoch(integration_s_);
            common = {geometries_[signal].noise(noise_sum_ / noise_blocks_, bandwidth_hz_),
                      std::max(bandwidth_hz_, least_hz),
                      std::clamp(bandwidth_hz_, least_hz, most_hz), notches_};
        }
        for (auto& [id, average] : averages_) {
            if (auto cdos = is_tested(average) ? average.finish_epoch(conditions[id.signal])
                                               : std::nullopt) {
                cdos->id = id;
                cdos->profile = profiles_.at(id).finish_epoch(noise_sum_ / noise_blocks_,
                                                              average.noise_excess());
                epoch.satellites.push_back(std::move(*cdos));
            }
            average.clear();
            profiles_.at(id).clear();
        }
        noise_blocks_ = 0;
        held_epoch_.reset();
        notches_ = {};
        if (epoch.satellites.empty()) return;
        sent_any_ = true;
        encode(std::move(epoch), out);
    }

    double integration_s_;
    std::vector<double> bin_edges_chips_;
    Setup setup_;
    std::vector<BinGeometry> geometries_;
    std::vector<EdgeSharpness> sharpnesses_;
    Notches notches_;  // the most that the epoch had
    int64_t blocks_per_epoch_ = 1, epoch_ = 0;
    // An epoch with a gap. If that leaves it too short, its stretches join the next epoch's.
    std::optional<int64_t> held_epoch_;
    double end_s_ = 0, bandwidth_hz_ = 0;
    Vector noise_sum_;
    int noise_blocks_ = 0;
    std::map<SatelliteId, Polarity> polarities_;
    std::map<SatelliteId, EdgeAverage> averages_;
    std::map<SatelliteId, EdgeProfile> profiles_;
    StateGatherer states_;
    bool sent_any_ = false;
};

}  // namespace

std::unique_ptr<Stage> make_accumulator(double integration_s, std::vector<double> bin_edges_chips) {
    return std::make_unique<Accumulator>(integration_s, std::move(bin_edges_chips));
}

}  // namespace cdosqm
