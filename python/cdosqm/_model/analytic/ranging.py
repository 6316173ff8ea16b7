"""Differential range errors between a reference receiver and its users (section 2.2.4)."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy  # which loads its parts when they are first used
from numpy.typing import NDArray

from ..._base.cache import Arrays, cached
from ..filters import (
    DIFFERENTIAL_DELAY_S,
    REFERENCE_BANDWIDTH_HZ,
    Butterworth,
    Filter,
    GroupDelay,
    MixedButterworth,
    Resonator,
)
from ..signals import Signal
from ..threats import ThreatSpace, ringing, wide_envelope
from . import shipped
from .curves import SHORTEST_PERIOD_S, Grid, whole_if_possible
from .lock import Discriminator, Locks, by_speed
from .patterns import edge_statistics

SPEED_OF_LIGHT_M_S = 299_792_458.0
TIME_TO_ALERT_S = 6.0  # SBAS's
WIDE_ORIGIN = "this project's wide envelope"
_USER_BANDWIDTHS_HZ = tuple(1e6 * mhz for mhz in range(12, 25, 2))  # Table 3
# Allowed for a filter to spread the correlation beyond a chip. The second is over the bandwidth.
_FILTER_TAIL_S, _FILTER_TAIL_CYCLES = 0.4e-6, 4.8
_DAMPING_NEPERS = 11  # over a transform: more wraps less round, and magnifies rounding more
_PADDING_RATIO = 1.15  # keeps the wanted part from the end, where that magnification is greatest
_CHUNK_CURVES = 64  # at once, so that they stay in the processor's cache


def table3_filters(
    group_delays: Sequence[GroupDelay] = ("rising",),
    bandwidths_hz: Sequence[float] = _USER_BANDWIDTHS_HZ,
    delay_s: float = DIFFERENTIAL_DELAY_S,
) -> tuple[Filter, ...]:
    """The users' filters, with these shapes for the resonators that have `delay_s`."""
    delays: list[tuple[GroupDelay, float]] = [("flat", DIFFERENTIAL_DELAY_S)]
    delays += [(shape, delay_s) for shape in group_delays]
    filters: list[Filter] = []
    for hz in bandwidths_hz:
        filters += [Butterworth(hz), MixedButterworth(hz)]
        filters += [Resonator(hz, order, *delay) for order in (4, 5) for delay in delays]
    return tuple(filters)


@dataclass(frozen=True)
class Users:
    """Receivers of one kind. Every filter is paired with every spacing."""

    filters: tuple[Filter, ...]
    spacings_chips: tuple[float, ...]
    discriminator: Discriminator = "early-late"
    any_lock: bool = False  # on a flat or split peak; or else the zero nearest the peak


@dataclass(frozen=True)
class Requirement:
    """Whom to protect from what."""

    signal: Signal
    threat_space: ThreatSpace
    users: tuple[Users, ...]
    reference: Filter
    merr_m: float
    time_to_alert_s: float = TIME_TO_ALERT_S

    @property
    def receivers(self) -> list[tuple[Filter, float, Discriminator]]:
        """Each one's filter, spacing in chips and discriminator."""
        return [
            (one, spacing_chips, group.discriminator)
            for group in self.users
            for one in group.filters
            for spacing_chips in group.spacings_chips
        ]

    @property
    def origin(self) -> str:
        """Of the threat space, as records give it."""
        signal = self.signal
        if self.threat_space == wide_envelope(signal.chip_rate_hz):
            return WIDE_ORIGIN
        if signal.borrowed_from and self.threat_space in (signal.threat_space, signal.table2_space):
            return f"borrowed from {signal.borrowed_from}"
        return "Table 8" if self.threat_space == signal.threat_space else "the user's own"

    @property
    def caveat(self) -> str | None:
        """What every result that rests on the threat space must say."""
        name, lender = self.signal.name, self.signal.borrowed_from
        if self.origin == WIDE_ORIGIN:
            return (
                f"the threat space of {name} is {WIDE_ORIGIN}, and no standard's: "
                "give yours with --requirement"
            )
        if self.origin.startswith("borrowed"):
            return (
                f"{name} has no threat space of its own here, and borrows {lender}'s: "
                "give yours with --requirement"
            )
        return None

    @classmethod
    def standard(cls, signal: Signal) -> "Requirement":
        """The paper's: Tables 3 and 8, and Eq. 2."""
        users = Users(table3_filters(), signal.user_spacings_chips)
        return cls(signal, signal.threat_space, (users,), Butterworth(), signal.merr_m)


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

    def worst_user(self, index: int) -> tuple[Filter, float, Discriminator]:
        """The receiver that a threat hurts most."""
        return self.requirement.receivers[self.worst_users[index]]


def ranging_errors(
    requirement: Requirement, before_work: Callable[[], None] = lambda: None
) -> RangingErrors:
    """The maxPRE of every threat. It depends on no bin or rate, and is shipped or cached."""
    threats, key = requirement.threat_space.table(), ranging_key(requirement)

    def compute() -> Arrays:
        before_work()
        return max_pre(requirement)

    arrays = shipped.read(key) or cached("ranging", key, compute)
    max_pre_m, worst_users = arrays["max_pre_m"].astype(float), arrays["worst_users"]
    return RangingErrors(requirement, threats, max_pre_m, worst_users)


def ranging_key(requirement: Requirement) -> str:
    """All that `max_pre` depends on. Signals that differ only in their codes share it."""
    signal = requirement.signal
    tracked = replace(signal.components[0], code="", secondary=None, has_data=False)
    receivers = signal.replica, signal.spacing_chips, requirement.users, requirement.reference
    return repr((signal.chip_rate_hz, tracked, requirement.threat_space, receivers))


def max_pre(requirement: Requirement) -> Arrays:
    """Worked out anew, and rounded up to single precision, which is that of the curves."""
    threats = requirement.threat_space.table()
    if _are_leads_like_lags(requirement):
        threats[:, 0] = np.abs(threats[:, 0])
    threats, places = np.unique(threats, axis=0, return_inverse=True)
    max_pre_m, worst_users = np.zeros(len(threats)), np.zeros(len(threats), np.int32)
    for rows in by_speed(threats):
        errors_m = np.array(list(_differential_errors_m(requirement, threats[rows])))
        max_pre_m[rows], worst_users[rows] = errors_m.max(axis=0), errors_m.argmax(axis=0)
    rounded_m = max_pre_m.astype(np.float32)
    np.nextafter(rounded_m, np.float32(np.inf), out=rounded_m, where=rounded_m < max_pre_m)
    return {"max_pre_m": rounded_m[places.ravel()], "worst_users": worst_users[places.ravel()]}


def _are_leads_like_lags(requirement: Requirement) -> bool:
    """A lead's curve is the lag's, only earlier for every receiver alike.

    But it is interpolated differently between steps, and a loop may drift to the curve's end.
    """
    grid = Grid.covering(requirement.signal, REFERENCE_BANDWIDTH_HZ, SHORTEST_PERIOD_S)
    deltas = np.array(requirement.threat_space.deltas_chips) * grid.steps_per_chip
    is_whole = whole_if_possible(deltas).dtype.kind == "i"
    return is_whole and not any(group.any_lock for group in requirement.users)


def _differential_errors_m(
    requirement: Requirement, threats: NDArray[np.float64]
) -> Iterator[NDArray[np.float64]]:
    """A row for each receiver."""
    signal, reference = requirement.signal, requirement.reference
    for group in requirement.users:
        filters = (reference, *group.filters)
        reference_m = TrackingErrors(signal, threats, [signal.spacing_chips], filters).errors_m(
            reference, group.any_lock
        )
        users = TrackingErrors(signal, threats, group.spacings_chips, filters, group.discriminator)
        for one in group.filters:
            yield from np.abs(users.errors_m(one, group.any_lock)[:, None] - reference_m).max(
                (0, 1)
            )


class TrackingErrors:
    """How far each threat moves the lock point of receivers with these spacings and filters."""

    def __init__(
        self,
        signal: Signal,
        threats: NDArray[np.float64],
        spacings_chips: Sequence[float],
        filters: Sequence[Filter],
        discriminator: Discriminator = "early-late",
    ) -> None:
        bandwidths_hz = [one.bandwidth_hz for one in filters]
        self._grid = grid = Grid.covering(signal, max(bandwidths_hz), SHORTEST_PERIOD_S)
        self._spectrum = grid.correlation(edge_statistics(signal))
        self._locks = locks = Locks(
            grid, np.vstack([np.zeros(3), threats]), spacings_chips, discriminator
        )
        # Ringing can outlast any short transform. Damping the input, and undoing that afterwards,
        # keeps it from wrapping round.
        tail_s = max(_FILTER_TAIL_S, _FILTER_TAIL_CYCLES / min(bandwidths_hz))
        support = grid.steps_per_chip + grid.steps(tail_s)
        first = min(locks.first, -support)
        span = max(locks.last, support) - first
        size = scipy.fft.next_fast_len(math.ceil(_PADDING_RATIO * span), real=True)
        self._steps = first + np.arange(size)
        self._damping = np.exp(-_DAMPING_NEPERS * np.arange(size) / size)
        s = (_DAMPING_NEPERS + 2j * np.pi * np.arange(size // 2 + 1)) / size
        self._gains = ringing(locks.analogs, s * grid.steps_per_chip * grid.chip_rate_hz)
        self._kept = slice(locks.first - first, locks.last - first)

    def errors_m(self, front_end: Filter, any_lock: bool = False) -> NDArray[np.float64]:
        """[lock point, spacing, threat], from the same receiver's nominal lock point."""
        grid = self._grid
        nominal = grid.curve(self._spectrum * grid.in_phase(front_end))
        spectrum = scipy.fft.rfft(
            nominal.take(nominal.argmax() + self._steps, mode="wrap") * self._damping
        )
        growth = 1 / self._damping[self._kept]
        curves = np.empty((len(self._gains), len(growth)), np.float32)
        for first in range(0, len(curves), _CHUNK_CURVES):
            chunk = slice(first, first + _CHUNK_CURVES)
            damped = scipy.fft.irfft(self._gains[chunk] * spectrum, len(self._steps))
            curves[chunk] = damped[:, self._kept] * growth
        locks = self._locks.find_all(curves) if any_lock else self._locks.find(curves)[None]
        step_m = SPEED_OF_LIGHT_M_S / (grid.chip_rate_hz * grid.steps_per_chip)
        return (locks[..., 1:] - locks[0, :, :1]) * step_m
