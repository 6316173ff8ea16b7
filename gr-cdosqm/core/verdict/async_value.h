// Data that another thread works out, so that the detector's own never runs the code behind it.
#pragma once

#include <future>
#include <optional>

namespace cdosqm {

template <class T>
class AsyncValue {
public:
    const std::optional<T>& value() const { return value_; }
    bool is_pending() const { return next_.valid(); }

    template <class Make>
    void renew(Make make) {
        if (!is_pending()) next_ = std::async(std::launch::async, std::move(make));
    }

    // Takes the new value if it is ready, and returns whether it was. Throws what its maker threw.
    bool update(bool waits) {
        if (!is_pending()) return false;
        if (!waits && next_.wait_for(std::chrono::seconds(0)) != std::future_status::ready)
            return false;
        value_ = next_.get();
        return true;
    }

    void wait() const {
        if (is_pending()) next_.wait();
    }

private:
    std::optional<T> value_;
    std::future<T> next_;
};

}  // namespace cdosqm
