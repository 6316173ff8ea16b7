#include "core/track/code_discriminator.h"

#include <Eigen/Core>
#include <algorithm>

namespace cdosqm {

// Early minus late is the sum of the samples within half the spacing of each edge. Samples count
// by the share of their interval inside, so that the loop has a slope at any sample rate. That
// needs a window of a whole sample, or one sample would count alike wherever the replica was.
CodeDiscriminator::CodeDiscriminator(const SignalSetup& layout, double rate_hz) {
    const double half = std::max(layout.spacing_chips * rate_hz / layout.chip_rate_hz, 1.0) / 2;
    for (int phase = 0; phase < kPhases; ++phase) {
        for (int column = 0; column < layout.columns; ++column) {
            const double time = layout.cell_time_samples(phase, column);
            const double inside = std::min(time + 0.5, half) - std::max(time - 0.5, -half);
            weights_.push_back(std::max(inside, 0.0) / (2 * half));
        }
    }
}

double CodeDiscriminator::sum(const std::vector<float>& sums) const {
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
