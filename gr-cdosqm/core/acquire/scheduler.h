// Decides which satellite to search for, where in Doppler, and when.
//
// In order of urgency: satellites just lost, near their last Doppler; one deep pass over all PRNs
// at the start; and sweeps for rising satellites, within a budget. A signal with a guide has its
// deep pass only where the guide's satellites are found, at their Dopplers.
#pragma once

#include <cmath>
#include <deque>
#include <map>
#include <vector>

#include "core/acquire/job.h"

namespace cdosqm {

class SearchScheduler {
public:
    explicit SearchScheduler(const TrackerConfig& config);

    // On a long stream, a costly signal first gets a quick pass, and its deep one after a verdict.
    static constexpr double kFirstVerdictS = 1.2;
    void put_off_costly_passes() { is_hurried_ = true; }

    // After the settings' codes have changed. New ones get a first pass.
    void follow_codes();

    // Whether next_batch() might have a job. If false, it surely has none.
    bool has_work(double t_s) const;
    // For one signal's satellites that are expected near a Doppler. They come before any batch.
    std::vector<Job> recovery(double t_s);
    // Jobs for one signal, with one effort, that cost about `most_s` at most.
    std::vector<Job> next_batch(double t_s, double most_s);

    // The share of the codes that the first pass has looked for, unless it is over.
    std::optional<double> first_pass_share() const;

    // Forgets every satellite, and begins the first pass again.
    void restart();
    // A gap in its snapshot may have hidden satellites from the first pass.
    void samples_lost(double t_s);
    // A satellite hides behind a strong signal at its Doppler only while their data agree.
    void overshadowed(int signal, double t_s);
    void tracking(SatelliteId id, double doppler_hz);
    // Not tracked, but expected near this Doppler.
    void expect(SatelliteId id, double doppler_hz, double t_s);
    bool is_known(SatelliteId id) const { return targets_.at(id).known; }
    // Leaves a satellite out of all searches until `until_s`.
    void postpone(SatelliteId id, double doppler_hz, double until_s);

    // The receiver's clock error, as far as the satellites' mean Doppler shows it.
    double centre_hz() const;

private:
    using DopplerRange = std::pair<double, double>;  // in hertz
    enum SweepKind { kQuick, kDeep, kSurvey };

    struct Target {
        const CodeConfig* code = nullptr;
        bool tracked = false;
        bool known = false;  // doppler_hz is recent
        double doppler_hz = 0, lost_s = 0, retry_s = 0, postponed_s = 0;
        std::optional<DopplerRange> searched = {};  // deeply, by the first pass
        bool had_quick_look = false, had_shifted_look = false;
        double surveyed_error = 0;  // of the clock
        int looks = 0;
    };
    struct Sweep {
        size_t next = 0;
        int round = 0;
        double budget_s = 0;
    };

    int known_count() const;
    DopplerRange likely_range() const;
    DopplerRange clock_range(double clock_error) const;
    // The same satellite on the signal that guides this one's search, if that is searched for.
    const Target* guide(SatelliteId id) const;
    Job make_job(SatelliteId id, DopplerRange range, Effort effort) const;
    Effort deep(int signal, int variation) const;
    Effort wide(int signal, int variation) const;
    Effort quick(int signal, int variation) const;
    double cost_of_all_s(int signal, Effort effort) const;
    bool is_usual(int signal, const CodeConfig& code) const;

    void repeat_first_pass(std::optional<int> signal = {});
    std::vector<Job> first_pass(double t_s, double most_s);
    // A job for each unknown satellite that `range_for` gives a range, until `most_s` is spent.
    std::vector<Job> batch(
        int signal, Effort effort, double most_s,
        const std::function<std::optional<DopplerRange>(SatelliteId, Target&)>& range_for);
    std::vector<Job> quick_looks(int signal, double most_s);
    std::vector<Job> deep_looks(int signal, double most_s);
    std::vector<Job> shifted_looks(int signal, double most_s);
    std::vector<Job> clock_survey(int signal, double clock_error, double most_s);

    void schedule_sweeps(double t_s);
    void extend_sweep(int signal, SweepKind kind, double budget_s, double t_s);

    const TrackerConfig& config_;
    std::map<SatelliteId, Target> targets_;
    std::vector<int> by_cost_;  // the signals that have codes, cheapest first
    bool first_pass_open_ = true, is_hurried_ = false, had_early_gap_ = false;
    double reopen_s_ = INFINITY, second_look_s_ = INFINITY;
    int second_looks_ = 0, overshadowed_signal_ = 0;
    int64_t sweep_count_ = 0;
    double next_sweep_s_, last_sweep_s_ = 0;
    std::map<std::pair<int, SweepKind>, Sweep> sweeps_;  // by signal and kind
    std::deque<Job> queued_;
};

}  // namespace cdosqm
