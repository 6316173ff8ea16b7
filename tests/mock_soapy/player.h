// The hardware of a mock radio: it plays files through a buffer that can overflow.
//
// The device argument `folder` names a folder. Its files `0` and `1` are the channels' samples, in
// the stream's format. A file is played again and again, and a FIFO until it ends. The driver's
// calls are added to `calls`. Any other file there is a cue:
//   unplugged  the device is not found, and one that is open is dead for good
//   overflow   one transfer is lost, and the cue is deleted
//   busy       the stream cannot be started
//   hang       a read does not return until the cue has gone
//   unpaced    samples come as fast as they are taken
#pragma once

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <fstream>
#include <string>
#include <thread>
#include <vector>

inline bool has_cue(const std::string& folder, const char* cue) {
    return access((folder + "/" + cue).c_str(), F_OK) == 0;
}

class Player {
public:
    static constexpr long kOverflow = -1, kTimeout = -2;

    explicit Player(const std::string& folder) : folder_(folder) {}
    ~Player() { stop(); }

    template <class... Words>
    void note(const Words&... words) const {
        std::ofstream calls(folder_ + "/calls", std::ios::app);
        ((calls << words << ' '), ...) << '\n';
    }
    bool has(const char* cue) const { return has_cue(folder_, cue); }
    bool is_dead() { return is_dead_ |= has("unplugged"); }
    long position() const { return position_; }

    // Samples reach the host in transfers, of which it keeps `transfers`.
    void start(size_t channels, size_t item_bytes, double rate_hz, long transfer, long transfers) {
        for (size_t k = 0; k < channels; ++k)
            files_.push_back(open((folder_ + "/" + std::to_string(k)).c_str(), O_RDONLY));
        item_bytes_ = item_bytes, rate_hz_ = rate_hz, transfer_ = transfer, transfers_ = transfers;
        position_ = 0, began_s_ = now_s();
    }

    void stop() {
        for (int file : files_) close(file);
        files_.clear();
    }

    long read(void* const* buffers, long count, double timeout_s) {
        while (has("hang")) sleep_s(0.01);
        if (files_.empty() || is_dead()) return sleep_s(timeout_s), kTimeout;
        if (!has("unpaced")) {
            const long arrived = (now_s() - began_s_) * rate_hz_ / transfer_;
            if (const long excess = arrived - position_ / transfer_ - transfers_; excess > 0)
                return lose(excess);
            const long last = (position_ + count + transfer_ - 1) / transfer_;
            sleep_s(began_s_ + last * transfer_ / rate_hz_ - now_s());
        }
        if (unlink((folder_ + "/overflow").c_str()) == 0) return lose(1);
        for (size_t k = 0; k < files_.size(); ++k) fill(files_[k], buffers[k], count);
        if (is_dead_) return kTimeout;
        position_ += count;
        return count;
    }

private:
    static double now_s() {
        const auto now = std::chrono::steady_clock::now().time_since_epoch();
        return std::chrono::duration<double>(now).count();
    }
    static void sleep_s(double time_s) {
        std::this_thread::sleep_for(std::chrono::duration<double>(time_s));
    }

    long lose(long transfers) {
        note("overflow", transfers * transfer_);
        std::vector<char> lost(transfer_ * item_bytes_);
        for (long k = 0; k < transfers; ++k)
            for (int file : files_) fill(file, lost.data(), transfer_);
        position_ += transfers * transfer_;
        return kOverflow;
    }

    void fill(int file, void* buffer, long count) {
        for (size_t done = 0, bytes = count * item_bytes_; done < bytes && !is_dead_;) {
            const ssize_t got = ::read(file, static_cast<char*>(buffer) + done, bytes - done);
            is_dead_ = got < 0 || (got == 0 && lseek(file, 0, SEEK_SET) != 0);
            done += got;
        }
    }

    const std::string folder_;
    std::vector<int> files_;
    size_t item_bytes_ = 0;
    double rate_hz_ = 0, began_s_ = 0;
    long transfer_ = 0, transfers_ = 0, position_ = 0;
    bool is_dead_ = false;
};
