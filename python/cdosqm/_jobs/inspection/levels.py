"""The levels of samples: their histogram, clipping and DC."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .interference import weigh_down_pulses

_BINS = 16
_FEWEST_TO_CLIP = 9  # levels; a quantiser with fewer is meant to use its outer ones


@dataclass(frozen=True)
class Levels:
    histogram: list[tuple[float, float]]  # a level or a bin's middle, and its share
    sigma: float  # of I, Q or a real value
    dc: list[float]
    clipped: float | None  # the share at the outermost levels; None if they are too few to say
    not_finite: float


def measure_levels(samples: NDArray[Any]) -> Levels:
    is_finite = np.isfinite(samples).all(axis=1)
    not_finite = float(1 - is_finite.mean())
    values = samples[is_finite].astype(np.float64)
    if not len(values):
        return Levels([], 0.0, [0.0] * samples.shape[1], None, not_finite)
    levels, counts = np.unique(values, return_counts=True)
    clipped = None
    if len(levels) >= _FEWEST_TO_CLIP:
        clipped = float((counts[0] + counts[-1]) / values.size)
    if len(levels) > _BINS:
        # Bins of whole steps, or some would hold more levels than their neighbours.
        step = max(np.diff(levels).min(), np.ptp(levels) * 1e-9)
        width = step * np.ceil((np.ptp(levels) / step + 1) / _BINS)
        counts = np.bincount(((levels - levels[0] + step / 2) // width).astype(int), counts)
        levels = levels[0] - step / 2 + width * (np.arange(len(counts)) + 0.5)
    histogram = list(zip(levels.tolist(), (counts / values.size).tolist(), strict=True))
    sigma = float(np.sqrt(values.var(axis=0).mean()))
    return Levels(histogram, sigma, values.mean(axis=0).tolist(), clipped, not_finite)


def as_signal(samples: NDArray[Any], conjugate: bool = False) -> NDArray[Any]:
    """Real or complex values of unit power, without DC, pulses or values that are not finite."""
    values = samples.astype(np.float32)
    if samples.dtype.kind == "f":
        np.nan_to_num(values, copy=False, nan=0, posinf=0, neginf=0)
        values /= np.abs(values).max() or 1
    for axis in values.T:
        axis -= np.float32(axis.mean(dtype=np.float64))
    weigh_down_pulses(values)
    values /= np.float32(np.sqrt(np.square(values).sum(dtype=np.float64) / len(values)) or 1)
    if samples.shape[1] == 1:
        return values[:, 0]
    signal = np.ascontiguousarray(values).view(np.complex64)[:, 0]
    return signal.conj() if conjugate else signal
