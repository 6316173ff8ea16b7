#include "core/sim/edge_source.h"

#include <algorithm>
#include <cmath>

#include "core/sim/hash.h"

namespace cdosqm::sim {
namespace {

// On this grid sums of steps are exact in a float, so the level cannot drift in a long run.
constexpr double kLevelStep = 0x1p-18;

int64_t floor_divide(int64_t a, int64_t b) {
    return a / b - (a % b < 0);
}

}  // namespace

EdgeSource::EdgeSource(const WaveformConfig& config)
    : config_(config),
      parts_per_chip_(config.chip_shape.size()),
      parts_per_period_(parts_per_chip_ * config.code.size()) {
    std::vector<float> shape;
    for (double level : config.chip_shape)
        shape.push_back(std::round(level / kLevelStep) * kLevelStep);
    first_level_ = last_level_ = config.code[0] * shape[0];
    int32_t part = 0;
    for (int8_t chip : config.code) {
        for (float level : shape) {
            if (chip * level != last_level_) changes_.push_back({part, chip * level - last_level_});
            last_level_ = chip * level;
            ++part;
        }
    }
}

float EdgeSource::symbol(int64_t period) const {
    const int64_t number = config_.first_period + period;
    const int64_t length = config_.secondary.size();
    const float sign = config_.secondary[number - floor_divide(number, length) * length];
    if (!config_.symbol_periods) return sign;
    return random_at(config_.data_seed, floor_divide(number, config_.symbol_periods)) & 1 ? -sign
                                                                                          : sign;
}

float EdgeSource::seek(double chip) {
    period_ = std::floor(chip * parts_per_chip_ / parts_per_period_);
    const double part = chip * parts_per_chip_ - period_ * parts_per_period_;
    float level = first_level_;
    for (next_ = 0; next_ < changes_.size() && changes_[next_].part < part; ++next_) {
        level += changes_[next_].step;
    }
    return level * symbol(period_);
}

size_t EdgeSource::take(double end_chip, double origin_chip, double samples_per_chip,
                        double delta_chips, Edge* out) {
    const Edge* const begin = out;
    const double samples_per_part = samples_per_chip / parts_per_chip_;
    const double late = std::clamp(delta_chips, -config_.max_delta_chips, config_.max_delta_chips) *
                        samples_per_chip;
    const double delays[2] = {0, late};  // indexed, since a branch here is unpredictable
    while (true) {
        const double start_part = period_ * parts_per_period_;
        const double end_part = end_chip * parts_per_chip_ - start_part;
        const double start = (start_part - origin_chip * parts_per_chip_) * samples_per_part;
        const float sign = symbol(period_);
        const float seen_sign = config_.behind_data ? sign : 1;  // as the fault sees the code
        const Change* change = changes_.data() + next_;
        const Change* const last = changes_.data() + changes_.size();
        for (; change != last && change->part < end_part; ++change) {
            const double delay = delays[change->step * seen_sign < 0];
            *out++ = {start + change->part * samples_per_part + delay, change->step * sign};
        }
        next_ = change - changes_.data();
        if (end_part <= parts_per_period_) return out - begin;

        const double boundary = start + parts_per_period_ * samples_per_part;
        const float next_sign = symbol(++period_);
        next_ = 0;
        if (config_.behind_data) {
            const float step = next_sign * first_level_ - sign * last_level_;
            *out++ = {boundary + delays[step < 0], step};
        } else {  // the code's edge moves, and the symbol's does not
            const float step = first_level_ - last_level_;
            const double delay = delays[step < 0];
            *out++ = {boundary + delay, step * (delay < 0 ? sign : next_sign)};
            *out++ = {boundary, (next_sign - sign) * (delay < 0 ? first_level_ : last_level_)};
        }
    }
}

}  // namespace cdosqm::sim
