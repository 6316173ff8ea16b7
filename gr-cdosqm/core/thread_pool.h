// A parallel for-loop over threads that are kept between calls.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace cdosqm {

class ThreadPool {
public:
    // `threads` includes the caller's. With `spins`, an idle one stays awake briefly, because
    // waking a core can take as long as a task does.
    explicit ThreadPool(int threads, bool spins = false);
    ~ThreadPool();

    int threads() const { return static_cast<int>(helpers_.size()) + 1; }

    // Calls task(0) to task(count - 1) and returns when all are done.
    void run(int count, const std::function<void(int)>& task);

private:
    void serve();
    void take_tasks(std::unique_lock<std::mutex>& lock);

    template <class Ready>
    void wait(std::unique_lock<std::mutex>& lock, std::condition_variable& signal, Ready ready);

    const std::chrono::milliseconds spin_;
    std::mutex mutex_;
    std::condition_variable work_ready_, work_done_;
    const std::function<void(int)>* task_ = nullptr;
    // Changed under the lock, but also read without it.
    std::atomic<int> count_ = 0, next_ = 0, unfinished_ = 0;
    std::atomic<bool> closing_ = false;
    std::exception_ptr failure_;
    std::vector<std::thread> helpers_;
};

}  // namespace cdosqm
