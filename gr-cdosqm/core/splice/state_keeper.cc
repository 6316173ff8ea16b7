#include "core/splice/state_keeper.h"

#include <cmath>

#include "core/rounding.h"

namespace cdosqm {
namespace {

// Two trackers of the same samples agree far better than this, unless one is off the peak.
constexpr double kSameDelayS = 1e-7, kSamePhaseCycles = 0.125;

}  // namespace

void StateKeeper::compare(const States& states) {
    if (std::abs(states.end_s - last_.end_s) > kRoundingSlack) return;
    for (const SatelliteState& own : states.satellites) {
        for (const SatelliteState& known : last_.satellites) {
            const double late_s = own.code_delay_s - known.code_delay_s;
            const double cycles = known.carrier_cycles - own.carrier_cycles;
            if (own.id == known.id &&
                std::abs(std::remainder(late_s, own.period_s)) < kSameDelayS &&
                std::abs(std::remainder(cycles, 0.5)) < kSamePhaseCycles) {
                shifts_[own.id] = {own.lock, known.lock, std::llround(late_s / own.period_s),
                                   std::llround(2 * cycles)};
            }
        }
    }
}

void StateKeeper::align(States& states) {
    for (SatelliteState& state : states.satellites) {
        const auto found = shifts_.find(state.id);
        if (found == shifts_.end()) continue;
        const Shift& shift = found->second;
        if (state.lock != shift.own_lock) {
            shifts_.erase(found);
            continue;
        }
        state.lock = shift.lock;
        state.first_period += shift.periods;
        state.code_delay_s -= shift.periods * state.period_s;
        state.carrier_cycles += shift.half_cycles / 2.0;
        state.polarity *= shift.sign();
        for (float& symbol : state.symbols) symbol *= shift.sign();
    }
    last_ = states;
}

void StateKeeper::align(CdoEpoch& epoch) const {
    for (SatelliteCdos& cdos : epoch.satellites) {
        if (const auto found = shifts_.find(cdos.id); found != shifts_.end())
            cdos.polarity *= found->second.sign();
    }
}

}  // namespace cdosqm
