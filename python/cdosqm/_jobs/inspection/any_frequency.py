"""A satellite's frequency without a search over frequencies.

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
from .search import Search, code_spectra, lobe_of, lobe_offsets, phasors

_LAGS_POINTS = (2, 4)  # one chip and two, whose noise is independent
_BLOCK_ROWS = 8  # over which a code's drift does not matter
# How far a code may drift in a period: the error of the measured rate, and any Doppler.
_RATE_ERROR_CHIPS, _LARGEST_DOPPLER = 0.04, 4e-6
_DRIFT_STEP_CHIPS = 1.0  # from first row to last, which leaves a quarter chip at the ends
_CANDIDATES = 4  # the true peak need not be the highest
_FALSE_ALARM = 1e-9  # in a bin
_NEIGHBOURS = 200  # bins on each side of a line, which give the noise under it


def strongest_carrier_hz(search: Search, centre_hz: float) -> float | None:
    """That of one satellite whose main lobe lies roughly about `centre_hz`."""
    if not search.rows:
        return None
    signal = search.signal
    centre_hz = round(centre_hz / search.bin_hz) * search.bin_hz
    matched = np.sinc(lobe_offsets(signal) / signal.chips).astype(np.float32)
    lobes = search.lobes(centre_hz)
    blocks = np.arange(0, search.rows, _BLOCK_ROWS)
    times = (blocks + np.minimum(blocks + _BLOCK_ROWS, search.rows) - search.rows) / 2
    products = _products(fft.ifft(lobes * matched))
    folded = [fft.fft(np.add.reduceat(product, blocks)) for product in products]

    reach_chips = _RATE_ERROR_CHIPS + _LARGEST_DOPPLER * signal.chips
    steps = math.ceil(reach_chips * search.rows / _DRIFT_STEP_CHIPS)
    cycles = fft.fftfreq(search.points, 1 / search.points) / signal.chips
    peaks = []
    for drift in np.linspace(-reach_chips, reach_chips, 2 * steps + 1):
        advance = phasors(drift * times[:, None] * cycles)
        power = sum(
            np.abs(fft.ifft(codes * (own * advance).sum(axis=0), overwrite_x=True)) ** 2
            for own, codes in zip(folded, _product_spectra(signal), strict=True)
        )
        assert isinstance(power, np.ndarray)
        peaks += [(row.max(), k, int(row.argmax()), drift) for k, row in enumerate(power)]

    best = {k: (point, drift) for _, k, point, drift in sorted(peaks)}
    order = list(dict.fromkeys(k for _, k, _, _ in sorted(peaks, reverse=True)))
    least = special.gammainccinv(search.rows, _FALSE_ALARM) / search.rows
    rows = fft.ifft(lobes)
    for k in order[:_CANDIDATES]:
        point, drift = best[k]
        delays = point / search.points + drift * times / signal.chips
        code = code_spectra(signal)[1][k].conj()
        replicas = fft.ifft(code * phasors(-delays[:, None] * lobe_offsets(signal))).conj()
        stripped = rows * np.repeat(replicas, _BLOCK_ROWS, axis=0)[: search.rows]
        line = (np.abs(fft.fft(stripped, overwrite_x=True)) ** 2).sum(axis=0)
        near = np.roll(line, _NEIGHBOURS - int(line.argmax()))[: 2 * _NEIGHBOURS]
        if line.max() > least * near.mean():
            return centre_hz + search.bin_hz * float(cycles[line.argmax()]) * signal.chips
    return None


def _products(rows: NDArray[Any]) -> list[NDArray[np.complex64]]:
    return [rows * np.roll(rows, lag, axis=-1).conj() for lag in _LAGS_POINTS]


@cache
def _product_spectra(signal: Signal) -> NDArray[np.complex64]:
    """Conjugates, by lag and PRN. The data component helps as much as the pilot."""
    matched = np.sinc(lobe_offsets(signal) / signal.chips).astype(np.float32)
    prns, parts = code_spectra(signal)[0], []
    for component in signal.components:
        levels = np.array([code_levels(component.code, prn) for prn in prns])
        parts.append(_products(fft.ifft(lobe_of(levels, signal) * matched)))
    spectra: NDArray[np.complex64] = fft.fft(np.sum(parts, axis=0)).conj()
    spectra[..., 0] = 0  # where noise correlates with itself
    return spectra
