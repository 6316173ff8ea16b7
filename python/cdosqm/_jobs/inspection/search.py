"""A plain search for strong satellites with 1 ms codes, cheap enough to try many readings."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage, special

from ..._model.signals import SIGNALS, Signal

PERIOD_S = 0.001
SHORT_CODE_CHIPS = 1023
_FALSE_ALARM = 1e-11  # in a cell
_STANDS_OUT = 1.5  # over the next peak; tones and other codes give many of a height
_PEAK_POINTS = 4  # on each side: two chips
_SMOOTHING_BINS = 64  # of 1 kHz; a front end's gain is even over so many
_TONE_OVER_NOISE = 4.0  # noise alone seldom averages so much in a bin
_TONE_POINTS, _FEWEST_TONE_BLOCKS = 4096, 8
_STOP_BAND_FLOOR = 0.05  # of the mean power; whitening must not raise what a filter took out
_NEGLIGIBLE_CHIPS = 0.002  # under the error of any delay that is measured here


@dataclass(frozen=True)
class Hit:
    prn: int
    frequency_hz: float
    delay_chips: float  # from the start of a row to that of the code
    strength: float  # peak over mean


def searchable_signals() -> list[Signal]:
    """The cheapest first, and then those of its system, whose satellites most recordings hold."""
    signals = [s for s in SIGNALS.values() if abs(s.period_s - PERIOD_S) < 1e-9]
    signals = [s for s in signals if not s.on_request]
    system = min(signals, key=lambda signal: signal.chips).groups[0].system
    return sorted(signals, key=lambda signal: (signal.chips, signal.groups[0].system != system))


class Search:
    """Samples at a supposed rate, as the whitened spectrum of each millisecond: a row.

    Only a main lobe is taken from a row, so the cost of a search does not grow with the rate.
    """

    def __init__(self, samples: NDArray[Any], rate_hz: float, signal: Signal, rows: int) -> None:
        self.signal, self.rate_hz = signal, rate_hz
        self.points = lobe_points(signal)
        length = round(rate_hz * PERIOD_S)
        self.bin_hz = rate_hz / length
        exact = np.arange(rows) * rate_hz * PERIOD_S
        exact = exact[np.round(exact) + length <= len(samples)]
        starts = np.round(exact).astype(int)
        self.rows = len(starts)
        self._late = (starts - exact) / length  # in periods, by which each row starts late
        stacked = np.array([samples[start : start + length] for start in starts], samples.dtype)
        self._spectra = fft.fft(stacked.reshape(-1, length))
        if self.rows:
            self._spectra *= _whitening(self._spectra)
        if not np.iscomplexobj(samples):
            self._spectra[:, length // 2 + 1 :] = 0

    def lobes(self, frequency_hz: float, rows: slice = slice(None)) -> NDArray[np.complex64]:
        """The main lobe about a frequency, by row and bin, lowest frequency first."""
        whole = round(frequency_hz / self.bin_hz)
        lobes = self._bins(whole, self.points, rows)
        if abs(part := frequency_hz / self.bin_hz - whole) > 1e-3:
            turn = phasors(-part * np.arange(self.points) / self.points)
            lobes = fft.fft(fft.ifft(lobes, overwrite_x=True) * turn, overwrite_x=True)
        return lobes

    def find(self, middle_hz: float, reach_hz: float, rows: slice) -> list[Hit]:
        """The satellites within `reach_hz` of `middle_hz`, strongest first."""
        steps = round(reach_hz / self.bin_hz)
        middle = round(middle_hz / self.bin_hz)
        wide = self._bins(middle, self.points + 2 * steps, rows)
        if not len(wide):
            return []
        prns, codes = code_spectra(self.signal)
        least = special.gammainccinv(len(wide), _FALSE_ALARM) / len(wide)
        best: dict[int, Hit] = {}
        for step in range(2 * steps + 1):
            power = np.zeros(codes.shape, np.float32)
            for lobe in wide[:, step : step + self.points]:
                power += np.abs(fft.ifft(codes * lobe, overwrite_x=True)) ** 2
            strengths = power.max(axis=1) / (power.mean(axis=1) + 1e-30)
            for k in np.flatnonzero(strengths > least):
                peak = int(power[k].argmax())
                others = np.roll(power[k], -peak)[_PEAK_POINTS + 1 : -_PEAK_POINTS]
                is_better = prns[k] not in best or strengths[k] > best[prns[k]].strength
                if is_better and power[k, peak] > _STANDS_OUT * others.max():
                    best[prns[k]] = Hit(
                        prns[k],
                        (middle + step - steps) * self.bin_hz,
                        peak / self.points * self.signal.chips,
                        float(strengths[k]),
                    )
        return sorted(best.values(), key=lambda hit: -hit.strength)

    def middle_rows(self, count: int) -> slice:
        first = max(self.rows - count, 0) // 2
        return slice(first, first + count)

    def _bins(self, middle: int, count: int, rows: slice) -> NDArray[np.complex64]:
        length, offsets = self._spectra.shape[1], np.arange(count) - count // 2
        bins: NDArray[np.complex64] = self._spectra[rows].take(middle + offsets, 1, mode="wrap")
        bins[:, np.abs(offsets) > length // 2] = 0
        if np.abs(self._late).max(initial=0) * self.signal.chips > _NEGLIGIBLE_CHIPS:
            bins *= phasors(-self._late[rows, None] * offsets)
        return bins


def _whitening(spectra: NDArray[np.complex64]) -> NDArray[np.float32]:
    """Gains that level the noise and hold tones down."""
    power = (np.abs(spectra) ** 2).mean(axis=0)
    local = _noise_under(power)
    level = np.where(power > _TONE_OVER_NOISE * local, power, local)
    gains: NDArray[np.float32] = (level + _STOP_BAND_FLOOR * local.mean()) ** -0.5
    return gains


def without_tones(samples: NDArray[Any]) -> NDArray[Any]:
    """A strong tone, spread by a code, has lines that outgrow a satellite's."""
    count = -(-len(samples) // _TONE_POINTS)
    if count < _FEWEST_TONE_BLOCKS:
        return samples
    blocks = np.pad(samples, (0, count * _TONE_POINTS - len(samples))).reshape(count, -1)
    is_complex = np.iscomplexobj(samples)
    spectra = (fft.fft if is_complex else fft.rfft)(blocks)
    power = (spectra.real**2 + spectra.imag**2).mean(axis=0)
    tones = power > _TONE_OVER_NOISE * _noise_under(power)
    if not tones.any():
        return samples
    spectra[:, tones] = 0
    cleaned: NDArray[Any] = (fft.ifft if is_complex else fft.irfft)(spectra).ravel()
    return cleaned[: len(samples)]


def _noise_under(power: NDArray[Any]) -> NDArray[Any]:
    logs = ndimage.uniform_filter1d(np.log(power + 1e-20), _SMOOTHING_BINS, mode="wrap")
    noise: NDArray[Any] = np.exp(logs)
    return noise


def phasors(cycles: NDArray[Any]) -> NDArray[np.complex64]:
    angles = (2 * np.pi * (cycles - np.round(cycles))).astype(np.float32)
    values = np.empty(angles.shape, np.complex64)
    values.real, values.imag = np.cos(angles), np.sin(angles)
    return values


def lobe_points(signal: Signal) -> int:
    return int(fft.next_fast_len(2 * signal.chips, real=True))


def lobe_offsets(signal: Signal) -> NDArray[Any]:
    """Each bin's distance from the carrier, in cycles a period."""
    return np.arange(lobe_points(signal)) - lobe_points(signal) // 2


def lobe_of(levels: NDArray[Any], signal: Signal) -> NDArray[np.complex64]:
    """The main lobes of codes, each given as a row of chips."""
    offsets = lobe_offsets(signal)
    spectra = fft.fft(levels.astype(np.float32)).take(offsets, axis=-1, mode="wrap")
    chip = np.sinc(offsets / signal.chips) * phasors(-offsets / signal.chips / 2)
    lobes: NDArray[np.complex64] = spectra * chip.astype(np.complex64)
    return lobes


@cache
def code_spectra(signal: Signal) -> tuple[list[int], NDArray[np.complex64]]:
    """The main constellation's PRNs, and the conjugates of their main lobes."""
    prns = list(signal.groups[0].prns)
    return prns, lobe_of(np.array([signal.replica_levels(prn) for prn in prns]), signal).conj()
