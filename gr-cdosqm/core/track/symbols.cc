#include "core/track/symbols.h"

#include <algorithm>

namespace cdosqm {
namespace {

// Chance alone matches 38 of 40 chips of an 1800-chip code once in 400,000 tries.
constexpr int kComparedChips = 40;
constexpr int kMostWrongChips = 2;
constexpr int kNeededMatch = kComparedChips - 2 * kMostWrongChips;
constexpr int kSearchIntervalPeriods = 10;  // a search tries every phase, which is costly
// The signs' correlation with the secondary code is 1 in step and near 0 out of it. It is averaged
// over ten periods, and the code is sought again when it falls this low.
constexpr double kAgreementGain = 0.1, kLeastAgreement = 0.2;
constexpr double kKeptChangesShare = 0.98;  // a memory of 50 sign changes
// Noise changes signs anywhere. A symbol boundary has this many changes, and so many times any
// other place's.
constexpr double kLeastChanges = 5, kLeastChangesRatio = 3;

}  // namespace

SymbolSync::SymbolSync(const CodeConfig& code) : code_(code), changes_(code.symbol_periods) {}

int SymbolSync::sign() const {
    if (knows_secondary_code()) {
        return code_.secondary[(period_ + phase_) % code_.secondary.size()];
    }
    return symbol_sum_ < 0 ? -1 : 1;
}

bool SymbolSync::period_ends_symbol() const {
    return phase_ < 0 || !code_.secondary.empty() || (period_ + 1) % code_.symbol_periods == phase_;
}

bool SymbolSync::next_period() {
    const int period_sign = period_sum_ < 0 ? -1 : 1;
    agreement_ += kAgreementGain * (period_sign * sign() - agreement_);
    if (period_ends_symbol()) symbol_sum_ = 0;
    period_sum_ = 0;
    if (code_.secondary.empty() && !recent_signs_.empty()) find_symbol_boundary(period_sign);
    recent_signs_.push_back(period_sign);
    if (recent_signs_.size() > kComparedChips) recent_signs_.pop_front();
    ++period_;

    if (code_.secondary.empty()) return false;
    if (agreement_ < kLeastAgreement) phase_ = -1;
    const bool due = phase_ < 0 && recent_signs_.size() == kComparedChips &&
                     period_ % kSearchIntervalPeriods == 0;
    return due && find_secondary_code();
}

void SymbolSync::skip(int64_t periods) {
    period_ += periods;
    period_sum_ = symbol_sum_ = 0;
    recent_signs_.clear();
}

void SymbolSync::find_symbol_boundary(int period_sign) {
    if (period_sign == recent_signs_.back()) return;
    for (double& count : changes_) count *= kKeptChangesShare;
    changes_[period_ % changes_.size()] += 1;
    const auto most = std::max_element(changes_.begin(), changes_.end());
    const auto rivals = std::count_if(changes_.begin(), changes_.end(), [&](double count) {
        return kLeastChangesRatio * count > *most;
    });
    phase_ = *most > kLeastChanges && rivals == 1 ? most - changes_.begin() : -1;
}

bool SymbolSync::find_secondary_code() {
    const int length = code_.secondary.size();
    for (int phase = 0; phase < length; ++phase) {
        int match = 0;
        for (int k = 0; k < kComparedChips; ++k) {
            match +=
                recent_signs_[k] * code_.secondary[(period_ - kComparedChips + k + phase) % length];
        }
        if (std::abs(match) < kNeededMatch) continue;
        phase_ = phase;
        agreement_ = 1;
        return match < 0;
    }
    return false;
}

}  // namespace cdosqm
