"""From a data component's amplitude in each code period to its symbols."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]

_FEWEST_SYMBOLS = 40  # for a first choice of the boundary
# The boundary moves if whole periods are lost, which the tracker cannot see. This memory outlasts
# LNAV's longest runs of equal bits.
_REMEMBERED_SYMBOLS = 500


class SymbolFinder:
    """`pattern` is a symbol's level in each of its periods. The boundary has the most energy."""

    def __init__(self, pattern: Floats) -> None:
        self._pattern, self._length = pattern, len(pattern)
        self._energies = np.zeros(self._length)
        self._held: Floats = np.empty(0, np.float32)
        self._held_from: int | None = None
        self.first_period: int | None = None  # of the first symbol since the boundary was chosen

    def add(self, first_period: int, amplitudes: Floats) -> Floats:
        """The symbols that are now whole. If the boundary moves, `first_period` does too."""
        start = first_period if self._held_from is None else self._held_from
        missing = first_period - start - len(self._held)  # two slices may both have a seam's period
        lost, length = np.zeros(max(missing, 0), np.float32), self._length
        held = np.concatenate([self._held, lost, amplitudes[max(-missing, 0) :]])
        self._held, self._held_from = held, start
        if length > 1:
            if len(held) <= (_FEWEST_SYMBOLS if self.first_period is None else 2) * length:
                return held[:0]
            sums = np.correlate(held, self._pattern)
            by_offset = sums[: len(sums) // length * length].reshape(-1, length)
            self._energies *= math.exp(-len(by_offset) / _REMEMBERED_SYMBOLS)
            self._energies += np.roll(np.square(by_offset).sum(axis=0), start % length)
        skipped = (int(self._energies.argmax()) - start) % length
        if skipped or self.first_period is None:
            self.first_period = start + skipped
        end = skipped + (len(held) - skipped) // length * length
        self._held, self._held_from = held[end:], start + end
        return np.asarray(held[skipped:end].reshape(-1, length) @ self._pattern)
