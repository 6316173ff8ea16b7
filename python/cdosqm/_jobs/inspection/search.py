"""A plain search for strong satellites with 1 ms codes, cheap enough to try many readings."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from ..._model.signals import SIGNALS, Signal

PERIOD_S = 0.001
_BIN_HZ = 1 / PERIOD_S
_FALSE_ALARM = 1e-11  # in a cell
_STANDS_OUT = 1.5  # over the next peak; tones and other codes give many of a height


@dataclass(frozen=True)
class Hit:
    prn: int
    frequency_hz: float
    strength: float  # peak over mean


def searchable_signals() -> list[Signal]:
    """Those with the shortest codes first."""
    signals = [s for s in SIGNALS.values() if abs(s.period_s - PERIOD_S) < 1e-9]
    return sorted(signals, key=lambda signal: signal.chips)


class Search:
    """Some milliseconds of samples at a supposed rate."""

    def __init__(
        self, samples: NDArray[Any], rate_hz: float, signal: Signal, periods: int, first: int = 0
    ) -> None:
        self._signal = signal
        self._length = length = round(rate_hz * PERIOD_S)
        self._bin_hz = rate_hz / length
        exact = (first + np.arange(periods)) * rate_hz * PERIOD_S
        starts = [start for start in np.round(exact).astype(int) if start + length <= len(samples)]
        self._rows = np.array([samples[start : start + length] for start in starts])
        self._spectra: dict[float, NDArray[np.complex64]] = {}

    def find(self, if_hz: float, reach_hz: float, step_hz: float = _BIN_HZ / 2) -> list[Hit]:
        """The satellites within `reach_hz` of `if_hz`, strongest first."""
        periods = len(self._rows)
        if not periods:
            return []
        prns, codes = _codes(self._signal)
        least = special.gammainccinv(periods, _FALSE_ALARM) / periods
        best: dict[int, Hit] = {}
        middle, steps = round(if_hz / step_hz), round(reach_hz / step_hz)
        for frequency_hz in step_hz * np.arange(middle - steps, middle + steps + 1):
            power = self._power(frequency_hz, codes)
            strengths = power.max(axis=1) / (power.mean(axis=1) + 1e-30)
            for k in np.flatnonzero(strengths > least):
                others = np.roll(power[k], -int(power[k].argmax()))[5:-4]
                is_better = prns[k] not in best or strengths[k] > best[prns[k]].strength
                if is_better and power[k].max() > _STANDS_OUT * others.max():
                    best[prns[k]] = Hit(prns[k], float(frequency_hz), float(strengths[k]))
        return sorted(best.values(), key=lambda hit: -hit.strength)

    def delay_chips(self, hit: Hit) -> float | None:
        """The code's delay to a few hundredths of a chip, if the satellite is still there."""
        prns, codes = _codes(self._signal)
        power = self._power(hit.frequency_hz, codes[[prns.index(hit.prn)]], finer=16)[0]
        if power.max() < 0.5 * (hit.strength + 1) * power.mean():
            return None
        return float(power.argmax() / len(power) * self._signal.chips)

    def _power(
        self, frequency_hz: float, codes: NDArray[np.complex64], finer: int = 1
    ) -> NDArray[np.float32]:
        """By code and delay. Only the main lobe is kept, so the cost does not grow with rate."""
        whole, half = divmod(round(2 * frequency_hz / self._bin_hz), 2)
        if half not in self._spectra:
            turn = np.exp(-1j * np.pi * half * np.arange(self._length) / self._length)
            self._spectra[half] = fft.fft(self._rows * turn.astype(np.complex64))
        points = codes.shape[1]
        offsets = np.arange(points) - points // 2
        lobes = self._spectra[half].take(whole + offsets, axis=1, mode="wrap")
        lobes[:, np.abs(offsets) > self._length // 2] = 0
        power = np.zeros((len(codes), points * finer), np.float32)
        for lobe in lobes:
            power += np.abs(fft.ifft(codes * lobe, points * finer, overwrite_x=True)) ** 2
        return power


@cache
def _codes(signal: Signal) -> tuple[list[int], NDArray[np.complex64]]:
    """The conjugate spectra of the main constellation's codes, lowest frequency first."""
    prns = list(signal.groups[0].prns)
    levels = np.array([signal.replica_levels(prn) for prn in prns])
    points = fft.next_fast_len(2 * levels.shape[1])
    offsets = np.arange(points) - points // 2
    spectra = fft.fft(levels).take(offsets, axis=1, mode="wrap")
    return prns, (spectra.conj() * np.sinc(offsets / levels.shape[1])).astype(np.complex64)
