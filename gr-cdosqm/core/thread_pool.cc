#include "core/thread_pool.h"

#include <utility>

namespace cdosqm {

constexpr int kSpinMs = 2;  // spinning saves the delay of waking a thread, and costs processor time

ThreadPool::ThreadPool(int threads, bool spins) : spin_(spins ? kSpinMs : 0) {
    for (int k = 1; k < threads; ++k) helpers_.emplace_back([this] { serve(); });
}

ThreadPool::~ThreadPool() {
    {
        const std::lock_guard lock(mutex_);
        closing_ = true;
    }
    work_ready_.notify_all();
    for (auto& helper : helpers_) helper.join();
}

template <class Ready>
void ThreadPool::wait(std::unique_lock<std::mutex>& lock, std::condition_variable& signal,
                      Ready ready) {
    if (ready()) return;
    lock.unlock();
    const auto until = std::chrono::steady_clock::now() + spin_;
    while (!(ready() && lock.try_lock())) {
        if (std::chrono::steady_clock::now() >= until) {
            lock.lock();
            break;
        }
        std::this_thread::yield();
    }
    signal.wait(lock, ready);
}

void ThreadPool::run(int count, const std::function<void(int)>& task) {
    std::unique_lock lock(mutex_);
    task_ = &task;
    next_ = 0;
    count_ = unfinished_ = count;
    if (count > 1) work_ready_.notify_all();
    take_tasks(lock);
    wait(lock, work_done_, [&] { return unfinished_ == 0; });
    if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
}

void ThreadPool::serve() {
    std::unique_lock lock(mutex_);
    while (!closing_) {
        take_tasks(lock);
        wait(lock, work_ready_, [&] { return closing_ || next_ < count_; });
    }
}

void ThreadPool::take_tasks(std::unique_lock<std::mutex>& lock) {
    while (next_ < count_) {
        const int index = next_++;
        std::exception_ptr failure;
        lock.unlock();
        try {
            (*task_)(index);
        } catch (...) {
            failure = std::current_exception();
        }
        lock.lock();
        if (failure) failure_ = failure;
        if (--unfinished_ == 0) work_done_.notify_one();
    }
}

}  // namespace cdosqm
