// One satellite's verdict, from what one station has found or from what several have
// (docs/detection.md, "Several stations").
#pragma once

#include <map>
#include <set>

#include "core/model/scores.h"
#include "core/verdict/satellite_echo.h"
#include "core/verdict/verdict.h"

namespace cdosqm {

// What one station says of the satellite now. The defaults claim nothing.
struct Finding {
    int station = 0;
    // A network takes a station's standing alert as a fault that needs no reference.
    Observation seen = {};
    double bound_m = INFINITY;
    // The share of a new fault's rise that the epoch's age leaves time for. A bound needs all.
    double timeliness = 1;
    int slots_behind = 0;  // of its epoch
    std::optional<Scores> scores = {};
    std::optional<StationEchoes> echoes = {};
};

struct Ruling {
    Outcome outcome;
    double fot = 0, bound_m = INFINITY;
    std::optional<int> suspect = {};       // the one station that sees a fault
    std::optional<int> limiting = {};      // the station whose reason is given against protection
    std::optional<int> doubting = {};      // and the one whose reason is given for a withdrawal
    std::optional<PooledTest> fault = {};  // as the stations together saw it most clearly
    std::optional<Ray> satellite_echo = {};
};

class Judge {
public:
    // So many stations must agree on a fault or a bound: 1 at a station, and 2 in a network.
    explicit Judge(size_t quorum = 1) : quorum_(quorum) {}

    const Verdict& verdict() const { return verdict_; }
    // Takes up an alert that was raised elsewhere, or in an earlier run.
    void restore() { verdict_.restore(); }
    // `bank` is that of all the scores, and may be null if there are none.
    Ruling judge(const std::vector<Finding>& findings, const ThreatBank* bank, double merr_m,
                 double duration_s, double t_s);

private:
    using Findings = std::vector<const Finding*>;

    std::optional<PooledTest> test(const Findings& all, const ThreatBank* bank, Observation& seen,
                                   Ruling& ruling) const;
    std::optional<ThreatCosts> bound(const Findings& all, const ThreatBank* bank, double merr_m,
                                     Observation& seen, Ruling& ruling) const;
    void follow_echo(const Findings& all, double t_s);
    bool have_accusers_cleared(const Findings& all);
    Findings open_doubts(const Findings& all, const Observation& seen);

    size_t quorum_;
    Verdict verdict_;
    std::optional<PooledTest> fault_;
    std::set<int> accusers_;  // the stations that have held this alert
    std::set<int> doubters_;  // and those that have caused this withdrawal
    // By station: its doubt, and for how long the satellite has been protected regardless.
    std::map<int, std::pair<std::optional<Reason>, double>> overruled_;
    std::optional<Ray> echo_;
    double echo_s_ = 0;
};

}  // namespace cdosqm
