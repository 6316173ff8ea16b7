#include "core/verdict/threat_fit.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

namespace cdosqm {
namespace {

// A fault that began within the average fills only a part of it, but that is the less likely cause.
constexpr double kLeastFillShare = 0.2, kPartFillChiSquare = 6;
// A fit may be off by noise, and by a fifth of the threat for the steps of the grid.
constexpr double kFittingSigmas = 5, kGridShare = 0.2;
constexpr double kTinyChiSquare = 1e-12;  // against division by zero

}  // namespace

std::string fit_threat(const ThreatTable& threats, const Vector& residual,
                       const Matrix& covariance) {
    if (threats.biases.size() == 0) return "null";
    const Matrix whiten = whitening(covariance, kUsualLoading);
    const Vector white = whiten * residual;
    const Eigen::MatrixXf shapes = whiten.cast<float>() * threats.biases;
    const Eigen::ArrayXd overlaps = (shapes.transpose() * white.cast<float>()).cast<double>();
    const Eigen::ArrayXd squares = shapes.colwise().squaredNorm().transpose().cast<double>();
    const Eigen::ArrayXd fills =
        (overlaps / (squares + kTinyChiSquare)).max(kLeastFillShare).min(1);
    Eigen::Index best;
    const double misfit = white.squaredNorm() +
                          (squares - 2 * overlaps)
                              .min(fills * (fills * squares - 2 * overlaps) + kPartFillChiSquare)
                              .minCoeff(&best);
    const double tolerance = white.size() + kFittingSigmas * std::sqrt(2.0 * white.size()) +
                             kGridShare * kGridShare * white.squaredNorm();
    using Json = nlohmann::ordered_json;
    const auto threat = threats.parameters.col(best);
    return Json{{"delta_chips", threat[0]},
                {"fd_hz", threat[1] ? Json(threat[1]) : Json()},
                {"sigma_np_s", threat[2] ? Json(threat[2]) : Json()},
                {"range_error_m", std::round(100 * threat[3]) / 100},
                {"fits", misfit < tolerance}}
        .dump();
}

}  // namespace cdosqm
