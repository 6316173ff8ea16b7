"""One verdict on a spacecraft, for users who combine two of its signals (Eq. 1.2 and 2)."""

import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass

from ..._base.record_types import Key, Setup
from ..._base.times import ROUNDING_S
from ..._design.rules import FAST_WINDOW_S, LATENCY_S
from ..._model.signals import SIGNALS
from .satellite import stale_after_s
from .view import DualView, SatelliteView
from .words import spacecraft

# By the signal on the lower carrier. The first of these that is monitored is combined with it.
_UPPER = {"L5Q": ("L1CA", "L1C"), "E5aQ": ("E1C",), "B2a": ("B1C",), "L3OC": ("L1OC",)}
_EQ_2_DIVISORS = 2.26, 1.26  # from the dual-frequency MERR to each signal's


@dataclass(frozen=True)
class Pair:
    signals: tuple[str, str]  # the upper first
    family: tuple[str, ...]  # all that its spacecraft send

    @property
    def name(self) -> str:
        return "+".join(self.signals)

    @property
    def factors(self) -> tuple[float, float]:
        """The factors by which the ionosphere-free range magnifies each signal's error."""
        upper, lower = (SIGNALS[name].carrier_hz ** 2 for name in self.signals)
        return upper / (upper - lower), lower / (upper - lower)

    def covers(self, key: Key) -> bool:
        return key[0] in self.family and all(SIGNALS[s].has_prn(key[1]) for s in self.signals)

    def merr_m(self, merrs_m: Mapping[str, float]) -> float | None:
        """Eq. 2 backwards, from the signals' own; or else as it was told under the pair's name."""
        if not all(name in merrs_m for name in self.signals):
            return merrs_m.get(self.name)
        each = zip(_EQ_2_DIVISORS, self.signals, strict=True)
        return round(min(divisor * merrs_m[name] for divisor, name in each), 2)


def pairs_among(signals: Container[str]) -> list[Pair]:
    return [
        Pair((heard[0], lower), (*uppers, lower))
        for lower, uppers in _UPPER.items()
        if lower in signals and (heard := [one for one in uppers if one in signals])
    ]


def join(
    pair: Pair,
    own: Sequence[SatelliteView],
    t_s: float,
    setups: Mapping[str, Setup],
    merr_m: float | None,
) -> DualView:
    """`own` are the signals that one spacecraft has been heard of by."""
    by_signal, prn = {one.key[0]: one for one in own}, own[0].key[1]
    both = [by_signal[name] for name in pair.signals if name in by_signal]
    left_s = [_valid_until_s(one, setups.get(one.key[0])) - t_s for one in both]
    state, code, note = _obstacle(pair, by_signal, left_s) or ("nominal", None, "")
    bound_m = one_signal_m = None
    bounds_m = [one.error_bound_m for one in both if one.error_bound_m is not None]
    if state == "nominal" and len(bounds_m) == len(pair.signals):
        # The errors may have opposite signs, so their sizes add.
        terms_m = [factor * one for factor, one in zip(pair.factors, bounds_m, strict=True)]
        bound_m, one_signal_m = _rounded_up(sum(terms_m)), _rounded_up(max(terms_m))
    if state == "nominal":
        code, note = _exposure(both, bound_m, merr_m)
    return DualView(
        key=(pair.name, prn),
        spacecraft=spacecraft((pair.signals[0], prn)),
        state=state,
        code=code,
        note=note,
        error_bound_m=bound_m,
        one_signal_bound_m=one_signal_m,
        merr_m=merr_m,
        valid_for_s=max(min(left_s), 0) if state == "nominal" else None,
        is_recent=any(one.is_recent for one in own),
    )


def _valid_until_s(one: SatelliteView, setup: Setup | None) -> float:
    """Until then, a fault as old as the time to alert was in all of the epoch's average (D12)."""
    if not (epoch := one.epoch):
        return -math.inf
    # An epoch that a gap has joined to the one before is longer, but the next is due as soon.
    next_s = ((setup and setup.integration_s) or epoch.integration_s) + LATENCY_S
    spare_s = (setup.time_to_alert_s or 0 if setup else 0) - FAST_WINDOW_S
    return epoch.t + min(max(next_s, spare_s), stale_after_s(epoch))


def _obstacle(
    pair: Pair, by_signal: Mapping[str, SatelliteView], left_s: Sequence[float]
) -> tuple[str, str, str] | None:
    """The state, a code and words, unless both signals are nominal now."""
    for state, code, words in (("alert", "in_alert", "in alert"), ("withdrawn",) * 3):
        if held := [
            name for name in pair.family if name in by_signal and by_signal[name].state == state
        ]:
            return state, code, f"{' and '.join(held)} {'are' if held[1:] else 'is'} {words}"
    for name in pair.signals:
        if name not in by_signal or by_signal[name].state in ("acquired", "lost", "missing"):
            return "unmonitored", "signal_missing", f"{name} is not in track"
    for name, time_s in zip(pair.signals, left_s, strict=True):
        if time_s < -ROUNDING_S:
            return "unmonitored", "signal_stale", f"the last epoch of {name} is out of date"
        if by_signal[name].state != "nominal":
            return "unmonitored", "signal_untested", f"{name} cannot be tested"
    return None


def _exposure(
    both: Sequence[SatelliteView], bound_m: float | None, merr_m: float | None
) -> tuple[str | None, str]:
    for one in both:
        if not one.is_protected or one.error_bound_m is None:
            return "signal_unprotected", f"{one.key[0]} is not protected"
    if merr_m is None or bound_m is None:
        return "no_merr", "the tolerable error has not been heard"
    if bound_m > merr_m:
        return "over_merr", f"faults on both signals could together exceed {merr_m:g} m"
    return None, ""


def _rounded_up(bound_m: float) -> float:
    return math.ceil(round(100 * bound_m, 6)) / 100
