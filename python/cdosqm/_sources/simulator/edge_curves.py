"""A satellite's mean edges and correlation along each of its paths, in closed form."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..._model.analytic import edge_statistics
from ..._model.analytic.curves import Grid
from ..._model.analytic.edges import grid_for
from ..._model.signals import Component, Signal, find_signal
from ..._model.threats import Threat, threat_table
from .config import longest_lag_chips
from .paths import Path, Presence, paths_of
from .scenario import Scenario, SimSatellite

Spectra = NDArray[np.complex128]

# About the correlation's peak: the profile's 0.7 us, and room for echoes to move the lock point.
_REACH_S, _REACH_SAMPLES = 1.2e-6, 2


@dataclass(frozen=True)
class EdgeCurves:
    """Each path is there twice if the satellite has a threat: before its onset, and after."""

    paths: list[Path]
    step_s: float
    # [path, curve, point], as core/sim/epochs/ideal_channel.h has them.
    values: NDArray[np.complex128]
    carriers: list[complex]


def _cycles_per_chip(grid: Grid) -> NDArray[np.float64]:
    return fft.fftfreq(grid.size, 1 / grid.steps_per_chip)


@functools.lru_cache(maxsize=256)
def _code_spectra(signal: Signal, prn: int, component: Component, grid: Grid) -> Spectra:
    """Over all frequencies. Two rows each of levels and falls at an edge, and the correlation."""
    statistics = edge_statistics(signal, prn, component=component)
    half = np.vstack(
        [
            grid.impulses(statistics, statistics.levels),
            grid.impulses(statistics, statistics.falls),
            grid.correlation(statistics),
        ]
    )
    return np.hstack([half, half[:, (grid.size - 1) // 2 : 0 : -1].conj()])


def _sent_spectra(satellite: SimSatellite, threat: Threat, grid: Grid) -> Spectra:
    """The spectra of the four classes of edge and of the correlation, as they are sent."""
    signal, cycles = find_signal(satellite.signal), _cycles_per_chip(grid)
    lags_chips = np.zeros(2)  # ahead of the data, and behind it
    lags_chips[int(satellite.behind_data)] += threat.delta_chips
    lags_chips[int(satellite.is_lag_behind_data)] += satellite.lag_s * signal.chip_rate_hz

    def pulse(chips: float) -> Spectra:
        return chips * np.sinc(cycles * chips) * np.exp(-1j * np.pi * cycles * chips)

    total = np.zeros((5, grid.size), complex)
    for component in signal.coherent_components:
        spectra = component.gain * _code_spectra(signal, satellite.prn, component, grid)
        levels, falls, correlation = spectra[:2], spectra[2:4], spectra[4]
        square = levels * pulse(1 / np.lcm(len(component.chip_shape), len(signal.replica)))
        rises = 2j * np.pi * cycles * square - falls
        limit = longest_lag_chips(signal, component)
        ahead, behind, both = np.clip([*lags_chips, lags_chips.sum()], -limit, limit)
        # Under a negative symbol, the code's rising edges are sent as falling ones.
        total[:2] += square - falls * pulse(both)
        total[2:4] += square - falls * pulse(ahead) - rises * pulse(behind)
        copies = np.exp(-2j * np.pi * np.outer([0, both, behind, ahead], cycles))
        total[4] += correlation * copies.mean(axis=0)
    return total * threat.response(cycles * grid.chip_rate_hz)


def _states(satellite: SimSatellite) -> Iterator[tuple[Threat, Presence]]:
    if not satellite.threat:
        yield Threat(), Presence()
        return
    yield Threat(), Presence(end_s=satellite.onset_s)
    yield satellite.threat, Presence(start_s=satellite.onset_s)


def edge_curves(scenario: Scenario, satellite: SimSatellite) -> EdgeCurves | None:
    """None if the satellite is never received."""
    signal = find_signal(satellite.signal)
    widest = max((one.signal_path for one in scenario.responses), key=lambda f: f.bandwidth_hz)
    paths, curves, carriers, peaks = [], [], [], []
    for threat, in_state in _states(satellite):
        heard = [replace(p, presence=p.presence & in_state) for p in paths_of(scenario, satellite)]
        if not (heard := [path for path in heard if path.presence]):
            continue
        grid = grid_for(signal, threat_table([threat]), widest)
        sent = _sent_spectra(satellite, threat, grid)
        frequency_hz = _cycles_per_chip(grid) * grid.chip_rate_hz
        for path in heard:
            gain = path.channel.response(frequency_hz)
            gain = gain * np.exp(-2j * np.pi * frequency_hz * path.delay_s)
            curves.append(fft.ifft(sent * gain, norm="forward"))
            carriers.append(satellite.residual_carrier * gain[0])
        paths += heard
        peak = int(np.abs(curves[-len(heard)][-1]).argmax())
        peaks.append((peak + grid.size // 2) % grid.size - grid.size // 2)
    if not paths:
        return None
    reach = grid.steps(_REACH_S + _REACH_SAMPLES / scenario.rate_hz)
    window = np.arange(min(peaks) - reach, max(peaks) + reach)
    values = np.array([one.take(window, axis=1, mode="wrap") for one in curves])
    return EdgeCurves(paths, 1 / (grid.steps_per_chip * grid.chip_rate_hz), values, carriers)
