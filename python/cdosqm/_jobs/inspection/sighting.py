"""Satellites in samples of unknown rate and IF: their carriers, and the drift of their codes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..._model.signals import Signal
from .any_frequency import strongest_carrier_hz
from .search import PERIOD_S, SHORT_CODE_CHIPS, Hit, Search, code_spectra, lobe_offsets, phasors

LOOK_S = 0.2  # shows an IF error of 100 Hz, and a mirror in any two satellites
_LONG_CODE_ROWS = 64  # codes ten times as fast show as much sooner, and cost ten times as much
_SEARCH_ROWS, _LONG_CODE_SEARCH_ROWS = 8, 3  # find satellites from about 40 and 44 dB-Hz
_FEWEST_ROWS = 4
_DOPPLER_SPAN = 6e-6  # of the carrier: from one satellite to any other
_MOST_SATELLITES = 6  # as many as the tracker takes to check its tuning
_GHOST_SHARE = 0.04  # of the strongest's power; its cross-correlations reach -21 dB
_BLOCK_SNR = 60.0  # at which a peak is followed without a miss
_LEAST_BLOCK_ROWS = 4  # a symbol that changes inside a row can cancel that row's peak
_JUMP_CHIPS = 1.0  # from one block to the next; more is no drift, but lost samples
_DRIFT_BLOCKS = 8
_FINE_STEP_CHIPS = 1 / 8
_DELAY_ERROR_CHIPS = 0.35  # of a main lobe's peak at an SNR of 1
_LEAST_DELAY_ERROR_CHIPS = 0.005  # from echoes and other codes, however little noise there is
_FINER_BINS = 16


@dataclass(frozen=True)
class Satellite:
    """All as it would be if the sighting's rate were exact."""

    prn: int
    frequency_hz: float
    code_start: float  # in samples, near the middle of the stretch
    code_excess: float  # the chip rate over the nominal one, less 1
    code_excess_sigma: float


@dataclass(frozen=True)
class Sighting:
    signal: Signal
    rate_hz: float  # at which the strongest satellite's code stands nearly still
    satellites: tuple[Satellite, ...]  # strongest first
    stretch: slice  # the longest run of samples without a break
    breaks: int
    looked_samples: int


def look_rows(signal: Signal) -> int:
    return round(LOOK_S / PERIOD_S) if signal.chips <= SHORT_CODE_CHIPS else _LONG_CODE_ROWS


def sight_anywhere(
    samples: NDArray[Any], rate_hz: float, signal: Signal, centre_hz: float
) -> Sighting | None:
    """Of strong satellites, within about a quarter of the chip rate of `centre_hz`."""
    search = Search(samples, rate_hz, signal, look_rows(signal))
    carrier_hz = strongest_carrier_hz(search, centre_hz)
    if carrier_hz is None:
        return None
    return sight_near(samples, rate_hz, signal, [carrier_hz], search.bin_hz, looks=2)


def sight_near(
    samples: NDArray[Any],
    rate_hz: float,
    signal: Signal,
    places_hz: Sequence[float],
    reach_hz: float,
    looks: int = 1,
) -> Sighting | None:
    """Of weaker ones too, within `reach_hz` of the first of `places_hz` that has any.

    A second look, a little later, gets past samples that were lost during the first.
    """
    rows = _search_rows(signal)
    length = math.ceil(rate_hz * PERIOD_S * rows) + 1
    for look in range(1, looks + 1):  # the very start is where a radio loses samples
        start = max(min(look * length, len(samples) - length), 0)
        search = Search(samples[start:], rate_hz, signal, rows)
        for place_hz in places_hz if search.rows >= min(rows, _FEWEST_ROWS) else ():
            if hits := search.find(place_hz, reach_hz, slice(None)):
                return _follow(samples, rate_hz, signal, hits[0])
    return None


def _search_rows(signal: Signal) -> int:
    return _SEARCH_ROWS if signal.chips <= SHORT_CODE_CHIPS else _LONG_CODE_SEARCH_ROWS


def _follow(samples: NDArray[Any], rate_hz: float, signal: Signal, first: Hit) -> Sighting | None:
    search = Search(samples, rate_hz, signal, look_rows(signal))
    looked_samples = round(search.rows * rate_hz * PERIOD_S)
    rows, drift_chips, breaks = _longest_stretch(search, first)
    stretch = slice(*(round(row * rate_hz * PERIOD_S) for row in (rows.start, rows.stop)))
    factor = 1 + drift_chips / signal.chips
    search = Search(samples[stretch], rate_hz * factor, signal, look_rows(signal))
    if search.rows < _FEWEST_ROWS:
        return None
    reach_hz = _DOPPLER_SPAN * signal.carrier_hz
    hits = search.find(
        first.frequency_hz * factor, reach_hz, search.middle_rows(_search_rows(signal))
    )
    hits = [hit for hit in hits if hit.strength - 1 > _GHOST_SHARE * (hits[0].strength - 1)]
    satellites = tuple(_measure(search, hits[:_MOST_SATELLITES], stretch.start))
    if not satellites:
        return None
    return Sighting(signal, search.rate_hz, satellites, stretch, breaks, looked_samples)


def _code(signal: Signal, prn: int) -> NDArray[np.complex64]:
    prns, codes = code_spectra(signal)
    code: NDArray[np.complex64] = codes[prns.index(prn)]
    return code


def _longest_stretch(search: Search, hit: Hit) -> tuple[slice, float, int]:
    """The rows in which a code does not jump, its drift in chips a row, and how often it jumps."""
    chips = search.signal.chips
    size = max(math.ceil(_BLOCK_SNR / (hit.strength - 1)), _LEAST_BLOCK_ROWS)
    size = max(min(size, search.rows // 3), 1)
    count = search.rows // size
    lobes = search.lobes(hit.frequency_hz, slice(count * size))
    power = np.abs(fft.ifft(lobes * _code(search.signal, hit.prn))) ** 2
    delays = _peaks(power.reshape(count, size, -1).sum(axis=1)) / search.points * chips
    delays = np.unwrap(delays, period=chips)
    jumps = np.flatnonzero(np.abs(np.diff(delays)) > _JUMP_CHIPS) + 1
    runs = list(pairwise([0, *jumps.tolist(), count]))
    first, end = max(runs, key=lambda run: run[1] - run[0])
    # A block next to a break may hold it.
    if end - first > _FEWEST_ROWS:
        first, end = first + (first > 0), end - (end < count)
    drift = np.polyfit(np.arange(first, end), delays[first:end], 1)[0] if end > first + 1 else 0
    rows = slice(first * size, end * size if end < count else search.rows)
    return rows, float(drift) / size, len(jumps)


def _peaks(power: NDArray[Any]) -> NDArray[np.float64]:
    """The place of each row's peak, between points."""
    best = power.argmax(axis=1)
    early, prompt, late = (
        np.sqrt(power[np.arange(len(power)), (best + k) % power.shape[1]]) for k in (-1, 0, 1)
    )
    places: NDArray[np.float64] = best + (late - early) / (4 * prompt - 2 * (early + late) + 1e-30)
    return places


def _measure(search: Search, hits: list[Hit], first_sample: int) -> Iterator[Satellite]:
    signal, offsets = search.signal, lobe_offsets(search.signal)
    size = max(search.rows // _DRIFT_BLOCKS, 1)
    count = search.rows // size
    reach_chips = 1 + _DOPPLER_SPAN * signal.chips * search.rows / 2
    grid_chips = np.arange(-reach_chips, reach_chips, _FINE_STEP_CHIPS)
    correlators = phasors(offsets[:, None] * grid_chips / signal.chips)
    times = (np.arange(count) + 0.5) * size - search.rows / 2  # in rows from the middle
    for hit in hits:
        code = _code(signal, hit.prn) * phasors(offsets * hit.delay_chips / signal.chips)
        frequency_hz = _fine_frequency_hz(search, hit, code)
        products = search.lobes(frequency_hz, slice(count * size)) * code
        power = (np.abs(products @ correlators) ** 2).reshape(count, size, -1).sum(axis=1)
        noise = (np.abs(products[0]) ** 2).sum()
        snr = max(float(power.max(axis=1).mean() / noise) - size, 1.0)
        delays = grid_chips[0] + _FINE_STEP_CHIPS * _peaks(power)
        drift, middle = np.polyfit(times, delays, 1)
        scatter = math.sqrt(((delays - middle - drift * times) ** 2).sum() / (count - 2))
        error = max(scatter, _DELAY_ERROR_CHIPS / math.sqrt(snr), _LEAST_DELAY_ERROR_CHIPS)
        periods = search.rows // 2 + (hit.delay_chips + middle) / signal.chips
        yield Satellite(
            hit.prn,
            frequency_hz,
            code_start=first_sample + periods * search.rate_hz * PERIOD_S,
            code_excess=-drift / signal.chips,
            code_excess_sigma=error / math.sqrt(count * times.var()) / signal.chips,
        )


def _fine_frequency_hz(search: Search, hit: Hit, code: NDArray[np.complex64]) -> float:
    rows = fft.ifft(search.lobes(hit.frequency_hz, search.middle_rows(2 * _SEARCH_ROWS)))
    stripped = rows * fft.ifft(code.conj()).conj()
    parts = np.add.reduceat(stripped, np.arange(_FINER_BINS) * search.points // _FINER_BINS, 1)
    power = (np.abs(fft.fft(parts, _FINER_BINS**2)) ** 2).sum(axis=0)
    return hit.frequency_hz + search.bin_hz * float(
        fft.fftfreq(_FINER_BINS**2, 1 / _FINER_BINS)[power.argmax()]
    )
