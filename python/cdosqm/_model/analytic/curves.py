"""Filtered waveforms and correlation functions, tabulated on a fine grid."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy  # which loads its parts when they are first used
from numpy.typing import NDArray

from ..filters import Filter
from ..signals import Signal
from .patterns import EdgeStatistics

# Table 3's spacings and Table 8's delays are whole steps at this rate.
_STEP_RATE_HZ = 204.6e6
_WIDEST_HZ = 30e6  # for which cubic interpolation at that rate is good to 1e-3
# A period must outlast the filters' responses and the code's correlation, or they wrap round.
SHORTEST_PERIOD_S = 16e-6
_SHORTEST_PERIOD_CHIPS = 16
_ROUNDING_STEPS = 1e-6  # a position this near a step is on it


@dataclass(frozen=True)
class Grid:
    """One period of `chips`, and its harmonics."""

    chip_rate_hz: float
    steps_per_chip: int
    chips: int

    @classmethod
    def covering(cls, signal: Signal, bandwidth_hz: float, period_s: float) -> "Grid":
        steps = round(_STEP_RATE_HZ / signal.chip_rate_hz) * math.ceil(bandwidth_hz / _WIDEST_HZ)
        chips = max(math.ceil(period_s * signal.chip_rate_hz), _SHORTEST_PERIOD_CHIPS)
        return cls(signal.chip_rate_hz, steps, scipy.fft.next_fast_len(chips, real=True))

    @property
    def size(self) -> int:
        return self.steps_per_chip * self.chips

    @property
    def cycles_per_chip(self) -> NDArray[np.float64]:
        return np.arange(self.size // 2 + 1) / self.chips

    @property
    def frequency_hz(self) -> NDArray[np.float64]:
        return self.cycles_per_chip * self.chip_rate_hz

    def steps(self, time_s: float) -> int:
        return math.ceil(time_s * self.chip_rate_hz * self.steps_per_chip)

    def in_phase(self, front_end: Filter) -> NDArray[np.complex128]:
        """What a filter, which need not be symmetric, leaves in the in-phase part."""
        upper, lower = front_end.response(self.frequency_hz), front_end.response(-self.frequency_hz)
        return (upper + lower.conj()) / 2

    def impulses(self, statistics: EdgeStatistics, sequence: NDArray[np.float64]) -> NDArray[Any]:
        """The Fourier coefficients of a sequence of impulses, one at the start of each part."""
        spectrum = scipy.fft.fft(statistics.over(sequence, self.chips)) / self.chips
        return spectrum[..., np.arange(self.size // 2 + 1) % spectrum.shape[-1]]

    def correlation(self, statistics: EdgeStatistics) -> NDArray[np.complex128]:
        """The Fourier coefficients of the unfiltered correlation function."""
        triangle = np.sinc(self.cycles_per_chip / statistics.parts) ** 2 / statistics.parts
        return self.impulses(statistics, statistics.correlation) * triangle

    def curve(self, coefficients: NDArray[Any]) -> NDArray[np.float64]:
        return scipy.fft.irfft(coefficients, self.size, norm="forward")


def sample(curves: NDArray[Any], positions: NDArray[Any]) -> NDArray[Any]:
    """Curves at positions that count through all their rows, by cubic interpolation."""
    if positions.dtype.kind == "i":
        return curves.take(positions)
    whole = np.floor(positions).astype(np.intp)
    c0, c1, c2, c3 = cubic(*(curves.take(whole + k) for k in (-1, 0, 1, 2)))
    x = positions - whole
    return c0 + x * (c1 + x * (c2 + x * c3))


def cubic(before: Any, at: Any, after: Any, beyond: Any) -> tuple[Any, Any, Any, Any]:
    """The polynomial through values at -1, 0, 1 and 2, lowest power first."""
    c2 = (before + after) / 2 - at
    c3 = (beyond - before) / 6 + (at - after) / 2
    return at, after - at - c2 - c3, c2, c3


def whole_if_possible(steps: NDArray[np.float64]) -> NDArray[Any]:
    """As integers if they all are, which spares `sample` its interpolation."""
    rounded = np.rint(steps)
    is_whole = np.allclose(steps, rounded, rtol=0, atol=_ROUNDING_STEPS)
    return rounded.astype(np.intp) if is_whole else steps
