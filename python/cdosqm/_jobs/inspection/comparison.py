"""The layout in which the satellites are strongest, and show only once.

Many wrong layouts show satellites: real samples taken in pairs, bits in the wrong order, two bands
taken as one. But they lose power, or split it between images. A code's period and place, counted
in bytes, are the same in every layout, so each can be compared without a search.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .head import Head
from .layouts import Layout, recoded
from .search import PERIOD_S, phasors
from .sighting import Satellite, Sighting

_TIED_COST = 100.0  # nats; the satellites can outweigh about so much
_MOST_TIED, _RUNNERS_UP = 36, 4  # three codings in every order; and some beyond any tie
_SATELLITES = 2
_SAMPLES, _FEWEST_ROWS, _MOST_ROWS = 400_000, 10, 60  # an SNR of hundreds from each satellite
_LEAST_SHARE = 0.8  # of the best SNR; taking 2 bits for their sign alone leaves 0.72
_LARGEST_IMAGE = 0.15  # of the power; a poor radio's I/Q imbalance gives 0.02
# A misreading repeats within so many samples, so its images lie at those fractions of the rate.
_MISREAD_PERIODS = (*range(1, 17), 32)
_COPY_SHARE = 0.5  # of the power; a mixer without a filter leaves two whole copies of a signal
_RECODED_GAIN = 1.1  # in SNR, to overrule the levels; the nearest wrong coding loses a quarter
_NOISE_SIGMAS = 6.0  # by which the highest of all bins may exceed the mean
_LINE_BINS = 5  # on each side; further off, a line's own skirt is under 0.01
_FOLDED_CHIP_RATES = 0.5  # the tracker's limit on a real IF, from 0 or half the rate
_PARTS, _FINER_BINS = 16, 256


@dataclass(frozen=True)
class Reading:
    layout: Layout
    rate_hz: float
    frequency_hz: float  # of the strongest satellite
    snr: float  # in all, which is also the log-likelihood in nats
    is_plausible: bool


def best_reading(head: Head, seen_in: Layout, sighting: Sighting) -> Reading | None:
    """None if even the best is no receiver's output."""
    tied = sum(one.cost < head.layouts[0].cost + _TIED_COST for one in head.layouts)
    twin = seen_in.format and seen_in.format[1:]
    layouts = [seen_in, *head.layouts[: min(tied, _MOST_TIED) + _RUNNERS_UP]]
    layouts += [one for one in head.layouts if one.format and one.format[1:] == twin]
    readings = [_read(head, one, seen_in, sighting) for one in dict.fromkeys(layouts)]
    plausible = [one for one in readings if one.is_plausible]
    if not plausible:
        return None
    least_snr = _LEAST_SHARE * max(one.snr for one in plausible)
    good = [one for one in plausible if one.snr >= least_snr] or plausible
    best = max(good, key=lambda one: one.snr - one.layout.cost)
    for layout in [] if head.has_format else recoded(best.layout):
        other = _read(head, layout, seen_in, sighting)
        if other.is_plausible and other.snr > _RECODED_GAIN * best.snr:
            best = other
    return best if best.snr > _LEAST_SHARE * max(one.snr for one in readings) else None


def _read(head: Head, layout: Layout, seen_in: Layout, sighting: Sighting) -> Reading:
    own_bytes = head.sample_bytes(layout)
    factor = head.sample_bytes(seen_in) / own_bytes
    shift = (seen_in.offset_bytes - layout.offset_bytes) / own_bytes + (factor - 1) / 2
    rate_hz, signal, stretch = sighting.rate_hz * factor, sighting.signal, sighting.stretch
    seen_period = sighting.rate_hz * PERIOD_S
    rows = int(np.clip(_SAMPLES / seen_period, _FEWEST_ROWS, _MOST_ROWS))
    rows = min(rows, int((stretch.stop - stretch.start) / seen_period) - 1)
    middle = (stretch.start + stretch.stop) / 2
    first = max(round((middle - (rows + 1) / 2 * seen_period) * factor), 0)
    samples = head.signal(layout, round((rows + 2) * seen_period * factor), first)
    lines = []
    for satellite in sighting.satellites[:_SATELLITES]:
        period = rate_hz * PERIOD_S / (1 + satellite.code_excess)
        start = (satellite.code_start * factor + shift - first) % period
        if start + rows * period + 1 > len(samples) or period < signal.chips:
            return Reading(layout, rate_hz, 0.0, 0.0, False)
        lines.append(_line(samples, sighting, satellite, start, period, rows))
    cycles, _, image = lines[0]
    # In real samples a carrier near either end folds. In complex ones only the top is an end.
    is_real = not np.iscomplexobj(samples)
    room = min(0.5 - abs(cycles), abs(cycles) if is_real else 1) * rate_hz
    is_plausible = image < _LARGEST_IMAGE and room > _FOLDED_CHIP_RATES * signal.chip_rate_hz
    return Reading(layout, rate_hz, cycles * rate_hz, sum(line[1] for line in lines), is_plausible)


def _line(
    samples: NDArray[Any],
    sighting: Sighting,
    satellite: Satellite,
    start: float,
    period: float,
    rows: int,
) -> tuple[float, float, float]:
    """With the code taken off: the carrier in cycles a sample, its SNR, and its largest image."""
    signal, length = sighting.signal, int(period)
    starts = start + period * np.arange(rows)
    firsts = np.ceil(starts).astype(int)
    places = (firsts - starts).astype(np.float32)[:, None] + np.arange(length, dtype=np.float32)
    chips = (places * np.float32(signal.chips / period)).astype(np.intp)
    stripped = np.array([samples[first : first + length] for first in firsts])
    stripped *= signal.replica_levels(satellite.prn).take(chips, mode="clip")
    # Twice as many bins, so that a line between two loses little.
    points = fft.next_fast_len(2 * length, real=True)
    is_real = not np.iscomplexobj(stripped) or not stripped.imag.any()
    spectra = fft.rfft(stripped.real, points) if is_real else fft.fft(stripped, points)
    power = (spectra.real**2 + spectra.imag**2).sum(axis=0)
    peak = int(power.argmax())
    around = np.roll(power, -peak)[2 * _LINE_BINS : -2 * _LINE_BINS]
    noise = float(np.r_[around[: signal.chips], around[-signal.chips :]].mean()) + 1e-30
    shares = (power - noise * (1 + _NOISE_SIGMAS / rows**0.5)) / (power[peak] - noise + 1e-30)
    shares[(peak + np.arange(-2 * _LINE_BINS, 2 * _LINE_BINS)) % len(power)] = 0
    images = _image_bins(peak, points, is_real)
    image = shares[images].max()
    shares[images] = 0
    if shares.max() > _COPY_SHARE:  # a recorder puts the one that it wants in the middle
        middle = points / 4 if is_real else 0
        peak = min(peak, int(shares.argmax()), key=lambda k: abs(min(k, points - k) - middle))

    mixed = stripped * phasors(-peak / points * np.arange(length))
    parts = np.add.reduceat(mixed, np.arange(_PARTS) * length // _PARTS, axis=1)
    finer = (np.abs(fft.fft(parts, _FINER_BINS)) ** 2).sum(axis=0)
    cycles = peak / points - (peak > points / 2)
    return cycles, rows * (float(finer.max()) / noise - 1), float(image)


def _image_bins(peak: int, points: int, is_real: bool) -> NDArray[np.intp]:
    """Where a wrong layout puts images of a line."""
    shifts = np.concatenate([np.arange(period) / period for period in _MISREAD_PERIODS]) * points
    places = np.round(np.r_[shifts + peak, shifts - peak]).astype(np.intp)
    bins: NDArray[np.intp] = (places[:, None] + np.arange(-_LINE_BINS, _LINE_BINS + 1)) % points
    return np.minimum(bins, points - bins) if is_real else bins
