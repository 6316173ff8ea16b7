"""Notices a position or a time that jumps. A station stands still, so it may be spoofing."""

import math
from dataclasses import dataclass

from ..._model.analytic import SPEED_OF_LIGHT_M_S
from .position import Fix

_LEAST_JUMP_M, _JUMP_SIGMAS = 100.0, 6
# How far the clock's rate may be from the last one measured, or from zero.
_WANDER, _LARGEST_DRIFT = 0.5e-6, 100e-6
_EVENTS_APART_S = 10.0
_ADVICE = "the signals may be spoofed or repeated"


@dataclass(frozen=True)
class _Last:
    fix: Fix
    origin_ms: int
    t_s: float
    untimed_gaps: int


class Jumps:
    def __init__(self) -> None:
        self._last: _Last | None = None
        self._quiet_until_s: dict[str, float] = {}
        self.drift: float | None = None  # by which the receiver's clock is fast

    def add(self, fix: Fix, origin_ms: int, t_s: float, untimed_gaps: int) -> list[tuple[str, str]]:
        """Gives events with their details. `origin_ms` is the receiver's clock at `t` = 0."""
        last, self._last = self._last, _Last(fix, origin_ms, t_s, untimed_gaps)
        if not last:
            return []
        events, elapsed_s = {}, t_s - last.t_s
        limit_m = _LEAST_JUMP_M + _JUMP_SIGMAS * math.hypot(fix.sigma_m, last.fix.sigma_m)
        if (moved_m := math.dist(fix.place.ecef_m, last.fix.place.ecef_m)) > limit_m:
            events["position_jump"] = f"the position jumped by {moved_m:.0f} m: {_ADVICE}"
        gained_s = (origin_ms - last.origin_ms) / 1000 - (fix.clock_s - last.fix.clock_s)
        jump_s = gained_s + (self.drift or 0) * elapsed_s
        limit_s = limit_m / SPEED_OF_LIGHT_M_S + elapsed_s * (
            _LARGEST_DRIFT if self.drift is None else _WANDER
        )
        # Samples that were lost untimed move it forward.
        is_broken = untimed_gaps != last.untimed_gaps
        if jump_s < -limit_s or (jump_s > limit_s and not is_broken):
            advice = f"samples were lost unnoticed, or {_ADVICE}" if jump_s > 0 else _ADVICE
            events["time_jump"] = f"the satellites' time jumped by {jump_s:+.3g} s: {advice}"
            self.drift = None
        elif not is_broken:
            self.drift = -gained_s / elapsed_s
        due = [name for name in events if t_s >= self._quiet_until_s.get(name, -math.inf)]
        self._quiet_until_s |= dict.fromkeys(due, t_s + _EVENTS_APART_S)
        return [(name, events[name]) for name in due]
