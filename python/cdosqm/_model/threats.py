"""The second-order step threat model, and grids of threats (Tables 2 and 8)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_ROUNDING_STEPS = 1e-9  # or a range might lose its last value
_WIDE_CHIP_RATE_HZ = 1.023e6  # in whose chips the wide envelope's lags are written
_WIDE_SLOW_FDS_MHZ = (0.1, 0.2, 0.3, 0.5, 0.75, 1, 1.25, 1.5, 1.75)
_WIDE_SIGMAS_MNP_S = np.r_[0.1, 0.5:2:0.5, 2:6, 6:14:2, 14:20:3, 20:32:4, 32, 37, 43, 49, 56, 63]


@dataclass(frozen=True)
class Threat:
    """Falling edges late by `delta_chips` (TM-A), ringing (TM-B), or both (TM-C)."""

    delta_chips: float = 0.0
    fd_hz: float = 0.0  # zero means no ringing
    sigma_np_s: float = 0.0

    def response(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        """The transfer function of the analog part."""
        return ringing(np.array([[self.fd_hz, self.sigma_np_s]]), 2j * np.pi * frequency_hz)[0]

    def __str__(self) -> str:
        parts = [f"Δ = {self.delta_chips:g} chip"] if self.delta_chips else []
        if self.fd_hz:
            parts += [f"f_d = {self.fd_hz / 1e6:g} MHz", f"σ = {self.sigma_np_s / 1e6:g} MNp/s"]
        model = "ABC"[bool(self.fd_hz) + bool(self.fd_hz and self.delta_chips)]
        return f"TM-{model}, {', '.join(parts)}" if parts else "no threat"


def ringing(analogs: NDArray[np.float64], s: NDArray[Any]) -> NDArray[np.complex128]:
    """TM-B's transfer function at each s, for each row of (f_d in Hz, sigma in Np/s)."""
    omega, sigma = 2 * np.pi * analogs[:, :1], analogs[:, 1:]
    gain = np.ones((len(analogs), len(s)), complex)
    return np.divide(sigma**2 + omega**2, (s + sigma) ** 2 + omega**2, out=gain, where=omega > 0)


def threat_table(threats: Sequence[Threat] | NDArray[np.float64]) -> NDArray[np.float64]:
    """Threats as rows of their three parameters, the form in which the model takes many."""
    if isinstance(threats, np.ndarray):
        return threats
    return np.array([(t.delta_chips, t.fd_hz, t.sigma_np_s) for t in threats], float).reshape(-1, 3)


@dataclass(frozen=True)
class ThreatSpace:
    """A grid of threats. TM-C has its own frequencies, as L1 C/A needs."""

    deltas_chips: tuple[float, ...]
    fds_b_hz: tuple[float, ...]
    fds_c_hz: tuple[float, ...]
    sigmas_np_s: tuple[float, ...]

    def table(self) -> NDArray[np.float64]:
        """Every TM-A threat, then TM-B, then TM-C, as `threat_table` gives them."""
        grids = (
            np.meshgrid(self.deltas_chips, [0.0], [0.0], indexing="ij"),
            np.meshgrid([0.0], self.fds_b_hz, self.sigmas_np_s, indexing="ij"),
            np.meshgrid(self.deltas_chips, self.fds_c_hz, self.sigmas_np_s, indexing="ij"),
        )
        return np.vstack([np.stack(grid, axis=-1).reshape(-1, 3) for grid in grids])


def wide_envelope(chip_rate_hz: float) -> ThreatSpace:
    """This project's own, for signals whose standard space is unknown. It is no standard's."""
    scale = chip_rate_hz / _WIDE_CHIP_RATE_HZ
    lags = (*steps(0.01, 0.01, 0.12), 0.125)  # the last is 0.122 us, and whole steps of the model
    fds_hz = tuple(1e6 * mhz for mhz in (*_WIDE_SLOW_FDS_MHZ, *steps(2, 0.5, 20)))
    return ThreatSpace(
        deltas_chips=tuple(
            sorted(round(sign * scale * lag, 9) for lag in lags for sign in (-1, 1))
        ),
        fds_b_hz=fds_hz,
        fds_c_hz=fds_hz,
        sigmas_np_s=tuple((1e6 * _WIDE_SIGMAS_MNP_S).tolist()),
    )


def steps(first: float, step: float, last: float) -> tuple[float, ...]:
    """`first:step:last` as Table 8 writes it, without zero."""
    count = int((last - first) / step + _ROUNDING_STEPS) + 1
    values = (round(first + k * step, 9) for k in range(count))
    return tuple(value for value in values if value)
