"""The sample rate and IF, roughly, from the codes that repeat every millisecond.

The autocorrelation of the samples has a peak at each multiple of the code period. It is taken in
sub-bands about as wide as a main lobe, which keeps out the noise of a wide front end.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from .sighting import PERIOD_S, SHORT_CODE_CHIPS

_NEXT_PERIODS = (1, 2, 3, 4, 5, 6, 7, 8)  # data bits soon spoil longer lags
_SECONDARY_PERIODS = (20, 40, 60)  # GPS L5Q repeats only with its secondary code
_DECIMATIONS = (1, 2, 4, 8, 16, 32, 64)
HIGHEST_RATE_HZ = 125e6  # of the radios that record GNSS
_SAMPLES_PER_CHIP = (1.2, 2.85)  # after decimation; over an octave, so every rate has one
_SMOOTHING_SHARE = 1 / 256  # of the band: several of the code's 1 kHz lines at any rate
_STOP_BAND_FLOOR = 0.1  # of the mean power; whitening must not raise what a filter took out
_TALLEST_LINE = 10.0  # over the noise; a tone would otherwise correlate at every lag
_NOISE_LAGS = 256  # that share an estimate of the noise
_LEAST_EVIDENCE = 18.0  # -ln of the chance in one cell; a search has some millions of cells
_SAME_RATE = 2e-4  # the coarsest comb is good to 1e-4
CLOCK_ERROR = 1.1e-4  # allowed for about a given rate: the worst crystal's, and a Doppler
_CENTRE_POINTS = 8192


@dataclass(frozen=True)
class Repetition:
    """Something repeats, and would be a code of 1 ms if the rate were `rate_hz`."""

    rate_hz: float
    centre: float  # of the power that repeats, in cycles a sample
    evidence: float


def repetitions(samples: NDArray[Any], chips: int, rate_hz: float | None) -> list[Repetition]:
    """The most evident first. A rate may be a multiple or a part of the true one."""
    power = _whitened_power(samples)
    is_complex = np.iscomplexobj(samples)
    found = []
    for decimation in _DECIMATIONS:
        longest_lag = len(samples) // 2 // decimation
        combs = list(_combs(chips, decimation, longest_lag, rate_hz))
        if not combs:
            continue
        reach = max(int(lags.max()) for *_, lags in combs) + 1
        for band in _sub_bands(power, decimation, is_complex):
            peaks = _over_noise(np.abs(fft.rfft(band)[: reach + _NOISE_LAGS]) ** 2)
            for multiples, periods, lags in combs:
                scores = peaks.take(lags, mode="clip").sum(axis=0)
                best, teeth = int(scores.argmax()), len(lags)
                score = max(float(scores[best]), teeth)
                evidence = score - teeth - teeth * math.log(score / teeth)  # Chernoff's bound
                if evidence > _LEAST_EVIDENCE:
                    own_hz = float(periods[best]) * decimation / PERIOD_S
                    found.append((evidence, own_hz, multiples))
    kept: list[Repetition] = []
    correlation = fft.rfft(power).conj() if found else power
    for evidence, own_hz, multiples in sorted(found, key=lambda one: -one[0]):
        if not any(abs(own_hz / k.rate_hz - 1) < _SAME_RATE for k in kept):
            period = own_hz * PERIOD_S
            centre = _centre(correlation, period * multiples, period / chips)
            kept.append(Repetition(own_hz, centre, evidence))
    return kept


def _whitened_power(samples: NDArray[Any]) -> NDArray[np.float32]:
    """Real samples get no power at negative frequencies."""
    unit = 2 * _DECIMATIONS[-1]
    points = unit * fft.next_fast_len(math.ceil(1.5 * len(samples) / unit), real=True)
    spectrum = (fft.fft if np.iscomplexobj(samples) else fft.rfft)(samples, points)
    own = np.abs(spectrum) ** 2
    width = max(int(points * _SMOOTHING_SHARE), 1)
    for _ in range(2):  # the first pass takes the tones out of the second's average
        local = ndimage.uniform_filter1d(own, width, mode="wrap")
        own = np.minimum(own, _TALLEST_LINE * local)
    power = np.zeros(points, np.float32)
    power[: len(own)] = own / (local + _STOP_BAND_FLOOR * local.mean() + 1e-30)
    return power


def _combs(
    chips: int, decimation: int, longest_lag: int, rate_hz: float | None
) -> Iterator[tuple[NDArray[Any], NDArray[Any], NDArray[np.intp]]]:
    """For each comb: its teeth in periods, the periods to try, and lags by tooth and period."""
    low, high = (chips * samples for samples in _SAMPLES_PER_CHIP)
    high = min(high, (rate_hz or HIGHEST_RATE_HZ) * (1 + CLOCK_ERROR) * PERIOD_S / decimation)
    low = max(low, (rate_hz or 0) * (1 - CLOCK_ERROR) * PERIOD_S / decimation)
    for multiples in (_NEXT_PERIODS, _SECONDARY_PERIODS)[: 1 + (chips > SHORT_CODE_CHIPS)]:
        teeth = np.array([k for k in multiples if k * low < longest_lag])
        if len(teeth) and len(periods := np.arange(low, high, 1 / teeth[-1])):
            lags = np.round(teeth[:, None] * periods).astype(np.intp)
            yield teeth, periods, np.where(lags < longest_lag, lags, 0)


def _sub_bands(
    power: NDArray[np.float32], decimation: int, is_complex: bool
) -> Iterator[NDArray[np.float32]]:
    """The sub-bands overlap by half."""
    width = len(power) // decimation
    if decimation == 1:
        yield power
        return
    taper = np.sin(np.linspace(0, np.pi, width, dtype=np.float32))
    wrapped = np.concatenate([power, power[:width]])
    for k in range(2 * decimation if is_complex else decimation - 1):
        yield wrapped[k * width // 2 :][:width] * taper


def _over_noise(power: NDArray[Any]) -> NDArray[Any]:
    """The geometric mean of noise power is exp(-gamma) of its mean, and a peak barely moves it."""
    rows = np.resize(power, (-(-len(power) // _NOISE_LAGS), _NOISE_LAGS))
    noise = np.exp(np.log(rows + 1e-30).mean(axis=1, keepdims=True) + np.euler_gamma)
    peaks: NDArray[Any] = (rows / noise).ravel()
    peaks[0] = 0  # which stands for a lag that the samples are too short for
    return peaks


def _centre(correlation: NDArray[Any], lags: NDArray[Any], chip_samples: float) -> float:
    """From the turn of phase across the correlation peaks."""
    half = math.ceil(chip_samples)
    reach = np.arange(-half, half + 1)
    peaks = correlation.take(np.round(lags).astype(int)[:, None] + reach, mode="clip")
    fit = np.abs(fft.fft(peaks * (1 - np.abs(reach) / (half + 1)), _CENTRE_POINTS)) ** 2
    return float(fft.fftfreq(_CENTRE_POINTS)[fit.sum(axis=0).argmax()])
