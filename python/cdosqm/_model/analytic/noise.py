"""Thermal noise in the CDOs, for C/N0 x integration time = 1. Variances scale as its inverse.

The signal passes `front_end`. So does the noise, unless `receiver` is the only part that it passes.
"""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..filters import Filter
from ..signals import Signal
from .edges import EdgeModel, nominal_model, pattern_depth
from .patterns import edge_statistics

_LEVEL_WINDOW_CHIPS = 1e-4  # a bin so narrow gives the level at a point
_OFFSET_CHIPS = 1e-12  # enough to part two equal times, and too little to move a level
_LAGS = 512  # in samples; the noise's correlation must die out within half of them
_LEAST_CORRELATION_SHARE = 1e-5  # of the variance; smaller lags are left out, for speed
_FOLDED_BANDWIDTHS = 4  # on each side, beyond which a filter passes next to no noise


def paper_sigmas(
    signal: Signal,
    front_end: Filter,
    rate_hz: float,
    bin_edges_chips: Sequence[float],
    *,
    receiver: Filter | None = None,
) -> NDArray[np.float64]:
    """Eq. A3 and A6 for each bin, with a random code's I_P and RER."""
    depth = pattern_depth(signal, bin_edges_chips)
    rer = edge_statistics(signal, None, depth).rising_edge_rate
    (prompt,) = nominal_model(signal, front_end, depth).prompt
    noise_hz = (receiver or front_end).bandwidth_hz
    return noise_hz / (prompt * rate_hz * np.sqrt(2 * rer * np.diff(bin_edges_chips)))


def physical_covariance(
    signal: Signal,
    front_end: Filter,
    rate_hz: float,
    bin_edges_chips: Sequence[float],
    *,
    jitter: bool = True,
    receiver: Filter | None = None,
) -> NDArray[np.float64]:
    """Of the rising, then the negated falling, CDOs, with samples at every phase of the edges."""
    half_chips = signal.spacing_chips / 2
    # The mean over the last interval, on both edges, is the early-minus-late discriminator.
    starts = np.array([*bin_edges_chips[:-1], -half_chips])
    stops = np.array([*bin_edges_chips[1:], half_chips])
    depth = pattern_depth(signal, bin_edges_chips)
    model = nominal_model(signal, front_end, depth)
    same, opposite = _interval_covariance(
        signal, receiver or front_end, rate_hz, starts, stops, depth
    )
    covariance = np.block([[same, -opposite], [-opposite, same]]) / model.prompt[0] ** 2

    is_bin = np.tile(np.arange(len(starts)) < len(starts) - 1, 2)
    if jitter:
        slopes = np.tile((_levels(model, stops) - _levels(model, starts)) / (stops - starts), 2)
        # The loop also uses the edges whose patterns are too short for the bins.
        rates = [edge_statistics(signal, None, one).rising_edge_rate for one in (depth, 1)]
        share = rates[0] / rates[1]
        lateness = ~is_bin / (2 * slopes[-1])
        others = share * (1 - share) * (lateness @ covariance @ lateness)
        recentre = np.eye(len(slopes)) - share * np.outer(slopes, lateness)
        covariance = recentre @ covariance @ recentre.T + others * np.outer(slopes, slopes)
    return covariance[np.ix_(is_bin, is_bin)]


def profile_covariance(
    signal: Signal, front_end: Filter, rate_hz: float, *, receiver: Filter | None = None
) -> NDArray[np.float64]:
    """Of either part of the profile, which has all edges and is not centred anew."""
    edges_chips = np.array(signal.profile_edges_chips)
    same, opposite = _interval_covariance(
        signal, receiver or front_end, rate_hz, edges_chips[:-1], edges_chips[1:], depth=1
    )
    return (same - opposite) / (2 * nominal_model(signal, front_end).prompt[0] ** 2)


def _levels(model: EdgeModel, times_chips: NDArray[np.float64]) -> NDArray[np.float64]:
    pairs = times_chips[:, None] + [-_LEVEL_WINDOW_CHIPS, _LEVEL_WINDOW_CHIPS]
    # Only every other bin is wanted; the offset keeps those between from having no width.
    return model.cdos(pairs.ravel() + _OFFSET_CHIPS * np.arange(pairs.size))[0, ::2]


def _interval_covariance(
    signal: Signal,
    front_end: Filter,
    rate_hz: float,
    starts: NDArray[np.float64],
    stops: NDArray[np.float64],
    depth: int,
) -> NDArray[np.float64]:
    """Between the means of intervals on edges of the same, and of opposite, direction."""
    statistics = edge_statistics(signal, None, depth)
    autocorrelation = _autocorrelation(front_end, rate_hz)
    lags = np.flatnonzero(np.abs(autocorrelation) > _LEAST_CORRELATION_SHARE * autocorrelation[0])
    lags_chips = ((lags + _LAGS // 2) % _LAGS - _LAGS // 2) * signal.chip_rate_hz / rate_hz
    parts = len(signal.replica)
    furthest = int((lags_chips.max() + stops.max() - starts.min()) * parts) + 1
    total = np.zeros((2, len(starts), len(starts)))
    for distance in range(-furthest, furthest + 1):
        chance = statistics.neighbours[:, min(abs(distance), statistics.neighbours.shape[1] - 1)]
        shifts = distance / parts - lags_chips
        overlaps = np.minimum(stops[:, None, None], stops[:, None] + shifts) - np.maximum(
            starts[:, None, None], starts[:, None] + shifts
        )
        total += chance[:, None, None] * (np.maximum(overlaps, 0) @ autocorrelation[lags])
    widths = stops - starts
    return total / (np.outer(widths, widths) * statistics.rising_edge_rate * rate_hz)


@functools.lru_cache(maxsize=32)
def _autocorrelation(front_end: Filter, rate_hz: float) -> NDArray[np.float64]:
    """Of the in-phase noise, by circular lag in samples. Its variance is Eq. A1's."""
    folds = int(_FOLDED_BANDWIDTHS * front_end.bandwidth_hz / rate_hz) + 1
    cycles = np.arange(-folds * _LAGS, folds * _LAGS) / _LAGS
    power = np.abs(front_end.response(cycles * rate_hz)) ** 2
    return np.fft.ifft(power.reshape(-1, _LAGS).sum(axis=0)).real * rate_hz / 2
