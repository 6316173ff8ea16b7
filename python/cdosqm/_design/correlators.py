"""The multi-correlator baseline (Eq. 17)."""

import numpy as np
from numpy.typing import NDArray

from .._model import analytic
from .._model.analytic.curves import Grid
from .._model.filters import Filter
from .._model.signals import Signal
from .._model.threats import Threat

_SLOPE_STEP_CHIPS = 1e-4


class Correlators:
    """Section 5.1.2's: 51 within 0.25 chip on L1, and 21 within a chip at 10.23 Mchip/s."""

    def __init__(self, signal: Signal, front_end: Filter) -> None:
        self._signal, self._front_end = signal, front_end
        side = 25 if signal.chip_rate_hz < 5e6 else 10
        self._offsets_chips = np.arange(-side, side + 1) * signal.spacing_chips / 10
        unit = np.eye(2 * side + 1)
        metrics = {
            f"simple({self._offsets_chips[k]:+.2f})": unit[k] for k in range(len(unit)) if k != side
        }
        for k in range(1, side + 1):
            offset_chips = self._offsets_chips[side + k]
            metrics[f"sum({offset_chips:.2f})"] = unit[side - k] + unit[side + k]
            if k != 5:  # the loop holds this difference at zero
                metrics[f"diff({offset_chips:.2f})"] = unit[side - k] - unit[side + k]
        self.names = tuple(metrics)
        self._weights = np.array(list(metrics.values()))
        self._prompt, self._early_minus_late = unit[side], unit[side - 5] - unit[side + 5]

    def biases(self, threats: NDArray[np.float64]) -> NDArray[np.float64]:
        """[threat, metric]: deformed minus nominal."""
        values = self._model(np.vstack([np.zeros(3), threats])).correlators(self._offsets_chips)
        return (values[1:] - values[0]) @ self._weights.T

    def noise_covariance(self, *, jitter: bool) -> NDArray[np.float64]:
        """For C/N0 x integration time = 1. It does not depend on the sample rate."""
        nominal, offsets = self._model([Threat()]), self._offsets_chips
        covariance = self._replica_noise() / nominal.prompt[0] ** 2
        transform = np.eye(len(offsets)) - np.outer(nominal.correlators(offsets), self._prompt)
        if jitter:
            step = _SLOPE_STEP_CHIPS
            (slopes,) = nominal.correlators(offsets + step) - nominal.correlators(offsets - step)
            lateness = self._early_minus_late / (self._early_minus_late @ slopes)
            transform = transform @ (np.eye(len(offsets)) - np.outer(slopes, lateness))
        weights = self._weights @ transform
        return weights @ covariance @ weights.T

    def _model(self, threats: NDArray[np.float64] | list[Threat]) -> analytic.EdgeModel:
        return analytic.EdgeModel(
            self._signal, threats, self._front_end, 1.01 * self._offsets_chips[-1]
        )

    def _replica_noise(self) -> NDArray[np.float64]:
        """The replica's autocorrelation behind |H|^2, halved for the in-phase part."""
        grid = Grid.covering(self._signal, self._front_end.bandwidth_hz, 16e-6)
        cycles, replica = grid.cycles_per_chip, np.array(self._signal.replica)
        phases = np.exp(-2j * np.pi * np.outer(cycles, np.arange(len(replica))) / len(replica))
        power = np.abs(phases @ replica * np.sinc(cycles / len(replica)) / len(replica)) ** 2
        sides = [np.abs(self._front_end.response(s * grid.frequency_hz)) ** 2 for s in (1, -1)]
        curve = grid.curve(power * (sides[0] + sides[1]) / (4 * grid.chips))
        apart_chips = np.abs(self._offsets_chips[:, None] - self._offsets_chips)
        return np.interp(apart_chips * grid.steps_per_chip, np.arange(grid.size), curve)
