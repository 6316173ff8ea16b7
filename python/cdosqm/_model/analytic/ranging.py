"""Differential range errors between a reference receiver and its users (section 2.2.4)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..._base.cache import Arrays, cached
from ..filters import (
    REFERENCE_BANDWIDTH_HZ,
    Butterworth,
    Filter,
    GroupDelay,
    MixedButterworth,
    Resonator,
)
from ..signals import Signal
from ..threats import ThreatSpace, ringing
from .curves import SHORTEST_PERIOD_S, Grid
from .lock import Locks
from .patterns import edge_statistics

SPEED_OF_LIGHT_M_S = 299_792_458.0
TIME_TO_ALERT_S = 6.0  # SBAS's
_USER_BANDWIDTHS_HZ = tuple(1e6 * mhz for mhz in range(12, 25, 2))  # Table 3
_FILTER_TAIL_S = 0.4e-6  # allowed for a filter to spread the correlation beyond a chip
_DAMPING_NEPERS = 11  # over a transform: more wraps less round, and magnifies rounding more
_PADDING_RATIO = 1.15  # keeps the wanted part from the end, where that magnification is greatest
_CHUNK_CURVES = 64  # at once, so that they stay in the processor's cache


def table3_filters(
    group_delays: Sequence[GroupDelay] = ("rising",),
    bandwidths_hz: Sequence[float] = _USER_BANDWIDTHS_HZ,
) -> tuple[Filter, ...]:
    """The users' filters, with these shapes for the resonators of 150 ns."""
    delays: tuple[GroupDelay, ...] = ("flat", *group_delays)
    filters: list[Filter] = []
    for hz in bandwidths_hz:
        filters += [Butterworth(hz), MixedButterworth(hz)]
        filters += [Resonator(hz, order, delay) for order in (4, 5) for delay in delays]
    return tuple(filters)


@dataclass(frozen=True)
class Requirement:
    """Whom to protect from what. Every user filter is paired with every spacing."""

    signal: Signal
    threat_space: ThreatSpace
    user_filters: tuple[Filter, ...]
    user_spacings_chips: tuple[float, ...]
    reference: Filter
    merr_m: float
    time_to_alert_s: float = TIME_TO_ALERT_S

    @property
    def caveat(self) -> str | None:
        own = self.signal.threat_space, self.signal.table2_space
        return self.signal.caveat if self.threat_space in own else None

    @property
    def origin(self) -> str:
        """Of the threat space, as records give it."""
        if self.caveat:
            return f"borrowed from {self.signal.borrowed_from}"
        return "Table 8" if self.threat_space == self.signal.threat_space else "the user's own"

    @classmethod
    def standard(cls, signal: Signal) -> "Requirement":
        """The paper's: Tables 3 and 8, and Eq. 2."""
        users = table3_filters(), signal.user_spacings_chips
        return cls(signal, signal.threat_space, *users, Butterworth(), signal.merr_m)


@dataclass(frozen=True)
class RangingErrors:
    """One entry for each threat of the requirement."""

    requirement: Requirement
    threats: NDArray[np.float64]
    max_pre_m: NDArray[np.float64]
    worst_users: NDArray[np.intp]

    @property
    def risky(self) -> NDArray[np.bool_]:
        return self.max_pre_m > self.requirement.merr_m

    def worst_user(self, index: int) -> tuple[Filter, float]:
        """The filter and the spacing in chips of the receiver that a threat hurts most."""
        spacings = self.requirement.user_spacings_chips
        which, spacing = divmod(int(self.worst_users[index]), len(spacings))
        return self.requirement.user_filters[which], spacings[spacing]


def ranging_errors(requirement: Requirement) -> RangingErrors:
    """The maxPRE of every threat. It depends on no bin or rate, and is cached."""
    threats = requirement.threat_space.table()
    key = replace(requirement, merr_m=0, time_to_alert_s=0)
    arrays = cached("ranging", key, lambda: _max_pre(requirement, threats))
    return RangingErrors(requirement, threats, arrays["max_pre_m"], arrays["worst_users"])


def _max_pre(requirement: Requirement, threats: NDArray[np.float64]) -> Arrays:
    signal, filters = requirement.signal, requirement.user_filters
    widest_hz = max(one.bandwidth_hz for one in (requirement.reference, *filters))
    reference_m = TrackingErrors(signal, threats, [signal.spacing_chips], widest_hz).errors_m(
        requirement.reference
    )
    users = TrackingErrors(signal, threats, requirement.user_spacings_chips, widest_hz)
    max_pre_m, worst_users = np.zeros(len(threats)), np.zeros(len(threats), np.int32)
    rows_m = (row for one in filters for row in np.abs(users.errors_m(one) - reference_m))
    for user, errors_m in enumerate(rows_m):
        worst_users[errors_m > max_pre_m] = user
        np.maximum(max_pre_m, errors_m, out=max_pre_m)
    return {"max_pre_m": max_pre_m, "worst_users": worst_users}


class TrackingErrors:
    """How far each threat moves the lock point of receivers with these spacings."""

    def __init__(
        self,
        signal: Signal,
        threats: NDArray[np.float64],
        spacings_chips: Sequence[float],
        widest_hz: float = REFERENCE_BANDWIDTH_HZ,
    ) -> None:
        self._grid = grid = Grid.covering(signal, widest_hz, SHORTEST_PERIOD_S)
        self._spectrum = grid.correlation(edge_statistics(signal))
        self._locks = locks = Locks(grid, np.vstack([np.zeros(3), threats]), spacings_chips)
        # Ringing can outlast any short transform. Damping the input, and undoing that afterwards,
        # keeps it from wrapping round.
        support = grid.steps_per_chip + grid.steps(_FILTER_TAIL_S)
        first = min(locks.first, -support)
        span = max(locks.last, support) - first
        size = fft.next_fast_len(math.ceil(_PADDING_RATIO * span), real=True)
        self._steps = first + np.arange(size)
        self._damping = np.exp(-_DAMPING_NEPERS * np.arange(size) / size)
        s = (_DAMPING_NEPERS + 2j * np.pi * np.arange(size // 2 + 1)) / size
        self._gains = ringing(locks.analogs, s * grid.steps_per_chip * grid.chip_rate_hz)
        self._kept = slice(locks.first - first, locks.last - first)

    def errors_m(self, front_end: Filter) -> NDArray[np.float64]:
        """[spacing, threat], from the same receiver's nominal lock point."""
        grid = self._grid
        nominal = grid.curve(self._spectrum * grid.in_phase(front_end))
        spectrum = fft.rfft(
            nominal.take(nominal.argmax() + self._steps, mode="wrap") * self._damping
        )
        growth = 1 / self._damping[self._kept]
        curves = np.empty((len(self._gains), len(growth)), np.float32)
        for first in range(0, len(curves), _CHUNK_CURVES):
            chunk = slice(first, first + _CHUNK_CURVES)
            damped = fft.irfft(self._gains[chunk] * spectrum, len(self._steps))
            curves[chunk] = damped[:, self._kept] * growth
        locks = self._locks.find(curves)
        step_m = SPEED_OF_LIGHT_M_S / (grid.chip_rate_hz * grid.steps_per_chip)
        return (locks[:, 1:] - locks[:, :1]) * step_m
