"""Normalised CDOs (Eq. 3, 4) and correlators of many threats behind one front end."""

import copy
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..filters import Filter
from ..signals import Signal
from ..threats import Threat, ringing, threat_table
from .curves import SHORTEST_PERIOD_S, Grid, sample
from .lock import Locks
from .patterns import edge_statistics

_DECAY_NEPERS = 8  # of the slowest ringing within one period of the grid
_PERIOD_RANGE_S = (SHORTEST_PERIOD_S, 160e-6)  # the longest suits a requirement's least damping
_LONG_RINGING_HZ = 1e6  # slower ringing puts the peak late, and needs long curves
_CHUNK_POINTS = 1 << 18  # transformed at once, which bounds the memory
_WIDEST_REACH_CHIPS = 7.0  # for the widest bins under the latest echo
_INTERPOLATION_STEPS = 2  # that a cubic needs beyond a position
_ROUNDING_PARTS = 1e-9  # bins that end just on a part need no further one


@dataclass(frozen=True)
class EdgeShapes:
    """[threat, bin]. The falling edge is negated, so that it looks like a rising one."""

    rising: NDArray[np.float64]
    falling: NDArray[np.float64]

    @property
    def both(self) -> NDArray[np.float64]:
        return np.hstack([self.rising, self.falling])


def grid_for(signal: Signal, threats: NDArray[np.float64], front_end: Filter) -> Grid:
    """One whose period outlasts the threats' ringing."""
    period_s = _DECAY_NEPERS / max(threats[threats[:, 1] > 0, 2].min(initial=np.inf), 1)
    return Grid.covering(signal, front_end.bandwidth_hz, float(np.clip(period_s, *_PERIOD_RANGE_S)))


class EdgeModel:
    """Tracks each threat once. Any bins within `reach_chips` of the edge then cost little."""

    def __init__(
        self,
        signal: Signal,
        threats: Sequence[Threat] | NDArray[np.float64],
        front_end: Filter,
        reach_chips: float,
        *,
        prn: int | None = None,
        depth: int = 1,
    ) -> None:
        table = threat_table(threats)
        self._grid = grid = grid_for(signal, table, front_end)
        locks = Locks(grid, table, [signal.spacing_chips])
        self._deltas_chips = table[:, 0]
        statistics = edge_statistics(signal, prn, depth)

        # The waveforms are tabulated as integrals, so that a bin's mean is one difference. The
        # zero-frequency terms would be ramps, and are kept apart.
        s = 2j * np.pi * grid.cycles_per_chip
        integrate = np.concatenate([[0], 1 / s[1:]])
        levels = grid.impulses(statistics, statistics.levels)
        falls = grid.impulses(statistics, statistics.falls)
        self._mean_levels, self._mean_falls = levels[:, 0].real / statistics.parts, falls[:, 0].real
        steps = np.vstack([levels * (1 - np.exp(-s / statistics.parts)), falls]) * integrate**2
        spectra = np.vstack([grid.correlation(statistics), steps]) * grid.in_phase(front_end)

        peak = (int(grid.curve(spectra[0]).argmax()) + grid.size // 2) % grid.size - grid.size // 2
        reach = math.ceil(reach_chips * grid.steps_per_chip) + _INTERPOLATION_STEPS
        window = peak + np.arange(locks.first - reach, locks.last + reach)
        self._curves = np.empty((len(spectra), len(locks.analogs), len(window)))
        chunk = max(_CHUNK_POINTS // grid.size, 1)
        for first in range(0, len(locks.analogs), chunk):
            gains = ringing(locks.analogs[first : first + chunk], s * grid.chip_rate_hz)
            for curves, spectrum in zip(self._curves, spectra, strict=True):
                curves[first : first + chunk] = grid.curve(gains * spectrum)[:, window % grid.size]

        correlations = np.ascontiguousarray(self._curves[0, :, reach:-reach])
        (lock,) = locks.find(correlations)
        self.delay_chips = (peak + lock) / grid.steps_per_chip
        self.prompt = locks.prompts(correlations, lock)
        self._origins = locks.rows * len(window) + lock - locks.first + reach

    def shapes(self, bin_edges_chips: Sequence[float] | NDArray[np.float64]) -> EdgeShapes:
        """The CDOs of bins about each threat's own tracked edge."""
        return EdgeShapes(self.cdos(bin_edges_chips), self.cdos(bin_edges_chips, falling=True))

    def cdos(
        self, bin_edges_chips: Sequence[float] | NDArray[np.float64], *, falling: bool = False
    ) -> NDArray[np.float64]:
        """One half of `shapes`."""
        on_time, late = self._positions(bin_edges_chips)
        edge = int(falling)
        levels, falls = self._curves[1 + edge], self._curves[3 + edge]
        integral = sample(levels, on_time) + sample(falls, late) - sample(falls, on_time)
        mean = self._mean_levels[edge] - self._mean_falls[edge] * self._deltas_chips[:, None]
        return (np.diff(integral) / np.diff(bin_edges_chips) + mean) / self.prompt[:, None]

    def only(self, chosen: NDArray[np.bool_]) -> "EdgeModel":
        """The same for some of the threats."""
        some = copy.copy(self)
        some.prompt, some.delay_chips = self.prompt[chosen], self.delay_chips[chosen]
        some._origins, some._deltas_chips = self._origins[chosen], self._deltas_chips[chosen]
        return some

    def correlators(self, offsets_chips: NDArray[np.float64]) -> NDArray[np.float64]:
        """[threat, offset]: I_x / I_P."""
        copies = [sample(self._curves[0], at) for at in self._positions(offsets_chips)]
        return (copies[0] + copies[1]) / (2 * self.prompt[:, None])

    def _positions(
        self, offsets_chips: Sequence[float] | NDArray[np.float64]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        on_time = self._origins[:, None] + np.array(offsets_chips) * self._grid.steps_per_chip
        return on_time, on_time - self._deltas_chips[:, None] * self._grid.steps_per_chip


def pattern_depth(signal: Signal, bin_edges_chips: Sequence[float]) -> int:
    """How many equal parts the bins need on each side of an edge (section 4.1.2)."""
    return max(math.ceil(max(map(abs, bin_edges_chips)) * len(signal.replica) - _ROUNDING_PARTS), 1)


def edge_shapes(
    signal: Signal,
    threats: Sequence[Threat] | NDArray[np.float64],
    front_end: Filter,
    bin_edges_chips: Sequence[float],
    prn: int | None = None,
    depth: int | None = None,
) -> EdgeShapes:
    """The CDOs that the accumulator would measure, for one PRN or a random code."""
    table, reach_chips = threat_table(threats), max(map(abs, bin_edges_chips))
    depth = depth or pattern_depth(signal, bin_edges_chips)
    # The few threats that need a long grid get it to themselves.
    is_long = (table[:, 1] > 0) & (
        (table[:, 2] < _DECAY_NEPERS / SHORTEST_PERIOD_S) | (table[:, 1] < _LONG_RINGING_HZ)
    )
    both = np.empty((2, len(table), len(bin_edges_chips) - 1))
    for rows in (is_long, ~is_long):
        if rows.any():
            model = EdgeModel(signal, table[rows], front_end, reach_chips, prn=prn, depth=depth)
            both[:, rows] = model.cdos(bin_edges_chips), model.cdos(bin_edges_chips, falling=True)
    return EdgeShapes(*both)


@functools.lru_cache(maxsize=8)
def nominal_model(signal: Signal, front_end: Filter, depth: int = 1) -> EdgeModel:
    """Of a healthy satellite with a random code, for any bins."""
    return EdgeModel(signal, [Threat()], front_end, _WIDEST_REACH_CHIPS, depth=depth)


def edge_strength(signal: Signal, front_end: Filter, prn: int | None, depth: int = 1) -> float:
    """I_P x sqrt(RER), as in Table 5."""
    (prompt,) = EdgeModel(signal, [Threat()], front_end, 0, prn=prn, depth=depth).prompt
    return float(prompt * math.sqrt(edge_statistics(signal, prn, depth).rising_edge_rate))
