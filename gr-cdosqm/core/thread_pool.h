// A parallel for-loop over threads that are kept between calls.
#pragma once

#include <atomic>
#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace cdosqm {

class ThreadPool {
public:
    // `threads` includes the caller's.
    explicit ThreadPool(int threads);
    ~ThreadPool();

    int threads() const { return static_cast<int>(helpers_.size()) + 1; }

    // Calls task(0) to task(count - 1) and returns when all are done.
    void run(int count, const std::function<void(int)>& task);

private:
    void serve();
    void take_tasks(std::unique_lock<std::mutex>& lock);

    std::mutex mutex_;
    std::condition_variable work_ready_, work_done_;
    const std::function<void(int)>* task_ = nullptr;
    int count_ = 0, next_ = 0, unfinished_ = 0;
    bool closing_ = false;
    std::exception_ptr failure_;
    std::vector<std::thread> helpers_;
};

}  // namespace cdosqm
