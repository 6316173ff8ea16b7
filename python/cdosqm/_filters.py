"""Pre-correlation filters, as complex-baseband frequency responses about the carrier."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray


class Filter(Protocol):
    """A front end with unit gain at the carrier. Instances are hashable."""

    @property
    def bandwidth_hz(self) -> float:
        """Double-sided 3 dB bandwidth."""

    def response(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        """Complex gain at offsets from the carrier."""


@dataclass(frozen=True)
class Butterworth:
    """An analog Butterworth filter. The defaults are the reference receiver's (Table 3)."""

    bandwidth_hz: float = 24e6
    order: int = 6

    def response(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        s = 2j * frequency_hz / self.bandwidth_hz
        gain = np.ones_like(s)
        for k in range(self.order):
            pole = np.exp(1j * np.pi * (2 * k + self.order + 1) / (2 * self.order))
            gain *= pole / (pole - s)
        return gain
