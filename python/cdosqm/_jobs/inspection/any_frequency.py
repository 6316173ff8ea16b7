"""Where to search, when the IF is unknown. Trying every frequency would cost five times as much.

Samples times their own conjugates of a chip before have lost the carrier and the data, and still
repeat with the code. They can therefore be averaged for long, and searched in delay alone. With
the code taken off at that delay, the carrier is a line in one spectrum.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from ..._model.signals import Signal, code_levels
from .interference import whitened
from .lines import phasors

_LAGS_POINTS = (2, 4)  # one chip and two, whose noise is independent
_BLOCK_ROWS = 8  # over which a code's drift does not matter
# How far a code may drift in a period: the error of the measured rate, and any Doppler.
_RATE_ERROR_CHIPS, _LARGEST_DOPPLER = 0.04, 4e-6
_CANDIDATES = 4  # the true peak need not be the highest
_FALSE_ALARM = 1e-9  # in a bin
_NEIGHBOURS = 200  # bins on each side of a line, which give the noise under it


def carrier_hz(samples: NDArray[Any], rate_hz: float, signal: Signal, centre: float) -> list[float]:
    """Of one satellite, if any, whose main lobe lies roughly about `centre` cycles a sample."""
    period = rate_hz * signal.period_s
    length, (bins, chip, codes, code_products) = round(period), _spectra(signal)
    if not (count := int((len(samples) - 1) / period)):
        return []
    starts, middle = np.round(np.arange(count) * period).astype(int), round(centre * length)
    spectra = fft.fft(np.array([samples[start : start + length] for start in starts]))
    spectra[:, length if np.iscomplexobj(samples) else length // 2 + 1 :] = 0
    lobes = whitened(spectra).take(middle + bins, 1, mode="wrap") * (np.abs(bins) <= length // 2)
    blocks = np.arange(0, count, _BLOCK_ROWS)
    times = (blocks + np.minimum(blocks + _BLOCK_ROWS, count) - count)[:, None] / 2
    folded = fft.fft([np.add.reduceat(one, blocks) for one in _products(lobes * chip)])
    reach_chips = _RATE_ERROR_CHIPS + _LARGEST_DOPPLER * signal.chips
    cycles, peaks = fft.fftfreq(len(bins), 1 / len(bins)), []
    for drift in np.linspace(-1, 1, 2 * math.ceil(reach_chips * count) + 1) * reach_chips:
        summed = (folded * phasors(drift / signal.chips * times * cycles)).sum(1, keepdims=True)
        power = (np.abs(fft.ifft(code_products * summed, overwrite_x=True)) ** 2).sum(axis=0)
        peaks += [(row.max(), k, int(row.argmax()), drift) for k, row in enumerate(power)]
    best = {peak[1]: peak for peak in sorted(peaks)}
    rows = fft.ifft(lobes)
    for _, k, point, drift in sorted(best.values(), reverse=True)[:_CANDIDATES]:
        delays = point / len(bins) + drift * times / signal.chips
        replicas = fft.ifft(codes[k] * phasors(-delays * bins)).conj()
        line = (np.abs(fft.fft(rows * replicas.repeat(_BLOCK_ROWS, 0)[:count])) ** 2).sum(axis=0)
        near = np.roll(line, _NEIGHBOURS - int(line.argmax()))[: 2 * _NEIGHBOURS]
        if line.max() > special.gammainccinv(count, _FALSE_ALARM) / count * near.mean():
            return [float(middle + cycles[line.argmax()]) * rate_hz / length]
    return []


def _products(lobes: NDArray[Any]) -> list[NDArray[Any]]:
    rows = fft.ifft(lobes)
    return [rows * np.roll(rows, lag, axis=-1).conj() for lag in _LAGS_POINTS]


@cache
def _spectra(signal: Signal) -> tuple[NDArray[Any], ...]:
    """A main lobe's bins; and there a chip, each code, and the conjugates of their products."""
    points = fft.next_fast_len(2 * signal.chips, real=True)
    bins, prns = np.arange(points) - points // 2, signal.groups[0].prns
    chip = np.sinc(bins / signal.chips).astype(np.float32)
    levels = [[code_levels(one.code, prn) for prn in prns] for one in signal.components]
    lobes = fft.fft(np.array(levels, np.float32)).take(bins, -1, mode="wrap") * chip
    products = fft.fft(
        np.sum(_products(lobes * chip), axis=1)
    ).conj()  # data help as the pilot does
    products[..., 0] = 0  # where noise correlates with itself
    return bins, chip, lobes[0], products
