// Decides the sign of the data symbol or secondary-code chip that multiplies each code period.
// Until it has found the symbol boundaries or the secondary code, each period stands alone.
#pragma once

#include <deque>
#include <vector>

#include "core/baseband/config.h"

namespace cdosqm {

class SymbolSync {
public:
    explicit SymbolSync(const CodeConfig& code);

    void add(double in_phase) {
        period_sum_ += in_phase;
        symbol_sum_ += in_phase;
    }

    // The present symbol: known from the secondary code, or else as it looks so far.
    int sign() const;
    bool period_ends_symbol() const;
    bool knows_secondary_code() const { return phase_ >= 0 && !code_.secondary.empty(); }

    // Returns true if the secondary code shows that the carrier is half a cycle off.
    bool next_period();
    // So many periods have ended unseen.
    void skip(int64_t periods);

private:
    void find_symbol_boundary(int period_sign);
    bool find_secondary_code();

    const CodeConfig& code_;
    int64_t period_ = 0;
    double period_sum_ = 0, symbol_sum_ = 0;
    std::deque<int8_t> recent_signs_;
    int phase_ = -1;               // of the boundary or the secondary code; negative until found
    std::vector<double> changes_;  // of sign, by period within a symbol
    double agreement_ = 1;
};

}  // namespace cdosqm
