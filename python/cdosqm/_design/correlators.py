"""The multi-correlator baseline (Eq. 17)."""

import numpy as np
from numpy.typing import NDArray

from .._model import analytic
from .._model.analytic.curves import SHORTEST_PERIOD_S, Grid
from .._model.filters import Filter
from .._model.signals import Signal
from .._model.threats import Threat

_SLOPE_STEP_CHIPS = 1e-4  # of a central difference; far under the correlators' spacing
_FAST_CHIP_RATE_HZ = 5e6  # between L1's 1.023 and 10.23 Mchip/s
_CORRELATORS_PER_SIDE, _FAST_CORRELATORS_PER_SIDE = 25, 10  # section 5.1.2
_STEPS_PER_SPACING = 10  # of the tracking loop's early and late
_LOOP_STEPS = _STEPS_PER_SPACING // 2  # from the prompt to either of those
_REACH_RATIO = 1.01  # leaves room for the slopes at the outermost correlators


def offsets_chips(signal: Signal) -> NDArray[np.float64]:
    """Section 5.1.2's: 51 within 0.25 chip on L1, and 21 within a chip at 10.23 Mchip/s."""
    side = (
        _CORRELATORS_PER_SIDE
        if signal.chip_rate_hz < _FAST_CHIP_RATE_HZ
        else _FAST_CORRELATORS_PER_SIDE
    )
    return np.round(np.arange(-side, side + 1) * signal.spacing_chips / _STEPS_PER_SPACING, 12)


def metric_weights(signal: Signal) -> dict[str, NDArray[np.float64]]:
    """Eq. 17's metrics by name, as weights on I_x / I_P."""
    offsets = offsets_chips(signal)
    side, unit = len(offsets) // 2, np.eye(len(offsets))
    metrics = {f"simple({offsets[k]:+g})": unit[k] for k in range(len(unit)) if k != side}
    for k in range(1, side + 1):
        metrics[f"sum({offsets[side + k]:g})"] = unit[side - k] + unit[side + k]
        if k != _LOOP_STEPS:  # the loop holds this difference at zero
            metrics[f"diff({offsets[side + k]:g})"] = unit[side - k] - unit[side + k]
    return metrics


def edge_weights(signal: Signal) -> NDArray[np.float64]:
    """[offset, bin]: I_x / I_P is 1 plus these times the mean edge, in bins between the offsets.

    Delaying the replica changes it only over the samples that its edges pass. They are counted as
    in a random code, so that codes with more or fewer edges can be compared.
    """
    replica, offsets = np.array(signal.replica), offsets_chips(signal)
    between_chips = np.abs(replica[0] - np.array([1, -1]) * replica[-1]).mean()
    steps_per_chip = np.abs(np.diff(replica)).sum() + between_chips
    passed_chips = np.tri(len(offsets), len(offsets) - 1, -1) * np.diff(offsets)
    return steps_per_chip * (passed_chips[len(offsets) // 2] - passed_chips)


class Correlators:
    """The biases and noise of Eq. 17's metrics, from the correlation function alone."""

    def __init__(self, signal: Signal, front_end: Filter, receiver: Filter | None = None) -> None:
        self._signal, self._front_end = signal, front_end
        self._receiver = receiver or front_end  # the part that noise passes
        self._offsets_chips, metrics = offsets_chips(signal), metric_weights(signal)
        side, unit = len(self._offsets_chips) // 2, np.eye(len(self._offsets_chips))
        self.names = tuple(metrics)
        self._weights = np.array(list(metrics.values()))
        self._prompt = unit[side]
        self._early_minus_late = unit[side - _LOOP_STEPS] - unit[side + _LOOP_STEPS]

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
            self._signal, threats, self._front_end, _REACH_RATIO * self._offsets_chips[-1]
        )

    def _replica_noise(self) -> NDArray[np.float64]:
        """The replica's autocorrelation behind |H|^2, halved for the in-phase part."""
        grid = Grid.covering(self._signal, self._receiver.bandwidth_hz, SHORTEST_PERIOD_S)
        cycles, replica = grid.cycles_per_chip, np.array(self._signal.replica)
        phases = np.exp(-2j * np.pi * np.outer(cycles, np.arange(len(replica))) / len(replica))
        power = np.abs(phases @ replica * np.sinc(cycles / len(replica)) / len(replica)) ** 2
        sides = [np.abs(self._receiver.response(s * grid.frequency_hz)) ** 2 for s in (1, -1)]
        curve = grid.curve(power * (sides[0] + sides[1]) / (4 * grid.chips))
        apart_chips = np.abs(self._offsets_chips[:, None] - self._offsets_chips)
        return np.interp(apart_chips * grid.steps_per_chip, np.arange(grid.size), curve)
