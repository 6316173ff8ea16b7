"""An analog filter in the forms that sampling needs: a step response and a noise spectrum."""

from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._model.filters import Filter

_POINTS_PER_CYCLE = 64  # of the bandwidth; linear interpolation is then good to about 1e-4
_POINTS = 1 << 16  # up to a thousand such cycles, for the response to settle in
# Smaller values of these two make the filters more exact, longer and slower.
_SETTLED_SHARE = 2e-5  # of the step
_NOISE_LEFT_OUT_SHARE = 1e-7  # of the energy
# A table's rounding and its straight lines give faint tails that last for hundreds of cycles of the
# bandwidth. No real filter has them, so a response that long is cut at these shares instead.
_LONGEST_EXACT_CYCLES, _ROUGH_SETTLED_SHARE, _ROUGH_LEFT_OUT_SHARE = 100, 3e-4, 1e-5
_NOISE_BINS = 4096  # bounds the noise filter's length
_GAIN_TOLERANCE_SHARE = 1e-3
_BAD_GAIN = "a filter must have a finite response, with unit gain at the carrier"
_LEAST_IMAGINARY_TAP = 1e-6  # smaller ones are rounding, and the filter is real


@dataclass(frozen=True)
class StepResponse:
    """Starts at zero, `lead_samples` before the step, and ends at the gain at the carrier."""

    values: NDArray[np.complex128]
    points_per_sample: int
    lead_samples: float


# The step response of no filter at all: it rises within a thousandth of a sample.
SQUARE_STEP = StepResponse(np.array([0, 1], complex), 1024, 0.0)


def check_gain(front_end: Filter) -> None:
    """C/N0 is defined at the carrier, so a filter must leave that as it is."""
    if not abs(abs(front_end.response(np.zeros(1))[0]) - 1) <= _GAIN_TOLERANCE_SHARE:
        raise InputError(_BAD_GAIN)


def step_response(front_end: Filter, rate_hz: float) -> StepResponse:
    """The filter's response to a step, for as long as it takes to settle."""
    per_sample = ceil(_POINTS_PER_CYCLE * front_end.bandwidth_hz / rate_hz)
    cycles = np.fft.fftfreq(_POINTS, 1.0).astype(np.float64)
    # The last two factors integrate the impulse response exactly over each interval.
    spectrum = (
        front_end.response(cycles * rate_hz * per_sample)
        * np.sinc(cycles)
        * np.exp(-1j * np.pi * cycles)
    )
    if not np.isfinite(spectrum).all():
        raise InputError(_BAD_GAIN)
    spectrum[_POINTS // 2] = spectrum[_POINTS // 2].real  # keeps a real filter real
    values = np.cumsum(np.fft.fftshift(np.fft.ifft(spectrum)))
    for share in (_SETTLED_SHARE, _ROUGH_SETTLED_SHARE):
        first = max(int(np.argmax(np.abs(values) > share)) - 1, 0)
        last = np.flatnonzero(np.abs(values - spectrum[0]) > share)[-1] + 1
        if (last - first) / (per_sample * rate_hz) < _LONGEST_EXACT_CYCLES / front_end.bandwidth_hz:
            break
    values = np.concatenate([[0], values[first + 1 : last], spectrum[:1]])
    return StepResponse(values, per_sample, (_POINTS // 2 - first) / per_sample)


def aliases_hz(bins: int, reach_hz: float, rate_hz: float) -> NDArray[np.float64]:
    """[alias, bin]: the frequencies out to `reach_hz` that fall on a transform's bins."""
    folds = ceil(reach_hz / rate_hz)
    return (np.fft.fftfreq(bins, 1.0) + np.arange(-folds, folds + 1.0)[:, None]) * rate_hz


def power_gain(front_end: Filter, frequency_hz: NDArray[np.float64]) -> NDArray[np.float64]:
    """At frequencies in an array of any shape."""
    return np.abs(front_end.response(frequency_hz.ravel())).reshape(frequency_hz.shape) ** 2


def noise_taps(front_end: Filter, rate_hz: float) -> NDArray[np.complex128]:
    """An FIR filter whose power response is the analog filter's, folded by sampling."""
    frequency_hz = aliases_hz(_NOISE_BINS, _POINTS_PER_CYCLE / 2 * front_end.bandwidth_hz, rate_hz)
    taps = np.fft.ifft(np.sqrt(power_gain(front_end, frequency_hz).sum(axis=0)))
    energy = np.abs(taps[: _NOISE_BINS // 2]) ** 2
    beyond = 2 * np.cumsum(energy[::-1])[::-1] / np.sum(np.abs(taps) ** 2)
    for share in (_NOISE_LEFT_OUT_SHARE, _ROUGH_LEFT_OUT_SHARE):
        half = int(np.count_nonzero(beyond[1:] > share))
        if 2 * half / rate_hz < _LONGEST_EXACT_CYCLES / front_end.bandwidth_hz:
            break
    taps = np.roll(taps, half)[: 2 * half + 1]
    return taps if np.abs(taps.imag).max() > _LEAST_IMAGINARY_TAP else taps.real + 0j
