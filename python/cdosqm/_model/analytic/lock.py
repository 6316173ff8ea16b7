"""Where a coherent code loop settles: at a stable zero of its discriminator."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .curves import Grid, cubic, sample, whole_if_possible

Discriminator = Literal["early-late", "double-delta"]
# The weight of early minus late at one and at two times the spacing.
_PAIR_WEIGHTS: dict[Discriminator, tuple[int, ...]] = {"early-late": (1,), "double-delta": (2, -1)}

_EARLIEST_PEAK_S = 0.15e-6  # before the nominal one; ringing mostly delays the peak
_SLOW_RINGING_HZ = 2e6  # assumed even if the threats are all faster
_SPEED_CLASSES_HZ = (0.4e6, 1.5e6)  # slower ringing needs longer curves
_LATEST_PEAK_CYCLES = 1.2  # of the slowest ringing, whose first overshoot is half a cycle late
_SPARE_STEPS = 8  # for the search beyond half a spacing, and for the interpolation there
_LEAST_SLOPE = 1e-12  # keeps a flat discriminator from dividing by zero
_REFINEMENTS = 3  # of a zero within one step, over which the curve is nearly straight
_LEAST_PROMPT_SHARE = 0.7  # of the peak's. At half the power, a receiver is taken to search again


def by_speed(threats: NDArray[np.float64]) -> list[NDArray[np.intp]]:
    """The rows in groups, so that a few slow threats do not make all curves long."""
    classes = np.digitize(np.where(threats[:, 1] > 0, threats[:, 1], np.inf), _SPEED_CLASSES_HZ)
    return [np.flatnonzero(classes == one) for one in np.unique(classes)]


class Locks:
    """Finds the lock points of many threats on correlation functions of their analog parts.

    A random code's correlation under TM-A is the mean of two copies, Delta apart. So one curve
    for each row of `analogs` serves every Delta.
    """

    def __init__(
        self,
        grid: Grid,
        threats: NDArray[np.float64],
        spacings_chips: Sequence[float],
        discriminator: Discriminator = "early-late",
    ) -> None:
        # Complex numbers sort much faster than rows.
        analogs, self.rows = np.unique(threats[:, 1] + 1j * threats[:, 2], return_inverse=True)
        self.analogs = np.column_stack([analogs.real, analogs.imag])
        self.deltas = whole_if_possible(threats[:, 0] * grid.steps_per_chip)
        self._halves = whole_if_possible(np.array(spacings_chips) * grid.steps_per_chip / 2)
        self._weights = _PAIR_WEIGHTS[discriminator]
        nearest = np.rint(self.deltas).astype(int)
        self._groups = [(delta, np.flatnonzero(nearest == delta)) for delta in np.unique(nearest)]

        largest = math.ceil(np.abs(self.deltas).max())
        slowest_hz = analogs.real[analogs.real > 0].min(initial=_SLOW_RINGING_HZ)
        reach = math.ceil((1 + len(self._weights)) * self._halves.max())
        self._margin = largest + reach + _SPARE_STEPS
        # In steps about the nominal peak: what the curves must cover.
        self.first = -grid.steps(_EARLIEST_PEAK_S) - largest - self._margin
        self.last = grid.steps(_LATEST_PEAK_CYCLES / slowest_hz) + largest + self._margin

    def find(self, curves: NDArray[Any]) -> NDArray[np.float64]:
        """[spacing, threat]: the zero nearest the peak, in steps from the nominal peak.

        The columns of `curves` run from `first` to `last`.
        """
        width = curves.shape[1]
        start, stop = self._margin, width - self._margin
        peaks = self.rows * width + start
        for delta, members in self._groups:
            own = curves[self.rows[members]]
            peaks[members] += (own[:, start:stop] + own[:, start - delta : stop - delta]).argmax(1)
        zeros = [
            self._refined(curves, self._nearest(curves, peaks, half), half) for half in self._halves
        ]
        return np.array(zeros) - self.rows * width + self.first

    def find_all(self, curves: NDArray[Any]) -> NDArray[np.float64]:
        """[way in, spacing, threat]. The first threat must be the nominal one.

        A flat or split peak has several zeros. Besides `find`'s, these are where the loop drifts
        to from its lock on either copy, as when the fault begins while it tracks.
        """
        acquired = self.find(curves)
        origins = self.rows * curves.shape[1] - self.first
        ways = np.array([acquired] * 3)
        for spacing, half in enumerate(self._halves):
            least = _LEAST_PROMPT_SHARE * self.prompts(curves, acquired[spacing])
            for way, lag in enumerate((0, self.deltas), 1):
                starts = origins + np.rint(acquired[spacing, 0] + lag).astype(np.intp)
                locks = self._refined(curves, self._drifted(curves, starts, half), half) - origins
                holds = self.prompts(curves, locks) > least
                ways[way, spacing, holds] = locks[holds]
        return ways

    def prompts(self, curves: NDArray[Any], locks: NDArray[np.float64]) -> NDArray[np.float64]:
        """I_P at one spacing's lock points."""
        positions = self.rows * curves.shape[1] + locks - self.first
        return (sample(curves, positions) + sample(curves, positions - self.deltas)) / 2

    def _lateness(
        self, curves: NDArray[Any], at: NDArray[np.intp], deltas: NDArray[Any], half: Any
    ) -> NDArray[Any]:
        """The discriminator, which rises through a stable zero."""

        def both(positions: NDArray[Any]) -> NDArray[Any]:
            return sample(curves, positions) + sample(curves, positions - deltas)

        pairs = enumerate(self._weights, 1)
        first, *others = (w * (both(at - k * half) - both(at + k * half)) for k, w in pairs)
        return sum(others, first)

    def _nearest(self, curves: NDArray[Any], peaks: NDArray[np.intp], half: Any) -> NDArray[Any]:
        """The steps before the zeros. One lies within half a spacing of a true peak."""
        starts = peaks.copy()
        left = np.arange(len(peaks))
        below = above = self._lateness(curves, peaks, self.deltas, half)
        for reach in range(1, math.ceil(half) + 3):
            at, deltas = peaks[left], self.deltas[left]
            lower, upper = (self._lateness(curves, at + k, deltas, half) for k in (-reach, reach))
            is_below, is_above = (lower < 0) & (below >= 0), (above < 0) & (upper >= 0)
            starts[left] = np.where(is_below, at - reach, np.where(is_above, at + reach - 1, at))
            unfound = ~(is_below | is_above)
            left, below, above = left[unfound], lower[unfound], upper[unfound]
            if not len(left):
                break
        return starts

    def _drifted(self, curves: NDArray[Any], starts: NDArray[np.intp], half: Any) -> NDArray[Any]:
        """The steps before the first zeros in the directions that the loop is pushed."""
        width, at = curves.shape[1], starts.copy()
        is_early = self._lateness(curves, at, self.deltas, half) < 0
        left = np.arange(len(at))
        while len(left):
            at[left] += np.where(is_early[left], 1, -1)
            goes_on = (self._lateness(curves, at[left], self.deltas[left], half) < 0) == is_early[
                left
            ]
            column = at[left] % width
            left = left[goes_on & (column > self._margin) & (column < width - self._margin)]
        return at - is_early

    def _refined(self, curves: NDArray[Any], starts: NDArray[np.intp], half: Any) -> NDArray[Any]:
        c0, c1, c2, c3 = cubic(
            *(self._lateness(curves, starts + k, self.deltas, half) for k in (-1, 0, 1, 2))
        )
        chord = np.maximum(c1 + c2 + c3, _LEAST_SLOPE)
        x = np.clip(-c0 / chord, 0, 1)
        for _ in range(_REFINEMENTS):
            x = np.clip(x - (c0 + x * (c1 + x * (c2 + x * c3))) / chord, 0, 1)
        return starts + x.astype(np.float64)
