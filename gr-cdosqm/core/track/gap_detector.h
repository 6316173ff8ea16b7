// Finds gaps that no tag announced. Lost samples move every satellite's code at once: by a chip or
// more, and their power vanishes; by less, and every replica is late. Codes that all fall behind
// are no gap: a filter does that, and so does a fault that all satellites share. They count only
// just after a gap, when a changed tuning may make them slip either way.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

namespace cdosqm {

// One satellite in one block. Both scores are in standard deviations.
struct TrackingScores {
    double fading = 0;  // negative while all is well
    double lateness = 0;
    double faded_for_s = 0, tracked_s = 0;
};

class GapDetector {
public:
    // Gives how long before the block's end the samples were lost, if they were.
    std::optional<double> update(std::vector<TrackingScores> satellites, double block_s,
                                 bool is_jammed, bool follows_a_gap) {
        drop_new_tracks(satellites);
        if (satellites.size() < 2) return reset();
        const bool faded = fading_.add(score(satellites, &TrackingScores::fading, 1)) && !is_jammed;
        const bool late = late_.add(score(satellites, &TrackingScores::lateness, 1));
        const bool early =
            follows_a_gap && early_.add(score(satellites, &TrackingScores::lateness, -1));
        if (is_jammed) fading_ = {};
        if (!(faded || late || early)) return {};
        const auto middle = satellites.begin() + satellites.size() / 2;
        std::nth_element(satellites.begin(), middle, satellites.end(),
                         [](const TrackingScores& a, const TrackingScores& b) {
                             return a.faded_for_s < b.faded_for_s;
                         });
        const double ago_s = faded ? middle->faded_for_s : (late ? late_ : early_).blocks * block_s;
        reset();
        return ago_s;
    }

    std::nullopt_t reset() {
        fading_ = late_ = early_ = {};
        return std::nullopt;
    }

private:
    // Younger tracks are left out, unless none is older by more than their slices' stagger.
    static constexpr double kLeastTrackAgeS = 0.1, kSameStartS = 2e-3;
    // Page's test. On trimmed scores, noise alone passes it less than once in 1e9 blocks.
    static constexpr double kCusumSlackSigmas = 1, kCusumLimitSigmas = 5;
    static constexpr double kLargestScoreSigmas = 4;  // so that no one satellite decides
    // One score in so many is left out, so that satellites' own faults cannot pass for a gap.
    static constexpr size_t kTrimmedOneIn = 3;
    // Of the sum to what the median score would give, so that most satellites must agree.
    static constexpr size_t kMostMedianRatio = 2;

    // A satellite that was found after a gap shows nothing of it.
    static void drop_new_tracks(std::vector<TrackingScores>& satellites) {
        double longest_s = 0;
        for (const TrackingScores& satellite : satellites)
            longest_s = std::max(longest_s, satellite.tracked_s);
        const double least_s = std::min(longest_s - kSameStartS, kLeastTrackAgeS);
        const auto is_new = [&](const TrackingScores& satellite) {
            return satellite.tracked_s < least_s;
        };
        satellites.erase(std::remove_if(satellites.begin(), satellites.end(), is_new),
                         satellites.end());
    }

    struct Cusum {
        double sum = 0;
        int blocks = 0;

        bool add(double score) {
            sum = std::max(sum + score - kCusumSlackSigmas, 0.0);
            blocks = sum > 0 ? blocks + 1 : 0;
            return sum > kCusumLimitSigmas;
        }
    };

    // The score of all satellites but those with the highest.
    static double score(const std::vector<TrackingScores>& satellites,
                        double TrackingScores::*field, int sign) {
        std::vector<double> scores;
        for (const TrackingScores& satellite : satellites)
            scores.push_back(
                std::clamp(sign * (satellite.*field), -kLargestScoreSigmas, kLargestScoreSigmas));
        std::sort(scores.begin(), scores.end());
        scores.resize(scores.size() - std::max<size_t>((scores.size() + 1) / kTrimmedOneIn, 1));
        double sum = 0;
        for (const double one : scores) sum += one;
        return std::min(sum / std::sqrt(scores.size()),
                        kMostMedianRatio * scores.size() * scores[scores.size() / 2]);
    }

    Cusum fading_, late_, early_;
};

}  // namespace cdosqm
