// Raw samples that have arrived and are still needed, addressed by their number in the stream.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>

#include "core/dsp/aligned.h"
#include "core/dsp/kernels.h"

namespace cdosqm {

class SampleQueue {
public:
    explicit SampleQueue(SampleType type) : item_bytes_(sample_bytes(type)) {}

    int64_t first() const { return first_; }
    int64_t end() const { return end_; }
    const uint8_t* at(int64_t sample) const { return bytes_.data() + offset(sample); }

    void append(const uint8_t* raw, int64_t count) {
        if (offset(end_ + count + kSlack) > bytes_.size()) make_room(count);
        std::memcpy(bytes_.data() + offset(end_), raw, count * item_bytes_);
        end_ += count;
    }

    void release_before(int64_t sample) { first_ = std::clamp(sample, first_, end_); }
    void restart_at(int64_t sample) { origin_ = first_ = end_ = sample; }

private:
    // Spare room makes moves rare.
    static constexpr size_t kGrowthFactor = 4, kMostSpareBytes = 1 << 24, kShrinkFactor = 40;

    size_t offset(int64_t sample) const { return (sample - origin_) * item_bytes_; }

    void make_room(int64_t count) {
        if (end_ > first_) std::memmove(bytes_.data(), at(first_), (end_ - first_) * item_bytes_);
        origin_ = first_;
        const size_t needed = offset(end_ + count + kSlack);
        // It shrinks again after the start, which holds far more than the rest of a run.
        if (needed > bytes_.size() || kShrinkFactor * needed < bytes_.size()) {
            bytes_.resize(std::min(kGrowthFactor * needed, needed + kMostSpareBytes));
            bytes_.shrink_to_fit();
        }
    }

    int item_bytes_;
    int64_t origin_ = 0, first_ = 0, end_ = 0;
    Aligned<uint8_t> bytes_;
};

}  // namespace cdosqm
