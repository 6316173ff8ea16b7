// What one satellite's shape says for and against each threat (docs/detection.md, "The tests").
#pragma once

#include "core/model/changes.h"
#include "core/model/threat_bank.h"

namespace cdosqm {

// The matched filters' outputs for one set of rays. By cell, each is a share of that threat.
struct Matches {
    Rays rays;
    Eigen::ArrayXd shares;
    Eigen::ArrayXd sizes;  // in sigmas of a healthy satellite's output; zero for no ringing
    // Set by Evidence::complete. The shares again, by filters that allow for what each threat would
    // magnify; and their sigmas without that threat and with it.
    Eigen::ArrayXd sure_shares = {}, healthy_sigmas = {}, deformed_sigmas = {};
    // The parts of 1 / sizes and of deformed_sigmas that are the payload's.
    Eigen::ArrayXd payload_parts = {}, sure_payload_parts = {};

    // Twice the log-likelihood ratio for the share of the threat that fits best.
    Eigen::ArrayXd gains() const;
};

// The lag's estimate has an error of scale, from that of the response.
constexpr double kLagScaleSigma = 0.15;

// The lag of falling edges in one sorting, with a healthy satellite's own in its sigma.
struct LagEstimate {
    double steps = 0, sigma_steps = INFINITY;
    double misfit = 0;  // of the asymmetry that no lag explains, over its threshold
    // D16's l_max. A lag that outlasts the edge's rise is underestimated, but not to below this.
    double limit_steps = INFINITY;
};

struct TestResult {
    double fot = 0;
    bool is_matched = true;  // or else it is the misfit that is highest
    bool is_in_sent_edges = false;
};

class Evidence {
public:
    // The shape and the response must outlive the object.
    Evidence(const Shape& shape, const Response& response);

    const Fitter& fitter() const { return fitter_; }
    const ThreatBank& bank() const { return bank_; }
    const TestResult& test() const { return test_; }
    // The best explanation that has a threat, and how far its cost is under the healthy one's.
    const Fit& deformed() const { return deformed_; }
    const Band& deformed_filter() const { return deformed_filter_; }
    double advantage() const { return fitter_.healthy().cost - deformed_.cost; }
    // The healthy fit's rays, unless a threat explains the profile better.
    const Rays& likely_rays() const {
        return (advantage() > 0 ? deformed_ : fitter_.healthy()).rays;
    }
    // One for each set of rays that the data do not rule out. The healthy fit's comes first.
    const std::vector<Matches>& matches() const { return matches_; }
    // With the healthy fit's rays.
    const Changes& changes() const { return changes_[0]; }
    const std::array<LagEstimate, 2>& lags() const { return lags_; }
    // Whether rising and falling edges differ by more than noise or a natural lag would explain.
    bool shows_a_lag() const;
    // The threshold of the profile's chi-square.
    double largest_misfit() const;

    // Works out what only the bound needs.
    void complete();
    // The FoM: the hardest hazardous threat's test value over the minimum detectable error.
    double figure_of_merit() const;

private:
    Matches match(const Rays& rays);
    void explain();
    LagEstimate estimate_lag(const Band& received, bool is_sent) const;

    const Shape& shape_;
    const ThreatBank& bank_;
    Fitter fitter_;
    Fit deformed_;
    Band deformed_filter_;
    std::vector<Matches> matches_;
    std::vector<Changes> changes_;  // for each of the matches
    std::array<LagEstimate, 2> lags_;
    TestResult test_;
};

double lag_threshold_sigmas();
// Makes independent unit noise of an asymmetry's errors.
Matrix asymmetry_whitening(const Asymmetry& asymmetry);

}  // namespace cdosqm
