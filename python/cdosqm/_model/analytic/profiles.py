"""The mean of all edges in phase and in quadrature, as curves that any delay can be read from.

Over both directions a lag is the mean of two copies, so every threat is a filter here.
"""

import numpy as np
from numpy.typing import NDArray

from ..filters import Filter
from ..signals import Signal
from ..threats import ringing
from .curves import sample
from .edges import EdgeModel, grid_for
from .patterns import edge_statistics

_LEAST_QUADRATURE_GAIN = 1e-5  # under it a filter counts as symmetric, which saves a transform


class Profiles:
    """A row for each threat, about its own tracked edge and over its own prompt."""

    def __init__(self, signal: Signal, threats: NDArray[np.float64], front_end: Filter) -> None:
        self._grid = grid = grid_for(signal, threats, front_end)
        model = EdgeModel(signal, threats, front_end, 0)
        self._locks_chips = model.delay_chips
        s = 2j * np.pi * grid.cycles_per_chip
        deltas_chips, rows = np.unique(threats[:, 0], return_inverse=True)
        lags = (1 + np.exp(-s * deltas_chips[:, None])) / 2
        gains = ringing(threats[:, 1:], s * grid.chip_rate_hz) * lags[rows] / model.prompt[:, None]
        in_phase = grid.in_phase(front_end)
        quadrature = (front_end.response(grid.frequency_hz) - in_phase) / 1j

        tracked = signal.components[0]
        self._parts = []
        for component in signal.components:
            if (component.code, component.secondary) != (tracked.code, tracked.secondary):
                continue  # it averages out
            statistics = edge_statistics(signal, component=component)
            part = np.sinc(grid.cycles_per_chip / statistics.parts) / statistics.parts
            edge = grid.impulses(statistics, statistics.levels.mean(axis=0)) * part
            edge *= np.exp(-s / (2 * statistics.parts)) * np.sinc(
                grid.cycles_per_chip * signal.bin_chips
            )
            spectra = gains * np.array([edge, grid.correlation(statistics)])[:, None]
            curves = grid.curve(spectra * in_phase)
            if np.abs(quadrature).max() > _LEAST_QUADRATURE_GAIN:
                curves = curves + 1j * grid.curve(spectra * quadrature)
            self._parts.append((component.gain, curves))

    def at(self, times_chips: NDArray[np.float64]) -> NDArray[np.complex128]:
        """[component, threat, point]: means over a bin about each time, and then correlations."""
        size, margin = self._grid.size, 2
        steps = (self._locks_chips[:, None] + times_chips) * self._grid.steps_per_chip
        first = int(np.floor(steps.min())) - margin
        window = np.arange(first, int(steps.max()) + 2 * margin) % size
        places = steps - first + len(window) * np.arange(len(steps))[:, None]
        return np.array(
            [
                gain
                * np.hstack(
                    [sample(np.ascontiguousarray(one[:, window]), places) for one in curves]
                )
                for gain, curves in self._parts
            ],
            complex,
        )
