#include "blocks/ring_block.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/io_signature.h>
#include <sys/mman.h>

#include <algorithm>
#include <cstring>
#include <thread>

namespace cdosqm {
namespace {

// Only a source that is more than kLeastLeadS ahead of real time is made to wait. A pipe from a
// radio may seem that far ahead when it catches up, and the radio's clock may be fast.
constexpr double kLeastLeadS = 3, kFastestClock = 1.01;
constexpr double kMostLeadS = 30;  // limits how long such a source is held up
constexpr std::chrono::milliseconds kRingWait(5);

}  // namespace

RingBlock::RingBlock(int item_bytes, int64_t capacity, double rate_hz, bool is_live)
    : gr::sync_block("cdosqm_ring", gr::io_signature::make(1, 1, item_bytes),
                     gr::io_signature::make(0, 0, 0)),
      item_bytes_(item_bytes),
      capacity_(capacity),
      rate_hz_(rate_hz),
      is_live_(is_live),
      gap_tags_(rate_hz) {
    // Pages are taken as they are first written, so a short recording needs few.
    void* memory = mmap(nullptr, capacity * item_bytes, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (memory == MAP_FAILED) throw std::bad_alloc();
    memory_ = static_cast<uint8_t*>(memory);
}

RingBlock::~RingBlock() {
    munmap(memory_, capacity_ * item_bytes_);
}

int64_t RingBlock::begin_index() const {
    const std::lock_guard lock(mutex_);
    return stretches_.front().index + begin_offset() - stretches_.front().offset;
}

int64_t RingBlock::end_index() const {
    const std::lock_guard lock(mutex_);
    return stretches_.back().index + end_offset_ - stretches_.back().offset;
}

// Finds the first held sample at or after `index`. Gives its stretch's number and its offset.
std::pair<size_t, int64_t> RingBlock::locate(int64_t index) const {
    for (size_t k = 0;; ++k) {
        const Stretch& stretch = stretches_[k];
        const int64_t offset =
            std::max(begin_offset(), stretch.offset + std::max<int64_t>(0, index - stretch.index));
        if (k + 1 == stretches_.size()) return {k, std::min(offset, end_offset_)};
        if (offset < stretches_[k + 1].offset) return {k, offset};
    }
}

int64_t RingBlock::room() const {
    return capacity_ - (end_offset_ - locate(kept_index_).second);
}

RingBlock::Piece RingBlock::read(int64_t first, int64_t end, uint8_t* out, int64_t most) const {
    const std::lock_guard lock(mutex_);
    const auto [k, offset] = locate(first);
    const Stretch& stretch = stretches_[k];
    const int64_t index = stretch.index + offset - stretch.offset, place = offset % capacity_;
    const int64_t last = k + 1 < stretches_.size() ? stretches_[k + 1].offset : end_offset_;
    const int64_t count =
        std::max<int64_t>(0, std::min({most, end - index, last - offset, capacity_ - place}));
    std::memcpy(out, memory_ + place * item_bytes_, count * item_bytes_);
    return {index, count, stretch.follows_untimed_gap && offset == stretch.offset};
}

int RingBlock::work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star&) {
    const auto now = std::chrono::steady_clock::now();
    const std::chrono::duration<double> elapsed = now - std::exchange(last_work_, now);
    lead_s_ = std::clamp(lead_s_ - kFastestClock * elapsed.count(), 0.0, kMostLeadS);
    if (!is_live_ && lead_s_ + count / rate_hz_ > kLeastLeadS) {
        const std::lock_guard lock(mutex_);
        count = std::min<int64_t>(count, room());
    }
    if (count == 0) std::this_thread::sleep_for(kRingWait);
    take(static_cast<const uint8_t*>(inputs[0]), count);
    lead_s_ += count / rate_hz_;
    return count;
}

// The flowgraph is stopped after the last record, when samples that led to it may still be waiting.
bool RingBlock::stop() {
    const auto reader = detail()->input(0);
    int64_t count;
    {
        const gr::thread::scoped_lock reader_lock(*reader->mutex());
        const std::lock_guard lock(mutex_);
        count = std::min<int64_t>(reader->items_available(), room());
    }
    take(static_cast<const uint8_t*>(reader->read_pointer()), count);
    reader->update_read_pointer(count);
    return true;
}

void RingBlock::take(const uint8_t* items, int64_t count) {
    const int64_t first = end_offset_, end = first + count;
    std::vector<gr::tag_t> tags;
    get_tags_in_range(tags, 0, first, end);
    while (end_offset_ < end) {
        const int64_t offset = end_offset_, place = offset % capacity_;
        int64_t next = std::min(end, offset + capacity_ - place);
        for (const gr::tag_t& tag : tags) {
            if (static_cast<int64_t>(tag.offset) > offset)
                next = std::min<int64_t>(next, tag.offset);
        }
        const auto gap = gap_tags_.read(offset, tags);
        const std::lock_guard lock(mutex_);
        if (gap) {
            const int64_t index = stretches_.back().index + offset - stretches_.back().offset;
            stretches_.push_back({offset, index + gap->missing.value_or(0), !gap->missing});
        }
        std::memcpy(memory_ + place * item_bytes_, items + (offset - first) * item_bytes_,
                    (next - offset) * item_bytes_);
        end_offset_ = next;
        while (stretches_.size() > 1 && stretches_[1].offset < begin_offset())
            stretches_.pop_front();
    }
}

}  // namespace cdosqm
