// The UTC of the first sample: as stated, by the host's clock, or from the satellites.
#pragma once

#include <cmath>
#include <cstdint>
#include <optional>

namespace cdosqm {

class StationClock {
public:
    explicit StationClock(std::optional<int64_t> stated_us)
        : stated_us_(stated_us), own_us_(stated_us) {}

    // The first sample's time since 1970.
    std::optional<int64_t> start_us() const {
        return is_gnss_  ? fixed_us_
               : own_us_ ? std::optional(*own_us_ + correction_us_)
                         : fixed_us_;
    }
    bool is_gnss() const { return is_gnss_; }
    // How far the start is ahead of the stated one, or of 1970.
    double shift_s() const { return (start_us().value_or(0) - stated_us_.value_or(0)) / 1e6; }

    void follow_host(int64_t start_us) { own_us_ = start_us; }
    void fix(int64_t start_us, double t_s) {
        fixed_us_ = start_us, fixed_s_ = t_s, is_gnss_ = true;
        correction_us_ = start_us - own_us_.value_or(0);
    }
    // The fix lapses, but its correction of the stated or host clock still holds.
    void lose_samples() { is_gnss_ = false; }
    void advance(double t_s) { is_gnss_ &= t_s < fixed_s_ + kHoldoverS; }

private:
    static constexpr double kHoldoverS = 20;  // in which 30 ppm make less than a millisecond

    std::optional<int64_t> stated_us_, own_us_, fixed_us_;
    int64_t correction_us_ = 0;
    double fixed_s_ = 0;
    bool is_gnss_ = false;
};

}  // namespace cdosqm
