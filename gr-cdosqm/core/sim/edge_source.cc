#include "core/sim/edge_source.h"

#include <algorithm>
#include <cmath>

#include "core/sim/hash.h"

namespace cdosqm::sim {
namespace {

// On this grid sums of steps are exact in a float, so the level cannot drift in a long run.
constexpr double kLevelStep = 0x1p-18;
constexpr size_t kMostSingleParts = 2;  // a burst of one edge would save nothing

int64_t floor_divide(int64_t a, int64_t b) {
    return a / b - (a % b < 0);
}

std::vector<float> rounded(const std::vector<double>& shape) {
    std::vector<float> levels;
    for (double level : shape) levels.push_back(std::round(level / kLevelStep) * kLevelStep);
    return levels;
}

}  // namespace

EdgeSource::EdgeSource(const WaveformConfig& config)
    : config_(config),
      parts_per_chip_(config.chip_shape.size()),
      parts_per_period_(parts_per_chip_ * config.code.size()) {
    const std::vector<float> shapes[] = {rounded(config.chip_shape), rounded(config.other_shape)};
    // Only one shape can be drawn as a burst. The other, where there are two, has more edges.
    const size_t burst_shape = std::count(config.is_other.begin(), config.is_other.end(), true) > 0;
    const std::vector<float>& burst = shapes[burst_shape];
    const float burst_step = burst.back() - burst.front();
    if (burst.size() > kMostSingleParts && burst_step != 0) {
        for (int32_t part = 1; part < parts_per_chip_; ++part)
            inner_.push_back({part, (burst[part] - burst[part - 1]) / burst_step});
    }
    first_level_ = last_level_ = config.code[0] * shapes[config.is_other[0]][0];
    int32_t part = 0;
    const auto move_to = [&](float level, bool is_burst) {
        if (level != last_level_) changes_.push_back({part, level - last_level_, is_burst});
        last_level_ = level;
    };
    for (size_t k = 0; k < config.code.size(); ++k) {
        const size_t shape = config.is_other[k % config.is_other.size()];
        if (has_bursts() && shape == burst_shape) {
            move_to(config.code[k] * burst.front(), false);
            move_to(config.code[k] * burst.back(), true);
            part += burst.size();
        } else {
            for (float level : shapes[shape]) move_to(config.code[k] * level, false), ++part;
        }
    }
}

double EdgeSource::clamped(double delta_chips) const {
    return std::clamp(delta_chips, -config_.max_delta_chips, config_.max_delta_chips);
}

// A burst starts with its chip, or as much earlier as TM-A may move its edges.
StepResponse EdgeSource::burst_response(Kind kind, const StepResponse& response,
                                        double samples_per_chip, double delta_chips) const {
    const double late_chips = clamped(delta_chips);
    const double points_per_chip = samples_per_chip * response.points_per_sample;
    const int given = response.values.size();
    const auto step = [&](int i) { return response.values[std::clamp(i, 0, given - 1)]; };
    StepResponse burst = response;
    burst.values.assign(given + std::ceil((1 + std::abs(late_chips)) * points_per_chip), 0);
    for (const Change& edge : inner_) {
        const bool falls = (edge.step < 0) == (kind == kRisingBurst);
        const double at = points_per_chip * (edge.part / parts_per_chip_ + falls * late_chips -
                                             std::min(late_chips, 0.0));
        const int whole = at;
        for (int i = 0; i < static_cast<int>(burst.values.size()); ++i) {
            const double now = step(i - whole), before = step(i - whole - 1);
            burst.values[i] += edge.step * (now + (before - now) * (at - whole));
        }
    }
    return burst;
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

EdgeSource::Ends EdgeSource::take(double end_chip, double origin_chip, double samples_per_chip,
                                  double delta_chips, Ends ends) {
    Edge* out = ends[kSingle];
    const double samples_per_part = samples_per_chip / parts_per_chip_;
    const double late = clamped(delta_chips) * samples_per_chip;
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
            const bool falls = change->step * seen_sign < 0;
            const double position = start + change->part * samples_per_part;
            if (change->is_burst) {
                *ends[kRisingBurst + falls]++ = {position + std::min(late, 0.0),
                                                 change->step * sign};
            } else {
                *out++ = {position + delays[falls], change->step * sign};
            }
        }
        next_ = change - changes_.data();
        if (end_part <= parts_per_period_) return {out, ends[kRisingBurst], ends[kFallingBurst]};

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
