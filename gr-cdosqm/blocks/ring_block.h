// Keeps the latest samples in memory, for another thread to read.
//
// A sample is named by its index, which is a record's `t` times the rate. So a gap of known length
// skips indices, and one of unknown length does not.
#pragma once

#include <gnuradio/sync_block.h>

#include <atomic>
#include <chrono>
#include <deque>
#include <mutex>

#include "blocks/gap_tags.h"

namespace cdosqm {

class RingBlock : public gr::sync_block {
public:
    // A run of samples with no gap in it.
    struct Piece {
        int64_t index, count;
        bool follows_untimed_gap;
    };

    RingBlock(int item_bytes, int64_t capacity, double rate_hz, bool is_live);
    ~RingBlock() override;

    // Any thread may call these four.
    // The index after the last sample that has been overwritten, and after the last that has come.
    int64_t begin_index() const;
    int64_t end_index() const;
    // Copies the first piece of at most `most` samples that it holds in [first, end).
    Piece read(int64_t first, int64_t end, uint8_t* out, int64_t most) const;
    // A source that outruns real time waits, rather than overwrite samples from `index` on.
    void keep_from(int64_t index) { kept_index_ = index; }

    int item_bytes() const { return item_bytes_; }
    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star&) override;
    bool stop() override;

private:
    struct Stretch {
        int64_t offset, index;  // of its first sample; an offset counts only samples that came
        bool follows_untimed_gap;
    };

    // These need the lock.
    int64_t begin_offset() const { return std::max<int64_t>(0, end_offset_ - capacity_); }
    std::pair<size_t, int64_t> locate(int64_t index) const;
    int64_t room() const;

    void take(const uint8_t* items, int64_t count);

    const int item_bytes_;
    const int64_t capacity_;
    const double rate_hz_;
    const bool is_live_;
    uint8_t* memory_;
    GapTags gap_tags_;
    double lead_s_ = 0;  // of the source over real time
    std::chrono::steady_clock::time_point last_work_;
    std::atomic<int64_t> kept_index_ = 0;

    mutable std::mutex mutex_;
    std::deque<Stretch> stretches_{{0, 0, false}};
    int64_t end_offset_ = 0;
};

}  // namespace cdosqm
