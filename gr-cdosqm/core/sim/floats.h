#pragma once

#include <cstddef>
#include <vector>

#include "core/sim/config.h"

namespace cdosqm::sim {

// Zeroed floats that start on a cache line, so that no group straddles two.
class Floats {
public:
    explicit Floats(size_t count) : groups_((count + kGroup - 1) / kGroup) {}
    float* data() { return reinterpret_cast<float*>(groups_.data()); }
    const float* data() const { return reinterpret_cast<const float*>(groups_.data()); }
    size_t size() const { return groups_.size() * kGroup; }

private:
    struct alignas(kGroup * sizeof(float)) Group {
        float values[kGroup];
    };
    std::vector<Group> groups_;
};

}  // namespace cdosqm::sim
