#include "core/baseband/sample_queue.h"

#include <cstring>

namespace cdosqm {
namespace {

// Spare room makes moves rare.
constexpr size_t kGrowthFactor = 4, kMostSpareBytes = 1 << 24;
// The start holds far more than the rest of a run, and that memory is given back.
constexpr size_t kShrinkFactor = 40, kKeptBytes = 1 << 23;

}  // namespace

const uint8_t* SampleQueue::find(int64_t first, int count, Aligned<uint8_t>& spare) const {
    const int own = std::clamp<int64_t>(own_end_ - first, 0, count);
    if (own == count) return own_at(first);
    if (own == 0) return lent_at(first);
    spare.resize(bytes(count + kSlack));
    std::memcpy(spare.data(), own_at(first), bytes(own));
    std::memcpy(spare.data() + bytes(own), lent_at(own_end_), bytes(count - own));
    return spare.data();
}

SampleQueue SampleQueue::copy(int64_t first, int64_t end) const {
    SampleQueue other(type_);
    other.restart_at(first);
    const int64_t split = std::clamp(own_end_, first, end);
    if (split > first) other.keep(own_at(first), split - first);
    if (end > split) other.keep(lent_at(split), end - split);
    return other;
}

void SampleQueue::keep_lent(int64_t end) {
    const int64_t from = std::max(first_, own_end_);
    const uint8_t* const raw = lent_at(from);
    if (first_ >= own_end_) origin_ = own_end_ = first_;
    keep(raw, end - from);
}

void SampleQueue::keep(const uint8_t* raw, int64_t count) {
    const size_t needed = bytes(own_end_ - first_ + count + kSlack);
    const bool is_roomy = own_.size() > std::max(kShrinkFactor * needed, kKeptBytes);
    if (is_roomy || bytes(first_ - origin_) + needed > own_.size()) {
        if (own_end_ > first_) std::memmove(own_.data(), own_at(first_), bytes(own_end_ - first_));
        origin_ = first_;
        if (is_roomy || needed > own_.size()) {
            own_.resize(std::min(kGrowthFactor * needed, needed + kMostSpareBytes));
            own_.shrink_to_fit();
        }
    }
    if (count > 0) std::memcpy(own_.data() + bytes(own_end_ - origin_), raw, bytes(count));
    end_ = own_end_ += count;
}

void flip_signs(SampleType type, std::vector<uint8_t>& bytes) {
    const size_t axis_bytes = sample_bytes(type) / (is_real(type) ? 1 : 2);
    // The sign is in the last byte of a little-endian number.
    for (size_t k = axis_bytes - 1; k < bytes.size(); k += axis_bytes) bytes[k] ^= 0x80;
}

}  // namespace cdosqm
