"""The second-order step threat model, and grids of threats (Tables 2 and 8)."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Threat:
    """Falling edges late by `delta_chips` (TM-A), ringing (TM-B), or both (TM-C)."""

    delta_chips: float = 0.0
    fd_hz: float = 0.0  # zero means no ringing
    sigma_np_s: float = 0.0

    def response(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        """The transfer function of the analog part."""
        s = 2j * np.pi * frequency_hz
        if not self.fd_hz:
            return np.ones_like(s)
        omega = 2 * np.pi * self.fd_hz
        return (self.sigma_np_s**2 + omega**2) / ((s + self.sigma_np_s) ** 2 + omega**2)


@dataclass(frozen=True)
class ThreatSpace:
    """A grid of threats. TM-C has its own frequencies, as L1 C/A needs."""

    deltas_chips: tuple[float, ...]
    fds_b_hz: tuple[float, ...]
    fds_c_hz: tuple[float, ...]
    sigmas_np_s: tuple[float, ...]

    def threats(self) -> list[Threat]:
        """Every TM-A threat, then TM-B, then TM-C."""
        points = itertools.chain(
            itertools.product(self.deltas_chips, [0.0], [0.0]),
            itertools.product([0.0], self.fds_b_hz, self.sigmas_np_s),
            itertools.product(self.deltas_chips, self.fds_c_hz, self.sigmas_np_s),
        )
        return [Threat(*point) for point in points]


def steps(first: float, step: float, last: float) -> tuple[float, ...]:
    """`first:step:last` as Table 8 writes it, without zero."""
    count = int((last - first) / step + 1e-9) + 1
    values = (round(first + k * step, 9) for k in range(count))
    return tuple(value for value in values if value)
