"""Limits on the length of a bin (section 4.2.1, Appendix B)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._model import analytic
from ..._model.analytic.curves import Grid
from ..._model.filters import Filter
from ..._model.signals import REPORTED_BINS, Signal, find_signal
from ..._model.threats import ThreatSpace

_BINS_A_SIDE = REPORTED_BINS // 2
_MAIN_BINS = math.ceil(_BINS_A_SIDE * 0.6827)  # a Gaussian's share within one sigma
_SETTLED_SHARE = 0.01  # of the final level
_LEAST_PEAK_LEVEL = 1.001  # a smaller overshoot is not counted as ringing
# Fine enough for the four places that lengths are given to, and long enough to settle.
_STEPS_PER_CHIP, _PERIOD_CHIPS = 10000, 16


Limits = tuple[float, float]


@dataclass(frozen=True)
class NominalEdge:
    """Figure B1: an isolated rising edge of L1 C/A, with time from its prompt point."""

    times_chips: NDArray[np.float64]
    levels: NDArray[np.float64]
    delay_chips: float
    # To the overshoot, from there to the next peak, and from there until it has settled.
    lengths_chips: tuple[float, float, float]


def nominal_edge(front_end: Filter) -> NominalEdge:
    signal = find_signal("L1CA")
    (delay_chips,) = analytic.nominal_model(signal, front_end).delay_chips
    grid = Grid(signal.chip_rate_hz, _STEPS_PER_CHIP, _PERIOD_CHIPS)
    impulse = np.fft.fftshift(grid.curve(grid.in_phase(front_end))) / grid.size
    times_chips = (np.arange(grid.size) + 0.5 - grid.size // 2) / grid.steps_per_chip - delay_chips
    levels = 2 * np.cumsum(impulse) - 1
    is_peak = (impulse[:-1] > 0) & (impulse[1:] <= 0) & (levels[:-1] > _LEAST_PEAK_LEVEL)
    peaks_chips = times_chips[:-1][is_peak]
    settled_chips = times_chips[np.abs(levels - 1) > _SETTLED_SHARE][-1]
    # A filter that does not ring has only its settling time to go by.
    first, second = [*peaks_chips, settled_chips, settled_chips][:2]
    lengths = float(first), float(second - first), float(max(settled_chips - second, 0))
    return NominalEdge(times_chips, levels, float(delay_chips), lengths)


def bin_limits_chips(signal: Signal, space: ThreatSpace, front_end: Filter) -> dict[str, Limits]:
    """Table 6's rows in the signal's own chips, and what they allow together."""
    scale = signal.chip_rate_hz / find_signal("L1CA").chip_rate_hz
    first, second, _ = nominal_edge(front_end).lengths_chips
    limits = {"nominal": (scale * first / _BINS_A_SIDE, scale * (first + second) / _MAIN_BINS)}
    if frequencies_hz := space.fds_b_hz + space.fds_c_hz:
        limits["distorted"] = (
            signal.chip_rate_hz / max(frequencies_hz) / _BINS_A_SIDE,
            signal.chip_rate_hz / min(frequencies_hz) / _MAIN_BINS,
        )
    # Short chips may be taken in patterns of up to three (Eq. 15).
    parts = signal.longest_pattern_parts if scale > 1 else 1
    limits["rigid"] = 0, parts / len(signal.replica) / _BINS_A_SIDE
    lows, highs = zip(*limits.values(), strict=True)
    return limits | {"combined": (max(lows), min(highs))}
