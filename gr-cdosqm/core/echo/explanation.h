// Weighs echoes against what could pass for them: a hazardous threat, or a narrower antenna.
#pragma once

#include "core/echo/fitter.h"

namespace cdosqm {

// Half of a satellite's rising less its falling CDOs.
struct Lopside {
    Matrix views;  // a column for each way to sort the edges; empty if the CDOs have other bins
    Matrix covariance;
};

class Explanation {
public:
    Explanation(const EchoModel& model, const Waveforms& waveforms, EchoFitter fitter,
                const Lopside& lopside);

    const EchoFitter& fitter() const { return fitter_; }
    const Waveforms& waveforms() const { return *waveforms_; }
    // Echoes alone.
    const EchoFit& healthy() const { return healthy_; }
    // The echoes that are there even if something else is too.
    const EchoFit& established() const;
    // The healthy fit, unless a threat's is better by a threshold of so many sigmas.
    // `earlier` holds the echoes from before a new fault could have begun, if they are known.
    const EchoFit& for_the_test(double threshold_sigmas, const std::optional<Rays>& earlier) const;
    // Whether a hazardous threat may be what the healthy fit took for an echo.
    bool may_hide_a_threat() const;
    // Whether a threat fits as well as echoes do, even without their cost.
    bool is_as_like_a_threat() const;
    // Whether a narrower path fits plainly better than echoes, even without their cost.
    bool is_narrow() const;
    bool is_like_a_threat() const { return threat_ && &established() == &*threat_; }
    bool fits(const EchoFit& fit) const;

    // The least share of a hazardous threat's effect on the first bins that the echoes may leave.
    double hazard_gain() const;
    // From 1 up, a new hazardous threat would beat the echoes that could be fitted to it, with the
    // stated miss probability.
    double figure_of_merit(double threshold_sigmas, double miss_sigmas) const;

private:
    double gain_of(const EchoFit& fit) const;
    double lag_gain(const Rays& rays) const;
    std::vector<EchoFit> parts_of_the_healthy_fit() const;
    EchoFit best_deformed(const Curves& curves, const Matrix& lopsides) const;
    std::optional<EchoFit> deformed(const EchoFit& start, const Curves& curves,
                                    const Matrix& lopsides) const;

    const EchoModel* model_;
    const Waveforms* waveforms_;
    EchoFitter fitter_;
    Matrix lopside_whitening_, seen_lopsides_;
    EchoFit healthy_;
    std::vector<EchoFit> parts_;  // the best with only some of its echoes
    std::optional<EchoFit> threat_, antenna_;
};

// What a fit's echoes do to the first bins, once these are centred and normalised as CDOs are.
Vector echo_bias(const EchoFitter& fitter, const EchoFit& fit, int bins);
// The most that centring them changes one of them by.
double off_centre(const EchoFitter& fitter, const EchoFit& fit, int bins);

}  // namespace cdosqm
