#include "core/acquire/scheduler.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/acquire/coarse.h"

namespace cdosqm {
namespace {

// Fractions of the carrier frequency.
constexpr double kLargestDoppler = 3.9e-6;  // of any satellite, from the ground
constexpr double kDopplerSpread = 1.7e-6;   // its standard deviation over the sky
constexpr double kLargestClockError = 31e-6;
constexpr double kLargestIfErrorHz = 51e3;

constexpr double kRecoveryS = 20;
constexpr double kRecoveryReachHz = 250;
// CPU seconds per second for the sweeps, shared among the signals.
constexpr double kSweepLoad = 0.02, kLeastSweepLoad = 0.005;
constexpr double kRoundS = 12;  // to look at every PRN more often would be a waste
constexpr int kSweepsPerDeepOne = 6, kEnoughSatellites = 6;
constexpr double kSlowSweepS = 3;
// A short recording gets this much more for each of its extra looks in the first second.
constexpr double kEarlyCreditS = 0.1;

constexpr double kCostlyPassS = 1;
constexpr int kSecondLooks = 5;
constexpr double kSecondLooksApartS = 0.3;

enum SweepKind { kQuick, kDeep, kSurvey };

}  // namespace

SearchScheduler::SearchScheduler(const TrackerConfig& config)
    : config_(config), by_cost_(config.signals.size()), next_sweep_s_(Snapshot::kDurationS) {
    for (int signal = 0; signal < static_cast<int>(config.signals.size()); ++signal) {
        for (const CodeConfig& code : config.signals[signal].codes) {
            targets_[{signal, code.prn}].code = &code;
        }
    }
    std::iota(by_cost_.begin(), by_cost_.end(), 0);
    std::stable_sort(by_cost_.begin(), by_cost_.end(), [&](int a, int b) {
        return config.signals[a].parts() < config.signals[b].parts();
    });
}

void SearchScheduler::repeat_first_pass(std::optional<int> signal) {
    for (auto& [id, target] : targets_) {
        if (signal.value_or(id.signal) == id.signal)
            target.searched_low_hz = 1, target.searched_high_hz = -1;
    }
    first_pass_open_ = true;
}

void SearchScheduler::overshadowed(int signal, double t_s) {
    if (second_look_s_ < INFINITY || second_looks_ == kSecondLooks) return;
    ++second_looks_;
    second_look_s_ = t_s + kSecondLooksApartS;
    overshadowed_signal_ = signal;
}

void SearchScheduler::samples_lost(double t_s) {
    // Only once, or a stream with many gaps would do nothing but search.
    if (t_s < Snapshot::kDurationS && !std::exchange(had_early_gap_, true)) repeat_first_pass();
}

void SearchScheduler::restart() {
    for (auto& [id, target] : targets_) target = {target.code};
    first_pass_open_ = true;
    queued_.clear();
}

void SearchScheduler::tracking(SatelliteId id, double doppler_hz) {
    Target& target = targets_.at(id);
    // The first satellite after a blind spell: the first pass may have seen only a dead input.
    if (!target.known && !first_pass_open_ && known_count() == 0) repeat_first_pass();
    target.tracked = target.known = true;
    target.doppler_hz = doppler_hz;
}

void SearchScheduler::expect(SatelliteId id, double doppler_hz, double t_s) {
    tracking(id, doppler_hz);
    Target& target = targets_.at(id);
    target.tracked = false;
    target.lost_s = target.retry_s = t_s;
}

void SearchScheduler::postpone(SatelliteId id, double doppler_hz, double until_s) {
    expect(id, doppler_hz, until_s);
    targets_.at(id).postponed_s = until_s;
}

int SearchScheduler::known_count() const {
    return std::count_if(targets_.begin(), targets_.end(),
                         [](const auto& entry) { return entry.second.known; });
}

double SearchScheduler::centre_hz() const {
    double sum_hz = 0;
    for (const auto& [id, target] : targets_) sum_hz += target.known ? target.doppler_hz : 0;
    return sum_hz / std::max(known_count(), 1);
}

std::pair<double, double> SearchScheduler::window_hz() const {
    const double carrier_hz = config_.signals.front().carrier_hz;
    const double largest_hz = kLargestDoppler * carrier_hz;
    bool clock_may_be_right = true;
    for (const auto& [id, target] : targets_) {
        if (target.known && std::abs(target.doppler_hz) > largest_hz) clock_may_be_right = false;
    }
    const double doubt_hz = 2 * kDopplerSpread * carrier_hz / std::sqrt(std::max(known_count(), 1));
    const double centre = centre_hz();
    if (clock_may_be_right && std::abs(centre) < doubt_hz) {
        const double reach_hz = 1.14 * largest_hz;
        return {std::min(-reach_hz, centre - largest_hz), std::max(reach_hz, centre + largest_hz)};
    }
    return {centre - largest_hz - doubt_hz, centre + largest_hz + doubt_hz};
}

std::pair<double, double> SearchScheduler::whole_clock_range_hz() const {
    const double carrier_hz = config_.signals.front().carrier_hz;
    const double reach_hz =
        std::max(kLargestClockError * carrier_hz, kLargestIfErrorHz) + kLargestDoppler * carrier_hz;
    return {-reach_hz, reach_hz};
}

Effort SearchScheduler::deep(int signal, int variation) const {
    const int periods = std::lround(Snapshot::kDurationS / config_.signals[signal].period_s());
    return {periods, 2, variation % 2, 3};
}

// Finds satellites from about 39 dB-Hz.
Effort SearchScheduler::quick(int signal, int variation) const {
    const double period_s = config_.signals[signal].period_s();
    const int periods = std::max(1L, std::lround(0.008 / period_s));
    return {periods, period_s > 2e-3 ? 1 : 2, variation % 4, 1};
}

Job SearchScheduler::make_job(SatelliteId id, std::pair<double, double> window,
                              Effort effort) const {
    return {id, targets_.at(id).code, window.first, window.second, effort, {}, {}};
}

bool SearchScheduler::has_work(double t_s) const {
    return first_pass_open_ || t_s >= std::min(reopen_s_, second_look_s_) || !queued_.empty() ||
           t_s >= next_sweep_s_ - 1e-9 ||
           std::any_of(targets_.begin(), targets_.end(), [&](const auto& entry) {
               const Target& target = entry.second;
               return target.known && !target.tracked && target.retry_s <= t_s;
           });
}

std::vector<Job> SearchScheduler::next_batch(double t_s, double most_s) {
    if (auto jobs = recovery(t_s); !jobs.empty()) return jobs;
    if (t_s >= reopen_s_) first_pass_open_ = true, reopen_s_ = INFINITY;
    if (t_s >= second_look_s_) repeat_first_pass(overshadowed_signal_), second_look_s_ = INFINITY;
    if (first_pass_open_) {
        if (auto jobs = first_pass(t_s, most_s); !jobs.empty()) return jobs;
        first_pass_open_ = false;
    }
    if (queued_.empty() && t_s >= next_sweep_s_ - 1e-9) schedule_sweeps(t_s);
    std::vector<Job> jobs;
    for (; !queued_.empty() && most_s > 0; queued_.pop_front()) {
        const Job& job = queued_.front();
        if (targets_.at(job.id).tracked) continue;
        if (!jobs.empty() &&
            !(job.id.signal == jobs[0].id.signal && job.effort == jobs[0].effort)) {
            break;
        }
        most_s -= search_cost_s(config_.signals[job.id.signal], job);
        jobs.push_back(job);
    }
    return jobs;
}

std::vector<Job> SearchScheduler::recovery(double t_s) {
    std::vector<Job> jobs;
    for (auto& [id, target] : targets_) {
        if (!target.known || target.tracked || target.retry_s > t_s) continue;
        if (!jobs.empty() && id.signal != jobs[0].id.signal) break;
        if (t_s - target.lost_s > kRecoveryS) {
            target.known = false;
            continue;
        }
        // Each try waits as long again as the satellite has been missing.
        target.retry_s = t_s + std::clamp(t_s - target.lost_s, 0.02, 1.0);
        const Effort effort = jobs.empty() ? deep(id.signal, target.looks) : jobs[0].effort;
        ++target.looks;
        jobs.push_back(make_job(
            id, {target.doppler_hz - kRecoveryReachHz, target.doppler_hz + kRecoveryReachHz},
            effort));
    }
    return jobs;
}

std::vector<Job> SearchScheduler::first_pass(double t_s, double most_s) {
    constexpr double kSlackHz = 700;
    const auto [low_hz, high_hz] = window_hz();
    const bool blind = known_count() == 0;
    std::vector<Job> jobs;
    const auto add = [&](SatelliteId id, std::pair<double, double> window, Effort effort) {
        jobs.push_back(make_job(id, window, effort));
        most_s -= search_cost_s(config_.signals[id.signal], jobs.back());
    };
    for (const int signal : by_cost_) {
        const SignalConfig& config = config_.signals[signal];
        const Job typical =
            make_job({signal, config.codes[0].prn}, {low_hz, high_hz}, deep(signal, 0));
        if (is_hurried_ && search_cost_s(config, typical) * config.codes.size() > kCostlyPassS) {
            for (auto& [id, target] : targets_) {
                if (id.signal != signal || target.known || most_s <= 0 ||
                    std::exchange(target.glanced, true))
                    continue;
                add(id, {low_hz, high_hz}, quick(signal, 0));
            }
            if (!jobs.empty()) return jobs;
            if (t_s < kFirstVerdictS) {
                reopen_s_ = kFirstVerdictS;
                if (!blind) continue;
            }
        }
        for (auto& [id, target] : targets_) {
            if (id.signal != signal || target.known || most_s <= 0) continue;
            double &from_hz = target.searched_low_hz, &to_hz = target.searched_high_hz;
            if (from_hz > to_hz || low_hz > to_hz || high_hz < from_hz) {
                add(id, {from_hz = low_hz, to_hz = high_hz}, deep(signal, 0));
            } else if (low_hz < from_hz - kSlackHz) {
                add(id, {low_hz, std::exchange(from_hz, low_hz)}, deep(signal, 0));
            } else if (high_hz > to_hz + kSlackHz) {
                add(id, {std::exchange(to_hz, high_hz), high_hz}, deep(signal, 0));
            }
        }
        if (!jobs.empty()) return jobs;
        // Nothing near zero: the clock may be far off. One satellite is enough to find it.
        for (auto& [id, target] : targets_) {
            if (!blind || id.signal != signal || target.surveyed || most_s <= 0) continue;
            target.surveyed = true;
            if (target.code->rises || config_.signals[signal].codes.size() < 32) {
                add(id, whole_clock_range_hz(), quick(signal, 0));
            }
        }
        if (!jobs.empty()) return jobs;
    }
    return jobs;
}

void SearchScheduler::schedule_sweeps(double t_s) {
    const bool blind = known_count() == 0;
    const double elapsed_s = std::min(t_s - last_sweep_s_, kSlowSweepS);
    last_sweep_s_ = t_s;
    next_sweep_s_ = t_s + std::min(2 * t_s, known_count() < kEnoughSatellites ? 1 : kSlowSweepS);
    // Each look has a fixed cost, so the deep ones are taken seldom and together.
    const bool is_early = t_s < 1 && !is_hurried_;
    const bool looks_deep = is_early || ++sweep_count_ % kSweepsPerDeepOne == 0;
    for (const int signal : by_cost_) {
        const SignalConfig& config = config_.signals[signal];
        const Job typical = make_job({signal, config.codes[0].prn}, window_hz(), quick(signal, 0));
        const double enough = std::max(
            search_cost_s(config, typical) * config.codes.size() / kRoundS, kLeastSweepLoad);
        // With nothing in track, the time that tracking would take is free.
        const double share = kSweepLoad / by_cost_.size();
        const double credit_s =
            (blind ? 8 * share : std::min(share, enough)) * elapsed_s + is_early * kEarlyCreditS;
        extend_sweep(signal, kQuick, 0.7 * credit_s, t_s);
        if (looks_deep)
            extend_sweep(signal, kDeep, 0.3 * credit_s * (is_early ? 1 : kSweepsPerDeepOne), t_s);
        if (blind) extend_sweep(signal, kSurvey, credit_s, t_s);
    }
}

void SearchScheduler::extend_sweep(int signal, int kind, double credit_s, double t_s) {
    const SignalConfig& config = config_.signals[signal];
    Sweep& sweep = sweeps_[{signal, kind}];
    sweep.credit_s = std::min(sweep.credit_s, 0.0) + credit_s;
    const auto window = kind == kSurvey ? whole_clock_range_hz() : window_hz();
    const Effort effort =
        kind == kDeep ? deep(signal, sweep.round + 1) : quick(signal, sweep.round);
    for (size_t tried = 0; tried < config.codes.size() && sweep.credit_s > 0; ++tried) {
        const CodeConfig& code = config.codes[sweep.next];
        const Target& target = targets_.at({signal, code.prn});
        // The odd number lets these meet every variation in turn.
        const bool its_turn = code.rises || config.codes.size() < 32 || sweep.round % 5 == 4;
        if (!target.tracked && target.postponed_s <= t_s && its_turn) {
            queued_.push_back(make_job({signal, code.prn}, window, effort));
            sweep.credit_s -= search_cost_s(config, queued_.back());
        }
        if (++sweep.next == config.codes.size()) sweep.next = 0, ++sweep.round;
    }
}

}  // namespace cdosqm
