"""What the unfiltered waveform looks like on average about an edge of the replica."""

import functools
from dataclasses import dataclass, replace
from math import lcm

import numpy as np
import scipy  # which loads its parts when they are first used
from numpy.typing import NDArray

from ..signals import Component, Signal, code_levels

_ORDER = 15  # every pattern of this many chips occurs equally often in the stand-in code
_NEAR_CHIPS = 5  # further from an edge, a random code does not depend on it


@dataclass(frozen=True)
class EdgeStatistics:
    """Circular sequences in `parts` to a chip. Two rows are the rising and negated falling edge."""

    parts: int
    levels: NDArray[np.float64]
    falls: NDArray[np.float64]  # the downward jumps alone, which TM-A moves
    correlation: NDArray[np.float64]  # with the replica
    rising_edge_rate: float  # RER, per chip
    # The chance of an edge in the same, and in the opposite, direction at each distance in the
    # replica's parts, from zero.
    neighbours: NDArray[np.float64]
    is_random: bool

    def over(self, sequence: NDArray[np.float64], chips: int) -> NDArray[np.float64]:
        """One of the sequences, cut or continued to a period of `chips`."""
        count = chips * self.parts
        lags = (np.arange(count) + count // 2) % count - count // 2
        if self.is_random:
            near = _NEAR_CHIPS * self.parts
            lags = np.where(np.abs(lags) < near, lags, near + lags % self.parts)
        return sequence[..., lags % sequence.shape[-1]]


@functools.lru_cache(maxsize=16)
def edge_statistics(
    signal: Signal, prn: int | None = None, depth: int = 1, component: Component | None = None
) -> EdgeStatistics:
    """For one PRN or a random code, at edges with `depth` equal parts on each side.

    `component` is the tracked one, or another with the same code.
    """
    component = component or signal.components[0]
    if prn is not None:
        code = code_levels(component.code, prn).astype(float)
        return _statistics(signal, code, component.shapes(len(code)), depth, is_random=False)
    usual, share = np.array([component.chip_shape]), np.mean(component.is_other)
    own = _statistics(signal, _stand_in_code(), usual, depth, is_random=True)
    if not share:
        return own
    # A random code does not depend on where the other shape falls, so the means add.
    other = np.array([component.other_shape])
    mixed = _statistics(signal, _stand_in_code(), other, depth, is_random=True)
    return replace(
        own,
        levels=own.levels + share * (mixed.levels - own.levels),
        falls=own.falls + share * (mixed.falls - own.falls),
        correlation=own.correlation + share * (mixed.correlation - own.correlation),
    )


def _statistics(
    signal: Signal,
    code: NDArray[np.float64],
    shapes: NDArray[np.float64],
    depth: int,
    *,
    is_random: bool,
) -> EdgeStatistics:
    """`shapes` has a row for each chip, or one for all."""
    parts = lcm(shapes.shape[1], len(signal.replica))
    stride = parts // len(signal.replica)
    sent = np.repeat(code[:, None] * shapes, parts // shapes.shape[1])
    replica = np.kron(code, signal.replica)
    before = np.roll(replica, 1)
    is_deep = np.all(
        [(np.roll(replica, -k) == replica) & (np.roll(before, k) == before) for k in range(depth)],
        axis=0,
    )
    edges = np.array([is_deep & (replica > before), is_deep & (replica < before)], float)
    # Between time slots, edges above and below zero count alike, however unbalanced the code is.
    middles = replica + before
    shares = sum(
        (own := edges * (middles == middle)) / own.sum(axis=1, keepdims=True)
        for middle in np.unique(middles[edges.any(axis=0)])
    )
    weights = np.kron(
        shares / np.sum(shares, axis=1, keepdims=True) * [[1], [-1]], np.eye(stride)[0]
    )
    return EdgeStatistics(
        parts=parts,
        levels=_correlate(weights, sent),
        falls=_correlate(weights, np.minimum(sent - np.roll(sent, 1), 0)),
        correlation=_correlate(np.repeat(replica, stride), sent) / len(sent),
        rising_edge_rate=edges[0].sum() / len(code),
        neighbours=_correlate(edges[0], edges)[:, : _ORDER - 2 * depth] / edges[0].sum(),
        is_random=is_random,
    )


def _correlate(weights: NDArray[np.float64], values: NDArray[np.float64]) -> NDArray[np.float64]:
    return scipy.fft.irfft(
        scipy.fft.rfft(weights).conj() * scipy.fft.rfft(values), values.shape[-1]
    )


@functools.cache
def _stand_in_code() -> NDArray[np.float64]:
    """A de Bruijn sequence: a maximal-length one with one more zero."""
    bits = [0] * (_ORDER - 1) + [1]
    while len(bits) < 2**_ORDER - 1:
        bits.append(bits[-_ORDER] ^ bits[1 - _ORDER])
    return 1.0 - 2.0 * np.array([0, *bits])
