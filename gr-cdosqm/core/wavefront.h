// Takes items through a row of stages on several threads. A thread keeps an item from start to
// end, and every stage sees the items in order, so no result depends on the number of threads.
#pragma once

#include <atomic>
#include <thread>
#include <vector>

#include "core/dsp/aligned.h"
#include "core/thread_pool.h"

namespace cdosqm {

// Calls prepare(thread, item), in any order, and then step(thread, item, stage) for each stage.
template <class Prepare, class Step>
void run_wavefront(ThreadPool& pool, int threads, int items, int stages, Prepare prepare,
                   Step step) {
    // Counters on one line would slow each other's threads.
    struct alignas(kCacheLineBytes) Turn {
        std::atomic<int> item = 0;
    };
    std::vector<Turn> turns(stages);
    std::atomic<int> next = 0;
    std::atomic<bool> failed = false;
    pool.run(threads, [&](int thread) {
        try {
            for (int item; (item = next++) < items;) {
                prepare(thread, item);
                for (int stage = 0; stage < stages; ++stage) {
                    while (turns[stage].item.load(std::memory_order_acquire) != item) {
                        if (failed) return;
                        std::this_thread::yield();  // a step takes microseconds
                    }
                    step(thread, item, stage);
                    turns[stage].item.store(item + 1, std::memory_order_release);
                }
            }
        } catch (...) {
            failed = true;
            throw;
        }
    });
}

}  // namespace cdosqm
