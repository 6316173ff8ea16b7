#pragma once

#include <cstdint>

namespace cdosqm::sim {

// Output number `index` of the SplitMix64 generator (Steele, Lea and Flood, 2014).
inline uint64_t random_at(uint64_t seed, uint64_t index) {
    uint64_t x = seed + (index + 1) * 0x9e3779b97f4a7c15;
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
    x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
    return x ^ (x >> 31);
}

}  // namespace cdosqm::sim
