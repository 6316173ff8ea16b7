#include "core/acquire/scheduler.h"

#include <algorithm>
#include <cmath>

#include "core/acquire/coarse.h"
#include "core/rounding.h"

namespace cdosqm {
namespace {

// Fractions of the carrier frequency.
constexpr double kLargestDoppler = 3.9e-6;     // of any satellite, from the ground
constexpr double kDopplerSpread = 1.7e-6;      // its standard deviation over the sky
constexpr double kUsualClockError = 31e-6;     // half as much again as a HackRF's crystal
constexpr double kLargestClockError = 100e-6;  // of the cheapest RTL-SDR's
constexpr double kLargestIfErrorHz = 51e3;     // a tuning that was rounded to 0.1 MHz
constexpr double kGoodClockReach = 1.14;       // of the largest Doppler: a TCXO's 0.5 ppm more
constexpr double kCentreSigmas = 2;            // of the mean Doppler, as an estimate of the clock
constexpr double kLeastNewRangeHz = 700;       // a narrower strip is not worth a search of its own

constexpr double kQuickLookS = 0.008;       // finds satellites from about 39 dB-Hz
constexpr double kLongPeriodS = 2e-3;       // beyond it, a quick look leaves out the half bins
constexpr int kDeepCandidates = 3;          // a cross-correlation or two may stand higher
constexpr double kCostlyPassS = 0.125;      // of CPU time
constexpr int kSecondLooks = 5;             // for satellites behind a strong one
constexpr double kSecondLooksApartS = 0.3;  // fifteen data bits

constexpr double kGuidedReachHz = 30;  // both share a carrier; this covers a first fix's error

// A lost satellite is sought for so long, so near its last Doppler, and so often.
constexpr double kRecoveryS = 20, kRecoveryReachHz = 250;
constexpr double kSoonestRetryS = 0.02, kLatestRetryS = 1;

// CPU seconds per second for the sweeps, shared among the signals.
constexpr double kSweepLoad = 0.0055, kLeastSweepLoad = 0.0013;
constexpr double kIdleLoadFactor = 8;  // with nothing in track, tracking's time is free
constexpr double kQuickShare = 0.7, kDeepShare = 0.3;
constexpr double kRoundS = 12;  // to look at every PRN more often would be a waste
// Each look has a fixed cost, so the deep ones are taken seldom and together.
constexpr int kSweepsPerDeepOne = 6;
// Sweeps come seldom once there are enough satellites to compare.
constexpr int kEnoughSatellites = 6;
constexpr double kFastSweepS = 1, kSlowSweepS = 3;
// A short recording gets more CPU time for each of its extra looks at the start.
constexpr double kEarlyS = 1, kEarlyBudgetS = 0.015;
// Satellites that never rise get one round in so many. It is odd, so they meet every variation.
constexpr int kRoundsPerStationaryOne = 5;
constexpr int kRoundsPerWidestOne = 3;      // of the surveys, while nothing is in track
constexpr size_t kWholeConstellation = 32;  // a shorter list of PRNs is the user's own choice

}  // namespace

SearchScheduler::SearchScheduler(const TrackerConfig& config)
    : config_(config), next_sweep_s_(Snapshot::kDurationS) {
    follow_codes();
}

void SearchScheduler::follow_codes() {
    auto before = std::exchange(targets_, {});
    by_cost_.clear();
    for (int signal = 0; signal < static_cast<int>(config_.signals.size()); ++signal) {
        const auto& codes = config_.signals[signal].codes;
        if (!codes.empty()) by_cost_.push_back(signal);
        for (const CodeConfig& code : codes) {
            const SatelliteId id{signal, code.prn};
            (targets_[id] = before[id]).code = &code;
        }
    }
    std::stable_sort(by_cost_.begin(), by_cost_.end(), [&](int a, int b) {
        return config_.signals[a].parts() < config_.signals[b].parts();
    });
    sweeps_.clear();
    queued_.clear();
    first_pass_open_ = true;
}

void SearchScheduler::repeat_first_pass(std::optional<int> signal) {
    for (auto& [id, target] : targets_) {
        if (signal.value_or(id.signal) == id.signal) target.searched.reset();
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
    // The first satellite after a time with none: the first pass may have seen only a dead input.
    if (!target.known && !first_pass_open_ && known_count() == 0) repeat_first_pass();
    for (const int signal : by_cost_) {
        if (target.known || guide({signal, id.prn}) != &target) continue;
        if (const auto guided = targets_.find({signal, id.prn}); guided != targets_.end())
            guided->second.searched.reset(), first_pass_open_ = true;
    }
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

std::optional<double> SearchScheduler::first_pass_share() const {
    if (!first_pass_open_ || targets_.empty()) return {};
    const double sought = std::count_if(targets_.begin(), targets_.end(), [](const auto& entry) {
        return entry.second.known || entry.second.searched || entry.second.had_quick_look;
    });
    return sought / targets_.size();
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

SearchScheduler::DopplerRange SearchScheduler::likely_range() const {
    const double carrier_hz = config_.signals.front().carrier_hz;
    const double largest_hz = kLargestDoppler * carrier_hz;
    bool clock_may_be_right = true;
    for (const auto& [id, target] : targets_) {
        if (target.known && std::abs(target.doppler_hz) > largest_hz) clock_may_be_right = false;
    }
    const double margin_hz =
        kCentreSigmas * kDopplerSpread * carrier_hz / std::sqrt(std::max(known_count(), 1));
    const double centre = centre_hz();
    if (clock_may_be_right && std::abs(centre) < margin_hz) {
        const double reach_hz = kGoodClockReach * largest_hz;
        return {std::min(-reach_hz, centre - largest_hz), std::max(reach_hz, centre + largest_hz)};
    }
    return {centre - largest_hz - margin_hz, centre + largest_hz + margin_hz};
}

SearchScheduler::DopplerRange SearchScheduler::clock_range(double clock_error) const {
    const double carrier_hz = config_.signals.front().carrier_hz;
    const double reach_hz =
        std::max(clock_error * carrier_hz, kLargestIfErrorHz) + kLargestDoppler * carrier_hz;
    return {-reach_hz, reach_hz};
}

const SearchScheduler::Target* SearchScheduler::guide(SatelliteId id) const {
    for (const int signal : by_cost_) {
        if (config_.signals[signal].name != config_.signals[id.signal].guide) continue;
        if (const auto found = targets_.find({signal, id.prn}); found != targets_.end())
            return &found->second;
    }
    return nullptr;
}

Effort SearchScheduler::deep(int signal, int variation) const {
    const int periods = std::lround(Snapshot::kDurationS / config_.signals[signal].period_s());
    return {periods, 2, variation % 2, kDeepCandidates};
}

// The effort for many Dopplers. A short code's search is cheap, and tells strong signals by all its
// periods.
Effort SearchScheduler::wide(int signal, int variation) const {
    Effort effort = deep(signal, variation);
    const SignalConfig& config = config_.signals[signal];
    effort.takes_turns = !config.has_short_code() && !guide({signal, config.codes.front().prn});
    return effort;
}

Effort SearchScheduler::quick(int signal, int variation) const {
    const double period_s = config_.signals[signal].period_s();
    const int periods = std::max(1L, std::lround(kQuickLookS / period_s));
    return {periods, period_s > kLongPeriodS ? 1 : 2, variation % 4, 1};
}

Job SearchScheduler::make_job(SatelliteId id, DopplerRange range, Effort effort) const {
    return {id, targets_.at(id).code, range.first, range.second, effort, {}, {}};
}

double SearchScheduler::cost_of_all_s(int signal, Effort effort) const {
    const SignalConfig& config = config_.signals[signal];
    const Job typical = make_job({signal, config.codes.front().prn}, likely_range(), effort);
    return search_cost_s(config, typical) * config.codes.size();
}

bool SearchScheduler::is_usual(int signal, const CodeConfig& code) const {
    return code.rises || config_.signals[signal].codes.size() < kWholeConstellation;
}

bool SearchScheduler::has_work(double t_s) const {
    return first_pass_open_ || t_s >= std::min(reopen_s_, second_look_s_) || !queued_.empty() ||
           t_s >= next_sweep_s_ - kRoundingSlack ||
           std::any_of(targets_.begin(), targets_.end(), [&](const auto& entry) {
               const Target& target = entry.second;
               return target.known && !target.tracked && target.retry_s <= t_s;
           });
}

std::vector<Job> SearchScheduler::next_batch(double t_s, double most_s) {
    if (t_s >= reopen_s_) first_pass_open_ = true, reopen_s_ = INFINITY;
    if (t_s >= second_look_s_) repeat_first_pass(overshadowed_signal_), second_look_s_ = INFINITY;
    if (first_pass_open_) {
        if (auto jobs = first_pass(t_s, most_s); !jobs.empty()) return jobs;
        first_pass_open_ = false;
    }
    if (queued_.empty() && t_s >= next_sweep_s_ - kRoundingSlack) schedule_sweeps(t_s);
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
        target.retry_s = t_s + std::clamp(t_s - target.lost_s, kSoonestRetryS, kLatestRetryS);
        const Effort effort = jobs.empty() ? deep(id.signal, target.looks) : jobs[0].effort;
        ++target.looks;
        jobs.push_back(make_job(
            id, {target.doppler_hz - kRecoveryReachHz, target.doppler_hz + kRecoveryReachHz},
            effort));
    }
    return jobs;
}

std::vector<Job> SearchScheduler::batch(
    int signal, Effort effort, double most_s,
    const std::function<std::optional<DopplerRange>(SatelliteId, Target&)>& range_for) {
    std::vector<Job> jobs;
    for (auto& [id, target] : targets_) {
        if (id.signal != signal || target.known || most_s <= 0) continue;
        if (const auto range = range_for(id, target)) {
            jobs.push_back(make_job(id, *range, effort));
            most_s -= search_cost_s(config_.signals[signal], jobs.back());
        }
    }
    return jobs;
}

std::vector<Job> SearchScheduler::quick_looks(int signal, double most_s) {
    const DopplerRange likely = likely_range();
    return batch(signal, quick(signal, 0), most_s, [&](SatelliteId id, Target& target) {
        const bool is_due = !std::exchange(target.had_quick_look, true) && !guide(id);
        return is_due ? std::optional(likely) : std::nullopt;
    });
}

// The likely range moves as satellites are found, and then only its new part is searched.
std::vector<Job> SearchScheduler::deep_looks(int signal, double most_s) {
    const DopplerRange likely = likely_range();
    const auto unsearched = [&](SatelliteId id, Target& target) -> std::optional<DopplerRange> {
        if (const Target* own = guide(id)) {
            if (!own->known || target.searched) return {};
            return target.searched = {own->doppler_hz - kGuidedReachHz,
                                      own->doppler_hz + kGuidedReachHz};
        }
        const auto [low_hz, high_hz] = likely;
        if (!target.searched || low_hz > target.searched->second ||
            high_hz < target.searched->first)
            return target.searched = likely;
        auto& [from_hz, to_hz] = *target.searched;
        if (low_hz < from_hz - kLeastNewRangeHz) return {{low_hz, std::exchange(from_hz, low_hz)}};
        if (high_hz > to_hz + kLeastNewRangeHz) return {{std::exchange(to_hz, high_hz), high_hz}};
        return {};
    };
    return batch(signal, wide(signal, 0), most_s, unsearched);
}

// A secondary code changes sign in half of its short periods, which costs up to 4 dB where the
// change falls in mid-period. A second look cuts the periods elsewhere.
std::vector<Job> SearchScheduler::shifted_looks(int signal, double most_s) {
    if (config_.signals[signal].period_s() > kLongPeriodS) return {};
    const DopplerRange likely = likely_range();
    return batch(signal, wide(signal, 1), most_s, [&](SatelliteId, Target& target) {
        const bool is_due =
            !std::exchange(target.had_shifted_look, true) && !target.code->secondary.empty();
        return is_due ? std::optional(likely) : std::nullopt;
    });
}

// Nothing is near zero Doppler, so the clock may be far off. One satellite is enough to find it.
std::vector<Job> SearchScheduler::clock_survey(int signal, double clock_error, double most_s) {
    return batch(signal, quick(signal, 0), most_s, [&](SatelliteId id, Target& target) {
        const bool is_due =
            target.surveyed_error < clock_error && is_usual(signal, *target.code) && !guide(id);
        target.surveyed_error = std::max(target.surveyed_error, clock_error);
        return is_due ? std::optional(clock_range(clock_error)) : std::nullopt;
    });
}

std::vector<Job> SearchScheduler::first_pass(double t_s, double most_s) {
    const bool has_found_any = known_count() > 0;
    for (const int signal : by_cost_) {
        const bool is_guided = guide({signal, config_.signals[signal].codes.front().prn});
        if (is_hurried_ && !is_guided && cost_of_all_s(signal, wide(signal, 0)) > kCostlyPassS) {
            if (auto jobs = quick_looks(signal, most_s); !jobs.empty()) return jobs;
            if (t_s < kFirstVerdictS) {
                reopen_s_ = kFirstVerdictS;
                if (has_found_any) continue;
            }
        }
        if (auto jobs = deep_looks(signal, most_s); !jobs.empty()) return jobs;
        if (is_hurried_ && t_s < kFirstVerdictS) {
            reopen_s_ = kFirstVerdictS;
        } else if (is_hurried_) {  // a short recording has its early sweeps instead
            if (auto jobs = shifted_looks(signal, most_s); !jobs.empty()) return jobs;
        }
        if (has_found_any) continue;
        if (auto jobs = clock_survey(signal, kUsualClockError, most_s); !jobs.empty()) return jobs;
    }
    if (has_found_any || by_cost_.empty()) return {};
    // The last resort costs three times as much, so only the cheapest signal gets it.
    return clock_survey(by_cost_.front(), kLargestClockError, most_s);
}

void SearchScheduler::schedule_sweeps(double t_s) {
    const bool is_idle = known_count() == 0;
    const double elapsed_s = std::min(t_s - last_sweep_s_, kSlowSweepS);
    last_sweep_s_ = t_s;
    next_sweep_s_ =
        t_s + std::min(2 * t_s, known_count() < kEnoughSatellites ? kFastSweepS : kSlowSweepS);
    const bool is_early = t_s < kEarlyS && !is_hurried_;
    const bool looks_deep = is_early || ++sweep_count_ % kSweepsPerDeepOne == 0;
    for (const int signal : by_cost_) {
        const double enough =
            std::max(cost_of_all_s(signal, quick(signal, 0)) / kRoundS, kLeastSweepLoad);
        const double share = kSweepLoad / by_cost_.size();
        const double load = is_idle ? kIdleLoadFactor * share : std::min(share, enough);
        const double budget_s = load * elapsed_s + is_early * kEarlyBudgetS;
        extend_sweep(signal, kQuick, kQuickShare * budget_s, t_s);
        if (looks_deep)
            extend_sweep(signal, kDeep, kDeepShare * budget_s * (is_early ? 1 : kSweepsPerDeepOne),
                         t_s);
        if (is_idle) extend_sweep(signal, kSurvey, budget_s, t_s);
    }
}

void SearchScheduler::extend_sweep(int signal, SweepKind kind, double budget_s, double t_s) {
    const SignalConfig& config = config_.signals[signal];
    Sweep& sweep = sweeps_[{signal, kind}];
    sweep.budget_s = std::min(sweep.budget_s, 0.0) + budget_s;
    const bool is_widest =
        signal == by_cost_.front() && (sweep.round + 1) % kRoundsPerWidestOne == 0;
    const DopplerRange range = kind == kSurvey
                                   ? clock_range(is_widest ? kLargestClockError : kUsualClockError)
                                   : likely_range();
    const Effort effort =
        kind == kDeep ? wide(signal, sweep.round + 1) : quick(signal, sweep.round);
    for (size_t tried = 0; tried < config.codes.size() && sweep.budget_s > 0; ++tried) {
        const CodeConfig& code = *std::next(config.codes.begin(), sweep.next);
        const Target& target = targets_.at({signal, code.prn});
        const bool is_due =
            is_usual(signal, code) || (sweep.round + 1) % kRoundsPerStationaryOne == 0;
        if (!target.tracked && target.postponed_s <= t_s && is_due) {
            queued_.push_back(make_job({signal, code.prn}, range, effort));
            sweep.budget_s -= search_cost_s(config, queued_.back());
        }
        if (++sweep.next == config.codes.size()) sweep.next = 0, ++sweep.round;
    }
}

}  // namespace cdosqm
