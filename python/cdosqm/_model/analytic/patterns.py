"""What the unfiltered waveform looks like on average about an edge of the replica."""

import functools
from dataclasses import dataclass
from math import lcm

import numpy as np
from numpy.typing import NDArray
from scipy import fft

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
    code = _stand_in_code() if prn is None else code_levels(component.code, prn).astype(float)
    parts = lcm(len(component.chip_shape), len(signal.replica))
    stride = parts // len(signal.replica)
    sent = np.kron(code, np.repeat(component.chip_shape, parts // len(component.chip_shape)))
    replica = np.kron(code, signal.replica)
    balance = sum(np.roll(replica, -k) - np.roll(replica, k + 1) for k in range(depth))
    edges = np.array([balance == 2 * depth, balance == -2 * depth], float)
    weights = np.kron(edges / edges.sum(axis=1, keepdims=True) * [[1], [-1]], np.eye(stride)[0])
    return EdgeStatistics(
        parts=parts,
        levels=_correlate(weights, sent),
        falls=_correlate(weights, np.minimum(sent - np.roll(sent, 1), 0)),
        correlation=_correlate(np.repeat(replica, stride), sent) / len(sent),
        rising_edge_rate=edges[0].sum() / len(code),
        neighbours=_correlate(edges[0], edges)[:, : _ORDER - 2 * depth] / edges[0].sum(),
        is_random=prn is None,
    )


def _correlate(weights: NDArray[np.float64], values: NDArray[np.float64]) -> NDArray[np.float64]:
    return fft.irfft(fft.rfft(weights).conj() * fft.rfft(values), values.shape[-1])


@functools.cache
def _stand_in_code() -> NDArray[np.float64]:
    """A de Bruijn sequence: a maximal-length one with one more zero."""
    bits = [0] * (_ORDER - 1) + [1]
    while len(bits) < 2**_ORDER - 1:
        bits.append(bits[-_ORDER] ^ bits[1 - _ORDER])
    return 1.0 - 2.0 * np.array([0, *bits])
