"""A satellite with its code taken off: the line that its carrier leaves, and that line's images."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..._model.signals import Signal

# A misreading repeats within so many samples, so its images lie at those fractions of the rate.
_MISREAD_PERIODS = (14, 20, 24, 32)
_LARGEST_IMAGE = 0.15  # of the power; a poor radio's I/Q imbalance gives 0.02
_LARGEST_RIPPLE = 0.015  # of the power; one sample in eight from another band gives 0.02
_RIPPLE_NOISE = 14.0  # times its mean: a chance of 1e-4 over all the fractions
_COPY_SHARE = 0.5  # of the power; a mixer without a filter leaves two whole copies of a signal
_NOISE_SIGMAS = 6.0  # by which the highest of all bins may exceed the mean
_LINE_BINS = 5  # on each side; further off, a line's own skirt is under 0.01
_PARTS, _FINER_BINS = 16, 256


@dataclass(frozen=True)
class Stripped:
    """A row for each period of the code."""

    rows: NDArray[Any]
    firsts: NDArray[np.intp]  # where each row starts in the samples
    chips: int


@dataclass(frozen=True)
class Line:
    cycles: float  # a sample
    snr: float
    has_image: bool


def strip(
    samples: NDArray[Any], signal: Signal, prn: int, start: float, period: float, count: int
) -> Stripped:
    length, starts = int(period), start + period * np.arange(count)
    firsts = np.ceil(starts).astype(np.intp)
    places = (firsts - starts).astype(np.float32)[:, None] + np.arange(length, dtype=np.float32)
    chips = (places * np.float32(signal.chips / period)).astype(np.intp)
    rows = np.array([samples[first : first + length] for first in firsts])
    rows *= signal.replica_levels(prn).take(chips, mode="clip")
    return Stripped(rows, firsts, signal.chips)


def line_of(stripped: Stripped) -> Line:
    rows, (count, length) = stripped.rows, stripped.rows.shape
    # Twice as many bins, so that a line between two loses little.
    points = fft.next_fast_len(2 * length, real=True)
    is_real = not np.iscomplexobj(rows) or not rows.imag.any()
    spectra = fft.rfft(rows.real, points) if is_real else fft.fft(rows, points)
    power = (spectra.real**2 + spectra.imag**2).sum(axis=0)
    peak = int(power.argmax())
    around = np.roll(power, -peak)[2 * _LINE_BINS : -2 * _LINE_BINS]
    noise = float(np.r_[around[: stripped.chips], around[-stripped.chips :]].mean()) + 1e-30
    shares = (power - noise * (1 + _NOISE_SIGMAS / count**0.5)) / (power[peak] - noise + 1e-30)
    shares[(peak + np.arange(-2 * _LINE_BINS, 2 * _LINE_BINS)) % len(power)] = 0
    images = _image_bins(peak, points, is_real)
    has_image = bool(shares[images].max() > _LARGEST_IMAGE)
    shares[images] = 0
    if shares.max() > _COPY_SHARE:  # a recorder puts the one that it wants in the middle
        middle = points / 4 if is_real else 0
        peak = min(peak, int(shares.argmax()), key=lambda k: abs(min(k, points - k) - middle))

    mixed = rows * phasors(-peak / points * np.arange(length))
    parts = np.add.reduceat(mixed, np.arange(_PARTS) * length // _PARTS, axis=1)
    finer = (np.abs(fft.fft(parts, _FINER_BINS)) ** 2).sum(axis=0)
    cycles = peak / points - (peak > points / 2)
    return Line(cycles, count * (float(finer.max()) / noise - 1), has_image)


def is_even(stripped: Stripped, line: Line) -> bool:
    """Whether each place in a word holds as much of the satellite, as it does in a single band.

    The rows add in phase here, which shows far weaker images than their spectra do.
    """
    length = stripped.rows.shape[1]
    mixed = stripped.rows * phasors(-line.cycles * np.arange(length))
    mixed *= np.exp(-1j * np.angle(mixed.sum(axis=1, keepdims=True)))
    noise = float((np.abs(mixed) ** 2).sum())
    for period in _MISREAD_PERIODS:
        folds = mixed[:, : length // period * period].reshape(len(mixed), -1, period).sum(axis=1)
        by_place = sum(map(np.roll, folds, stripped.firsts), np.zeros(period))
        power = np.abs(fft.fft(by_place)) ** 2
        # Real samples have the line's own mirror image, which may fall on such a fraction.
        from_mirror = (fft.fftfreq(period) + 2 * line.cycles + 0.5) % 1 - 0.5
        ripples = power[1:][np.abs(from_mirror[1:]) * length > _LINE_BINS]
        if ripples.max() > _LARGEST_RIPPLE * power[0] + _RIPPLE_NOISE * noise:
            return False
    return True


def phasors(cycles: NDArray[Any]) -> NDArray[np.complex64]:
    angles = (2 * np.pi * (cycles - np.round(cycles))).astype(np.float32)
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1).view(np.complex64)[..., 0]


def _image_bins(peak: int, points: int, is_real: bool) -> NDArray[np.intp]:
    """Where a wrong layout puts images of a line."""
    shifts = np.concatenate([np.arange(period) / period for period in _MISREAD_PERIODS]) * points
    places = np.round(np.r_[shifts + peak, shifts - peak]).astype(np.intp)
    bins: NDArray[np.intp] = (places[:, None] + np.arange(-_LINE_BINS, _LINE_BINS + 1)) % points
    return np.minimum(bins, points - bins) if is_real else bins
