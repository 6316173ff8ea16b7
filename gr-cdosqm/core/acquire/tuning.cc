#include "core/acquire/tuning.h"

#include <algorithm>
#include <cmath>
#include <cstdio>

#include "core/acquire/search.h"

namespace cdosqm {
namespace {

constexpr size_t kEnoughSlips = 6;        // for a majority over a few faulty ones; each costs time
constexpr double kLeastPeakCn0Hz = 4000;  // 36 dB-Hz; a weaker unconfirmed peak is not followed
// Far beyond noise: for a satellite to be left out, and for an offset to be corrected.
constexpr double kOutlierSigmas = 5, kSignificantSigmas = 4;
// People tune to round numbers. The roundest within this tolerance is taken.
constexpr double kRoundingSigmas = 2.5, kRoundestHz = 1e4;
// Lost samples look like a slip. A true one keeps this share when a step is allowed for.
constexpr double kLeastSteadyShare = 0.5;
// Gains in chi-square: what a mirrored spectrum must show, and the most that a wrong IF costs.
constexpr double kMirrorChiSquare = 20, kWrongIfChiSquare = 24;
// The code loop absorbs less than this unnoticed.
constexpr double kLeastOffsetChipsS = 0.1, kLeastOffsetHz = 50;
constexpr int kMostCorrections = 4;  // on the same samples, or it could go on for ever
// A search this wide has found nothing near the stated IF.
constexpr double kBlindRangeHz = 50e3, kNearRangeHz = 8e3;

double roundest_hz(double hz, double tolerance_hz) {
    for (double step_hz = kRoundestHz; step_hz > 1; step_hz /= 10) {
        if (std::abs(std::remainder(hz, step_hz)) < tolerance_hz)
            return hz - std::remainder(hz, step_hz);
    }
    return std::round(hz);
}

// With an IF, a mirrored spectrum has its carriers at the opposite one.
bool finds_mirror_image(TrackerConfig config, const Baseband& baseband, const SampleQueue& queue,
                        int64_t first, std::vector<Job> jobs) {
    if (is_real(config.sample_type) ||
        std::abs(std::remainder(2 * config.if_hz, config.rate_hz)) < kBlindRangeHz)
        return false;
    config.conjugate = !config.conjugate;
    Snapshot snapshot;
    snapshot.take(config, baseband.retuned(config), queue, first);
    for (Job& job : jobs) job.low_hz = -kNearRangeHz, job.high_hz = kNearRangeHz;
    ThreadPool alone(1);
    search(config, snapshot, jobs, alone);
    return std::any_of(jobs.begin(), jobs.end(),
                       [](const Job& job) { return job.fix.has_value(); });
}

std::string hz_text(const char* format, double hz) {
    char text[96];
    std::snprintf(text, sizeof text, format, hz + 0.0);
    return text;
}

}  // namespace

SlipFit fit_slips(const std::vector<Slip>& slips, int sign, double wrong_if_chi_square) {
    const auto offset_hz = [&](const Slip& one, double slip_hz) {
        return one.doppler_hz - sign * (one.doppler_hz + slip_hz);
    };
    SlipFit best{0, 0, 0, INFINITY, 0};
    for (const Slip& anchor : slips) {
        SlipFit next;
        double weights = 0;
        for (const Slip& one : slips) {
            const double apart_hz = offset_hz(one, one.slip_hz) - offset_hz(anchor, anchor.slip_hz);
            if (std::abs(apart_hz) > kOutlierSigmas * std::hypot(one.sigma_hz, anchor.sigma_hz))
                continue;
            const double weight = 1 / (one.sigma_hz * one.sigma_hz);
            weights += weight;
            next.offset_hz += weight * offset_hz(one, one.slip_hz);
            next.offset_with_step_hz += weight * offset_hz(one, one.slip_with_step_hz);
            ++next.agreeing;
        }
        next.offset_hz /= weights;
        next.offset_with_step_hz /= weights;
        next.sigma_hz = 1 / std::sqrt(weights);
        for (const Slip& one : slips) {
            const double sigmas = (offset_hz(one, one.slip_hz) - next.offset_hz) / one.sigma_hz;
            next.misfit += std::min(sigmas * sigmas, kOutlierSigmas * kOutlierSigmas);
        }
        next.misfit += std::min(std::pow(next.offset_hz / next.sigma_hz, 2), wrong_if_chi_square);
        if (next.misfit < best.misfit) best = next;
    }
    return best;
}

std::optional<TuningError> fit_tuning(const std::vector<Slip>& slips, double least_offset_hz) {
    if (slips.empty()) return {};
    const SlipFit upright = fit_slips(slips, 1, kWrongIfChiSquare);
    const SlipFit mirrored = fit_slips(slips, -1, kWrongIfChiSquare);
    TuningError error;
    error.mirrored = upright.misfit - mirrored.misfit > kMirrorChiSquare;
    error.is_certain = std::abs(upright.misfit - mirrored.misfit) > kMirrorChiSquare;
    const SlipFit& best = error.mirrored ? mirrored : upright;
    if (2 * best.agreeing <= slips.size()) return {};
    const bool is_steady = best.offset_with_step_hz / best.offset_hz > kLeastSteadyShare;
    const double size_hz = std::abs(best.offset_hz);
    error.sigma_hz = best.sigma_hz;
    if (is_steady && size_hz > std::max(kSignificantSigmas * best.sigma_hz, least_offset_hz)) {
        error.offset_hz = roundest_hz(best.offset_hz, kRoundingSigmas * best.sigma_hz);
    } else {
        error.sigma_hz =
            std::max(best.sigma_hz, std::min(size_hz, std::abs(best.offset_with_step_hz)));
    }
    return error;
}

Record tuning_event(const Tuning& stated, const Tuning& found, double t_s) {
    std::string causes, flags;
    if (found.conjugate != stated.conjugate) {
        causes = "the spectrum is mirrored (Q is inverted)";
        flags = found.conjugate ? "add --conjugate" : "leave out --conjugate";
    }
    if (found.if_hz != stated.if_hz) {
        if (!causes.empty()) causes += ", and ", flags += " and ";
        causes += found.if_hz == -stated.if_hz && causes.empty()
                      ? "the spectrum is mirrored"
                      : hz_text("the IF is %+.10g kHz", found.if_hz / 1e3) +
                            hz_text(", not %+.10g kHz", stated.if_hz / 1e3);
        flags += hz_text("give --if %.10g", found.if_hz);
    }
    const std::string detail = causes.empty()
                                   ? "code and carrier agree with the stated IF again"
                                   : causes + "; this run corrects it, and next time " + flags;
    return station_event("tuning", t_s, detail)
        .set("if_hz", found.if_hz)
        .set("conjugate", found.conjugate);
}

std::optional<Tuning> TuningCheck::examine(const TrackerConfig& config, const Baseband& baseband,
                                           const SampleQueue& queue, const Snapshot& snapshot,
                                           int64_t end, const std::vector<Job>& jobs) {
    std::vector<Job> strongest;
    std::copy_if(jobs.begin(), jobs.end(), std::back_inserter(strongest), [&](const Job& job) {
        const auto is_its = [&](const Slip& slip) { return slip.id == job.id; };
        return (job.fix || (job.peak && job.peak->cn0_hz > kLeastPeakCn0Hz)) &&
               std::none_of(slips_.begin(), slips_.end(), is_its);
    });
    std::stable_sort(strongest.begin(), strongest.end(), [](const Job& a, const Job& b) {
        return std::pair(a.fix.has_value(), a.peak->cn0_hz) >
               std::pair(b.fix.has_value(), b.peak->cn0_hz);
    });
    strongest.resize(std::min(strongest.size(), kEnoughSlips));
    for (const Slip& slip : measure_slips(config, baseband, queue, snapshot, end, strongest))
        slips_.push_back(slip);

    Tuning tuning{config.if_hz, config.conjugate};
    const SignalConfig& signal = config.signals[jobs[0].id.signal];
    const double least_hz =
        std::max(kLeastOffsetChipsS * signal.carrier_hz / signal.chip_rate_hz, kLeastOffsetHz);
    const auto error = fit_tuning(slips_, least_hz);
    is_open_ = slips_.size() < kEnoughSlips && !(error && error->is_certain);
    if (error) {
        sigma_hz_ = error->sigma_hz;
        tuning.if_hz = (tuning.if_hz + error->offset_hz) * (error->mirrored ? -1 : 1);
        tuning.conjugate ^= error->mirrored && !is_real(config.sample_type);
    } else if (slips_.empty() && jobs[0].high_hz - jobs[0].low_hz > kBlindRangeHz &&
               std::none_of(jobs.begin(), jobs.end(),
                            [](const Job& job) { return job.fix.has_value(); })) {
        tuning.conjugate ^= finds_mirror_image(config, baseband, queue, snapshot.first, jobs);
    }
    if (tuning == Tuning{config.if_hz, config.conjugate}) return {};
    if (std::exchange(corrected_at_, snapshot.first) != snapshot.first) corrections_ = 0;
    if (++corrections_ > kMostCorrections) return {};
    reopen();
    return tuning;
}

}  // namespace cdosqm
