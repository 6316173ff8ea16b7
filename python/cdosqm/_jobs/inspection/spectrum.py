"""The spectrum of samples, and the pass band that it shows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

_POINTS = 256
_SMOOTHING_POINTS = 9  # a median over these ignores tones
_EDGE_DB = 6.0  # ripple and the satellites' own power reach 3 dB


@dataclass(frozen=True)
class Spectrum:
    """Frequencies are in cycles a sample. Real samples have the positive half."""

    frequencies: NDArray[np.float64]
    power_db: NDArray[np.float64]  # relative to the pass band
    low: float
    high: float

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2


def measure_spectrum(signal: NDArray[Any]) -> Spectrum:
    rows = signal[: len(signal) // _POINTS * _POINTS].reshape(-1, _POINTS)[:4096]
    spectra = fft.fft(rows * np.hanning(_POINTS).astype(np.float32))
    power = fft.fftshift((np.abs(spectra) ** 2).sum(axis=0)).astype(np.float64)
    frequencies = fft.fftshift(fft.fftfreq(_POINTS))
    if not np.iscomplexobj(signal):
        frequencies, power = frequencies[_POINTS // 2 :], power[_POINTS // 2 :]
    power_db = 10 * np.log10(power + 1e-12)
    padded = np.pad(power_db, _SMOOTHING_POINTS // 2, "edge")
    smooth_db = np.median(np.lib.stride_tricks.sliding_window_view(padded, _SMOOTHING_POINTS), 1)
    band_db = np.median(smooth_db[smooth_db > smooth_db.max() - _EDGE_DB])
    passed = frequencies[smooth_db > band_db - _EDGE_DB]
    return Spectrum(frequencies, power_db - band_db, passed[0], passed[-1] + 1 / _POINTS)
