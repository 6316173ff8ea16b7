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

// Sums the threat's lag and the natural one. No edge moves by more than max_delta_chips, whether it
// gets the lag ahead of the data, the lag behind it, or both.
EdgeSource::Lags EdgeSource::lags(double delta_chips, double per_chip) const {
    const auto clamped = [&](double chips) {
        return std::clamp(chips, -config_.max_delta_chips, config_.max_delta_chips);
    };
    double chips[2] = {};
    chips[config_.behind_data] += delta_chips;
    chips[config_.lag_behind_data] += config_.lag_chips;
    const double ahead = clamped(chips[0]);
    return {per_chip * ahead, per_chip * clamped(clamped(ahead + chips[1]) - ahead)};
}

// A burst starts with its chip, or as much earlier as TM-A may move its edges.
StepResponse EdgeSource::burst_response(int kind, const StepResponse& response,
                                        double samples_per_chip, double delta_chips) const {
    const Lags late_chips = lags(delta_chips, 1);
    const bool burst_falls = (kind - kFirstBurst) % 2, is_negative = (kind - kFirstBurst) / 2;
    const double points_per_chip = samples_per_chip * response.points_per_sample;
    const int given = response.values.size();
    const auto step = [&](int i) { return response.values[std::clamp(i, 0, given - 1)]; };
    StepResponse burst = response;
    burst.values.assign(given + std::ceil((1 + late_chips.span()) * points_per_chip), 0);
    for (const Change& edge : inner_) {
        const double late = late_chips.of((edge.step < 0) != burst_falls, is_negative);
        const double at =
            points_per_chip * (edge.part / parts_per_chip_ + late - late_chips.earliest());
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
    const int64_t index = floor_divide(number, config_.symbol_periods);
    const int64_t place = index - config_.first_message_symbol;
    if (place >= 0 && place < static_cast<int64_t>(config_.message.size()))
        return sign * config_.message[place];
    return random_at(config_.data_seed, index) & 1 ? -sign : sign;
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
    const Lags late = lags(delta_chips, samples_per_chip);
    while (true) {
        const double start_part = period_ * parts_per_period_;
        const double end_part = end_chip * parts_per_chip_ - start_part;
        const double start = (start_part - origin_chip * parts_per_chip_) * samples_per_part;
        const float sign = symbol(period_);
        // Indexed, since a branch here is unpredictable.
        const double delays[2] = {late.of(false, sign < 0), late.of(true, sign < 0)};
        const Change* change = changes_.data() + next_;
        const Change* const last = changes_.data() + changes_.size();
        for (; change != last && change->part < end_part; ++change) {
            const bool falls = change->step < 0;
            const double position = start + change->part * samples_per_part;
            if (change->is_burst) {
                *ends[kFirstBurst + 2 * (sign < 0) + falls]++ = {position + late.earliest(),
                                                                 change->step * sign};
            } else {
                *out++ = {position + delays[falls], change->step * sign};
            }
        }
        next_ = change - changes_.data();
        if (end_part <= parts_per_period_) {
            ends[kSingle] = out;
            return ends;
        }

        // Ahead of the data, the code's edge moves and the symbol's does not. Behind it, the two
        // are one edge.
        const float next_sign = symbol(++period_), step = first_level_ - last_level_;
        const bool is_sent_falling = next_sign * first_level_ < sign * last_level_;
        const double boundary =
            start + parts_per_period_ * samples_per_part + is_sent_falling * late.behind;
        const double delay = (step < 0) * late.ahead;
        *out++ = {boundary + delay, step * (delay < 0 ? sign : next_sign)};
        *out++ = {boundary, (next_sign - sign) * (delay < 0 ? first_level_ : last_level_)};
        next_ = 0;
    }
}

}  // namespace cdosqm::sim
