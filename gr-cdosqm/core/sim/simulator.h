#pragma once

#include <algorithm>
#include <cstdint>
#include <map>
#include <mutex>
#include <vector>

#include "core/sim/config.h"
#include "core/sim/floats.h"
#include "core/sim/noise.h"
#include "core/sim/waveform.h"
#include "core/thread_pool.h"

namespace cdosqm::sim {

// Satellites, interference and noise, as a receiver's converter delivers them.
class Simulator {
public:
    // The samples are the same for any number of threads.
    explicit Simulator(Config config, int threads = 1);

    // May be called from any thread. It takes effect with the next batch of chunks.
    void set_threat(int satellite, const Threat& threat);

    // Writes up to `count` pairs of I and Q, and returns how many: fewer only at the end.
    template <class T>
    int64_t read(T* out, int64_t count) {
        if (config_.samples) count = std::min(count, *config_.samples - position_);
        for (int64_t left = count; left > 0;) {
            if (position_ == next_chunk_) make_batch();
            const int64_t ready = next_chunk_ - position_, taken = std::min(left, ready);
            const float* re = re_.data() + batch_ * kChunk - ready;
            const float* im = im_.data() + batch_ * kChunk - ready;
            for (int64_t n = 0; n < taken; ++n) {
                out[2 * n] = static_cast<T>(re[n]);
                out[2 * n + 1] = static_cast<T>(im[n]);
            }
            out += 2 * taken;
            position_ += taken;
            left -= taken;
        }
        return count;
    }

private:
    void apply_new_threats();
    void make_batch();
    void finish_chunk(int64_t first, ClockLead lead, float* re, float* im);

    const Config config_;
    std::vector<Waveform> waveforms_;
    Noise noise_;
    Clock clock_;
    ThreadPool pool_;
    int batch_ = 1;  // chunks
    Floats re_, im_, scratch_{kChunk};
    int64_t position_ = 0, next_chunk_ = 0;

    std::mutex mutex_;
    std::map<int, Threat> new_threats_;
};

}  // namespace cdosqm::sim
