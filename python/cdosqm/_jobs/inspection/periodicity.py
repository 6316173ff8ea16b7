"""The sample rate and IF, from the codes that repeat every millisecond."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

_LAGS = np.arange(1, 9)  # periods; data bits soon spoil longer ones
_PERIODS = np.arange(1000, 65_000, 0.125)  # samples
_MOST_SAMPLES = 1 << 21
_SIGNIFICANT = 32.0  # noise alone gives 8, and passes this once in a few hundred files


def code_period(signal: NDArray[np.complex64]) -> float | None:
    """The samples in a millisecond, or in a few of them, if anything repeats."""
    signal = signal[:_MOST_SAMPLES]
    points = fft.next_fast_len(len(signal) + int(_LAGS[-1] * _PERIODS[-1]) + 1)
    power = np.abs(fft.fft(signal, points)) ** 2
    # Whitening, and a cap on each line, keep the filter and tones from seeming periodic.
    local = ndimage.uniform_filter1d(power, points // 256, mode="wrap")
    power = np.minimum(power / (local + 0.1 * local.mean() + 1e-30), 10)
    correlation = np.abs(fft.ifft(power)) ** 2
    lags = np.round(_PERIODS[:, None] * _LAGS).astype(int)
    noise = np.median(correlation[1000 : len(signal) // 4 + 1001]) / np.log(2)
    scores = correlation[lags].sum(axis=1) / (noise or 1)
    return float(_PERIODS[scores.argmax()]) if scores.max() > _SIGNIFICANT else None


def carrier_hz(signal: NDArray[Any], rate_hz: float, chip_rate_hz: float) -> float:
    """Roughly where the repeating power lies: the turn of phase across its correlation peak."""
    signal = signal[:_MOST_SAMPLES]
    points = fft.next_fast_len(len(signal))
    power = np.abs(fft.fft(signal, points)) ** 2
    if not np.iscomplexobj(signal):
        power[points // 2 :] = 0
    correlation = fft.ifft(np.minimum(power, 10 * power.mean()))
    reach = np.arange(-(half := int(rate_hz / chip_rate_hz)), half + 1)
    peaks = correlation.take(
        np.round(_LAGS[:, None] * rate_hz / 1000).astype(int) + reach, mode="wrap"
    )
    fit = (np.abs(fft.fft(peaks * (1 - np.abs(reach) / (half + 1)), 8192)) ** 2).sum(axis=0)
    return float(fft.fftfreq(8192, 1 / rate_hz)[fit.argmax()])
