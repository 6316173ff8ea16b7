"""Where a coherent early-minus-late loop settles: the stable zero nearest the peak."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .curves import Grid, cubic, sample, whole_if_possible

_EARLIEST_PEAK_S = 0.15e-6  # before the nominal one; ringing mostly delays the peak
_SLOWEST_RINGING_HZ = 2e6  # assumed even if the threats are all faster
_LATEST_PEAK_CYCLES = 1.2  # of the slowest ringing, whose first overshoot is half a cycle late
_SPARE_STEPS = 8  # for the search beyond half a spacing, and for the interpolation there
_LEAST_SLOPE = 1e-12  # keeps a flat discriminator from dividing by zero
_REFINEMENTS = 3  # of a zero within one step, over which the curve is nearly straight


class Locks:
    """Finds the lock points of many threats on correlation functions of their analog parts.

    A random code's correlation under TM-A is the mean of two copies, Delta apart. So one curve
    for each row of `analogs` serves every Delta.
    """

    def __init__(self, grid: Grid, threats: NDArray[np.float64], spacings_chips: Sequence[float]):
        # Complex numbers sort much faster than rows.
        analogs, self.rows = np.unique(threats[:, 1] + 1j * threats[:, 2], return_inverse=True)
        self.analogs = np.column_stack([analogs.real, analogs.imag])
        self.deltas = whole_if_possible(threats[:, 0] * grid.steps_per_chip)
        self._halves = whole_if_possible(np.array(spacings_chips) * grid.steps_per_chip / 2)
        nearest = np.rint(self.deltas).astype(int)
        self._groups = [(delta, np.flatnonzero(nearest == delta)) for delta in np.unique(nearest)]

        largest = math.ceil(np.abs(self.deltas).max())
        slowest_hz = analogs.real[analogs.real > 0].min(initial=_SLOWEST_RINGING_HZ)
        self._margin = largest + math.ceil(2 * self._halves.max()) + _SPARE_STEPS
        # In steps about the nominal peak: what the curves must cover.
        self.first = -grid.steps(_EARLIEST_PEAK_S) - largest - self._margin
        self.last = grid.steps(_LATEST_PEAK_CYCLES / slowest_hz) + largest + self._margin

    def find(self, curves: NDArray[Any]) -> NDArray[np.float64]:
        """[spacing, threat], in steps from the nominal peak. Columns run from `first` to `last`."""
        width = curves.shape[1]
        start, stop = self._margin, width - self._margin
        peaks = self.rows * width + start
        for delta, members in self._groups:
            own = curves[self.rows[members]]
            peaks[members] += (own[:, start:stop] + own[:, start - delta : stop - delta]).argmax(1)
        zeros = [self._zeros(curves, peaks, half) for half in self._halves]
        return np.array(zeros) - self.rows * width + self.first

    def prompts(self, curves: NDArray[Any], locks: NDArray[np.float64]) -> NDArray[np.float64]:
        """I_P at one spacing's lock points."""
        positions = self.rows * curves.shape[1] + locks - self.first
        return (sample(curves, positions) + sample(curves, positions - self.deltas)) / 2

    def _zeros(self, curves: NDArray[Any], peaks: NDArray[np.intp], half: Any) -> NDArray[Any]:
        def discriminator(at: NDArray[np.intp], deltas: NDArray[Any]) -> NDArray[Any]:
            early = sample(curves, at - half) + sample(curves, at - half - deltas)
            return early - sample(curves, at + half) - sample(curves, at + half - deltas)

        # Widen the search a step at a time. A zero lies within half a spacing of a true peak.
        starts = peaks.copy()
        left = np.arange(len(peaks))
        below = above = discriminator(peaks, self.deltas)
        for reach in range(1, math.ceil(half) + 3):
            at, deltas = peaks[left], self.deltas[left]
            lower, upper = discriminator(at - reach, deltas), discriminator(at + reach, deltas)
            is_below, is_above = (lower < 0) & (below >= 0), (above < 0) & (upper >= 0)
            starts[left] = np.where(is_below, at - reach, np.where(is_above, at + reach - 1, at))
            unfound = ~(is_below | is_above)
            left, below, above = left[unfound], lower[unfound], upper[unfound]

        c0, c1, c2, c3 = cubic(*(discriminator(starts + k, self.deltas) for k in (-1, 0, 1, 2)))
        chord = np.maximum(c1 + c2 + c3, _LEAST_SLOPE)
        x = np.clip(-c0 / chord, 0, 1)
        for _ in range(_REFINEMENTS):
            x = np.clip(x - (c0 + x * (c1 + x * (c2 + x * c3))) / chord, 0, 1)
        return starts + x.astype(np.float64)
