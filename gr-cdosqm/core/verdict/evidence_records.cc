#include "core/verdict/evidence_records.h"

#include <nlohmann/json.hpp>

#include "core/rounding.h"

namespace cdosqm {
namespace {

constexpr double kLargestThousandths = 99999;  // a sigma this large says nothing

// Sigmas are rounded up, since they must not shrink.
std::vector<int> thousandths(const Eigen::ArrayXd& values, bool rounds_up) {
    std::vector<int> whole;
    for (const double value : values) {
        const double scaled = rounds_up ? std::ceil(1e3 * value) : std::round(1e3 * value);
        whole.push_back(scaled < kLargestThousandths ? std::max(scaled, -kLargestThousandths)
                                                     : kLargestThousandths);
    }
    return whole;
}

}  // namespace

JsonText cells_json(const ThreatBank& bank) {
    nlohmann::ordered_json table{{"delta_chips", flatten(bank.lags_chips.matrix())}};
    for (const Cell& cell : bank.cells) {
        table["fd_hz"].push_back(bank.ringings[cell.mildest].fd_hz);
        table["sigma_np_s"].push_back(bank.ringings[cell.mildest].sigma_np_s);
        const Eigen::ArrayXi centimetres =
            (100 * cell.most_errors_m - kRoundingSlack).ceil().max(-1).cast<int>();
        table["errors_cm"].push_back(std::vector<int>(centimetres.begin(), centimetres.end()));
    }
    return {table.dump()};
}

JsonText scores_json(const Scores& scores) {
    const auto& [code, sent] = scores.lags;
    const auto in_ns = [](double steps) { return std::round(1e11 * kStepS * steps) / 1e2; };
    return {nlohmann::ordered_json{
        {"shares", thousandths(scores.seen.values, false)},
        {"sigmas", thousandths(scores.seen.sigmas, true)},
        {"common", thousandths(scores.seen.common.min(1), true)},
        {"sure_shares", thousandths(scores.sure.values, true)},
        {"sure_sigmas", thousandths(scores.sure.sigmas, true)},
        {"sure_common", thousandths(scores.sure.common.min(1), true)},
        {"lags_ns", {in_ns(code.steps), in_ns(sent.steps)}},
        {"lag_sigmas_ns", {in_ns(code.sigma_steps), in_ns(sent.sigma_steps)}},
        {"lag_limits_ns", {in_ns(code.limit_steps), in_ns(sent.limit_steps)}},  // infinity is null
        {"fill", std::floor(1e3 * scores.fill + kRoundingSlack) / 1e3}}
                .dump()};
}

}  // namespace cdosqm
