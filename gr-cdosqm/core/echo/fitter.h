// Fits a direct ray and echoes to one satellite's profile, by least squares with a cost for each.
#pragma once

#include <optional>

#include "core/echo/model.h"

namespace cdosqm {

// In chi-square: twice the log of the odds against an echo of just that delay, size and phase.
constexpr double kEchoCost = 18;
constexpr int kMostEchoes = 3;            // more cost time, and could imitate more threats
constexpr double kUsualAmplitude = 0.52;  // beyond it, an echo soon costs much more

// A deformation that is fitted together with the rays.
struct Deformation {
    Curves curve;
    double fill = 0;  // the share of the average that it has
    // In sigmas: how far the two edges differ in its direction, and would with all of it.
    double seen_lopside = 0, own_lopside = 0;
};

struct EchoFit {
    Rays rays = {Ray{}};
    std::optional<Deformation> deformation = {};
    std::optional<std::pair<int, Complex>> held = {};  // a ray, and its gain over the direct one's
    double misfit = 0;                                 // chi-square of the profile alone
    double cost = 0;

    int echoes() const { return static_cast<int>(rays.size()) - 1; }
};

class EchoFitter {
public:
    // `covariance` is that of the noise in either part of the profile.
    EchoFitter(const EchoModel& model, Curves edge, const ComplexVector& profile,
               const Matrix& covariance);

    const CurveGrid& grid() const { return grid_; }
    Curves waveform(const EchoFit& fit) const;
    ComplexVector residual(const EchoFit& fit) const;

    // The chi-square of the fit's deformation, or zero.
    double deformation_size(const EchoFit& fit) const;

    // The best near this one, with as many echoes.
    EchoFit refine(EchoFit fit) const;
    // Empty if no echo comes near gaining its cost, unless one is insisted on.
    std::optional<EchoFit> with_another_echo(const EchoFit& fit, bool insist = false) const;
    // Adds echoes while they lower the cost.
    EchoFit with_all_echoes(EchoFit fit) const;

    // Whitened columns: what these waveforms would add to the profile, less what moving the fit's
    // rays could absorb. A last column holds the fit's own residual.
    Matrix unabsorbed(const EchoFit& fit, const Curves& curves) const;

private:
    // Rows are in phase, in quadrature, and then the priors. A ray has three columns.
    struct Linearised {
        Vector errors;
        Matrix gradient;
    };

    Matrix whitened(const Curves& received) const;
    Linearised linearise(const EchoFit& fit, bool needs_gradient) const;
    std::vector<int> hold_at_limits(const EchoFit& fit, Linearised& linearised) const;
    void score(EchoFit& fit) const;
    EchoFit moved(EchoFit fit, const Vector& step) const;
    std::vector<Ray> likely_echoes(const EchoFit& fit, double least_gain) const;

    CurveGrid grid_;
    Curves edge_, observed_;
    Matrix whitening_;
    Matrix trials_;  // whitened, for echoes at even steps of delay
};

}  // namespace cdosqm
