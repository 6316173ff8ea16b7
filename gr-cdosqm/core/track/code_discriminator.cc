#include "core/track/code_discriminator.h"

#include <Eigen/Core>
#include <algorithm>

namespace cdosqm {

// Early minus late is the sum of the samples within half the spacing of each edge. The window is
// at least a sample wide, or one sample would count alike wherever the replica was.
CodeDiscriminator::CodeDiscriminator(const SignalSetup& layout, double rate_hz)
    : layout_(layout),
      half_samples_(std::max(layout.spacing_chips * rate_hz / layout.chip_rate_hz, 1.0) / 2) {}

void CodeDiscriminator::weigh(double reach_samples) {
    reach_samples_ = reach_samples;
    weights_.clear();
    for (int phase = 0; phase < kPhases; ++phase) {
        for (int column = 0; column < layout_.columns; ++column) {
            const double time = layout_.cell_time_samples(phase, column);
            const double inside = std::min(time + reach_samples, half_samples_) -
                                  std::max(time - reach_samples, -half_samples_);
            weights_.push_back(std::max(inside, 0.0) / (4 * reach_samples * half_samples_));
        }
    }
}

// Each sample stands for the time until the next phase that edges fell on, so that the loop has a
// slope at any rate. More smoothing would move the zero of an edge that rings. Only a window of
// under two samples, whose ends would be all noise, is always smoothed by a whole sample.
double CodeDiscriminator::sum(const std::vector<float>& sums, double unsampled_samples) {
    const double reach_samples =
        half_samples_ < 1 ? 0.5 : std::min(unsampled_samples + 1.0 / kPhases, 1.0) / 2;
    if (reach_samples != reach_samples_) weigh(reach_samples);
    using Floats = Eigen::Map<const Eigen::VectorXf>;
    const size_t cells = weights_.size();
    double total = 0;
    for (size_t group = 0; group < sums.size() / cells; ++group) {
        const int direction = group % 2 ? -1 : 1;
        total +=
            direction * Floats(weights_.data(), cells).dot(Floats(&sums[group * cells], cells));
    }
    return total;
}

double unsampled_samples(const std::vector<float>& counts) {
    bool visited[kPhases] = {};
    for (size_t k = 0; k < counts.size(); ++k) visited[k % kPhases] |= counts[k] > 0;
    int gap = 0, widest = 0;
    for (int k = 0; k < 2 * kPhases; ++k)
        widest = std::max(widest, gap = visited[k % kPhases] ? 0 : gap + 1);
    return std::min<double>(widest, kPhases) / kPhases;
}

}  // namespace cdosqm
