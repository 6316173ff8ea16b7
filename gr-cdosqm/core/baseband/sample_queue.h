// Raw samples that have arrived and are still needed, addressed by their number in the stream.
#pragma once

#include <algorithm>
#include <cstdint>

#include "core/dsp/aligned.h"
#include "core/dsp/kernels.h"

namespace cdosqm {

class SampleQueue {
public:
    explicit SampleQueue(SampleType type) : type_(type), item_bytes_(sample_bytes(type)) {}

    int64_t first() const { return first_; }
    int64_t end() const { return end_; }

    // Where the samples lie, or a copy in `spare` if they lie in two places.
    const uint8_t* find(int64_t first, int count, Aligned<uint8_t>& spare) const;
    SampleQueue copy(int64_t first, int64_t end) const;

    // Calls `use` with the new samples where they lie, and copies only those that it leaves.
    template <typename Use>
    void append(const uint8_t* raw, int64_t count, Use use) {
        // Kernels read past the end, which they may do only in the queue's own memory.
        const int64_t end = end_ + count;
        lent_ = raw;
        end_ = std::max(end_, end - kSlack);
        use();
        keep_lent(end);
        use();
    }

    void release_before(int64_t sample) { first_ = std::clamp(sample, first_, end_); }
    void restart_at(int64_t sample) { origin_ = first_ = own_end_ = end_ = sample; }

private:
    size_t bytes(int64_t samples) const { return samples * item_bytes_; }
    const uint8_t* own_at(int64_t sample) const { return own_.data() + bytes(sample - origin_); }
    const uint8_t* lent_at(int64_t sample) const { return lent_ + bytes(sample - own_end_); }
    void keep_lent(int64_t end);
    void keep(const uint8_t* raw, int64_t count);

    SampleType type_;
    int item_bytes_;
    int64_t origin_ = 0, first_ = 0, own_end_ = 0, end_ = 0;
    Aligned<uint8_t> own_;           // from origin_ to own_end_
    const uint8_t* lent_ = nullptr;  // from own_end_ to end_
};

// Turns unsigned samples into signed ones.
void flip_signs(SampleType type, std::vector<uint8_t>& bytes);

}  // namespace cdosqm
