"""Edges, correlations and lock points, as linear functions of the path that a signal took.

A path is the in-phase gain of payload, echoes and station at each harmonic of a long period.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._model.analytic import edge_statistics, pattern_depth
from ..._model.analytic.curves import Grid
from ..._model.analytic.patterns import EdgeStatistics
from ..._model.filters import Filter
from ..._model.signals import Signal
from .sums import Array

Spectrum = NDArray[np.complex128]

_PERIOD_S, _HIGHEST_HZ = 16e-6, 30e6
_NEWTON_STEPS, _LONGEST_STEP_S = 6, 20e-9
_LEAST_SLOPE = 1e-3  # of a discriminator, per chip: keeps a flat one from dividing by zero


@dataclass(frozen=True)
class CodeSpectra:
    """Of one PRN as it leaves a perfect satellite."""

    edge: Spectrum  # the mean of rising and negated falling ones
    correlation: Spectrum
    imbalance: Spectrum  # the asymmetry that the code has with no lag
    widening: Spectrum  # what a lag adds to that, per ns


class Harmonics:
    def __init__(self, signal: Signal) -> None:
        self.signal = signal
        self._grid = grid = Grid.covering(signal, _HIGHEST_HZ, _PERIOD_S)
        self._kept = grid.frequency_hz <= _HIGHEST_HZ
        self.cycles = grid.cycles_per_chip[self._kept]
        self._sides = np.where(self.cycles > 0, 2, 1)
        numbers = np.arange(len(self.cycles))
        self.step = numbers % 2 * 2 / (1j * np.pi * np.maximum(numbers, 1))  # from -1 to 1

    def code(self, prn: int, bin_edges_chips: tuple[float, ...]) -> CodeSpectra:
        return _code_spectra(self, prn, pattern_depth(self.signal, bin_edges_chips))

    @functools.cached_property
    def quadrature_edge(self) -> Spectrum:
        """What other components with the tracked code add there, such as B1C's BOC(6,1)."""
        total = np.zeros(len(self.cycles), complex)
        for component in self.signal.coherent_components[1:]:
            statistics = edge_statistics(self.signal, component=component)
            edge = self.waveform(statistics, statistics.levels.mean(axis=0))
            total += complex(component.gain).imag * edge
        return total

    def waveform(self, statistics: EdgeStatistics, levels: Array) -> Spectrum:
        """Of levels that each last for a part of a chip."""
        cycles = self.cycles / statistics.parts
        part = np.sinc(cycles) * np.exp(-1j * np.pi * cycles) / statistics.parts
        return np.asarray(self._grid.impulses(statistics, levels)[self._kept] * part)

    def delays(self, delays_s: Array | float) -> Spectrum:
        """[delay, harmonic]."""
        chips = np.asarray(delays_s)[..., None] * self.signal.chip_rate_hz
        return np.exp(-2j * np.pi * chips * self.cycles)

    def at(self, times_chips: Array) -> Spectrum:
        """[time, harmonic]: the real part of its product with a spectrum is the waveform."""
        return self._sides * self.delays(-times_chips / self.signal.chip_rate_hz)

    def in_bins(self, edges_chips: tuple[float, ...]) -> Spectrum:
        """As `at`, for the means over bins."""
        edges = np.array(edges_chips)
        return self.at((edges[1:] + edges[:-1]) / 2) * np.sinc(
            np.outer(np.diff(edges), self.cycles)
        )

    def filter(self, model: Filter) -> Spectrum:
        """Without its delay at the carrier."""
        gains = self._grid.in_phase(model)[self._kept]
        return gains * np.exp(-1j * np.angle(gains[1]) * np.arange(len(gains)))

    def locks(self, correlations: Spectrum, spacings_chips: Array) -> tuple[Array, Spectrum]:
        """Where early minus late is zero for each row, in chips; and what a change adds to that."""
        late = 2j * np.sin(np.pi * np.outer(spacings_chips, self.cycles))
        times, longest = np.zeros(len(late)), _LONGEST_STEP_S * self.signal.chip_rate_hz
        for _ in range(_NEWTON_STEPS):
            rows = self.at(times) * late
            slopes = -np.sum(rows * correlations * 2j * np.pi * self.cycles, axis=1).real
            rows /= np.maximum(slopes, _LEAST_SLOPE)[:, None]
            times = times + np.clip(np.sum(rows * correlations, axis=1).real, -longest, longest)
        return times, rows


@functools.cache
def harmonics_of(signal: Signal) -> Harmonics:
    return Harmonics(signal)


@functools.lru_cache(maxsize=512)
def _code_spectra(own: Harmonics, prn: int, depth: int) -> CodeSpectra:
    grid, kept = own._grid, own._kept
    every, deep = edge_statistics(own.signal, prn), edge_statistics(own.signal, prn, depth)
    half_difference = np.array([0.5, -0.5])
    chips_per_ns = 1e-9 * own.signal.chip_rate_hz
    return CodeSpectra(
        own.waveform(every, every.levels.mean(axis=0)),
        grid.correlation(every)[kept],
        own.waveform(deep, half_difference @ deep.levels),
        -grid.impulses(deep, half_difference @ deep.falls)[kept] * chips_per_ns,
    )
