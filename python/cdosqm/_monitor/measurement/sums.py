"""Epochs as weighted sums, so that days of them take little memory."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.records import Record, edge_values, number, numbers
from ..._base.times import origin_s
from ..setup import Setup

Array = NDArray[np.float64]

_LEAST_CN0_DBHZ = 27.0  # as in the monitor's own averages
_MOST_CN0_DBHZ = 120.0
_LEAST_SIGMA, _LARGEST_CDO = 1e-6, 1e3  # beyond these a record is damaged
_MOST_WAITING = 5000  # records before the first `setup`, which comes every 5 s


@dataclass
class Moments:
    """Of a vector in each epoch. A weight is the inverse of the epoch's variance."""

    count: int = 0
    weight: float = 0.0
    total: Any = 0.0
    products: Any = 0.0

    @classmethod
    def of(cls, values: Array, weight: float) -> "Moments":
        return cls(1, weight, weight * values, weight * np.outer(values, values))

    def add(self, other: "Moments") -> None:
        self.count, self.weight = self.count + other.count, self.weight + other.weight
        self.total, self.products = self.total + other.total, self.products + other.products

    @property
    def mean(self) -> Array:
        return np.asarray(self.total / self.weight)

    @property
    def scatter(self) -> Array:
        """The covariance of an epoch of unit weight."""
        return np.asarray(self.products - np.outer(self.total, self.mean)) / max(self.count - 1, 1)

    def signed(self, polarity: int) -> "Moments":
        """With the second half of the vector times the polarity."""
        signs = np.repeat([1, polarity], len(self.total) // 2)
        products = self.products * np.outer(signs, signs)
        return Moments(self.count, self.weight, self.total * signs, products)


@dataclass
class Sums:
    """One satellite's sums. An asymmetry is half the rising less the negated falling CDOs."""

    seconds: float = 0.0
    cn0_dbhz_s: float = 0.0
    weight: float = 0.0
    # Times the squared weights: each bin's, and the residual carrier's.
    variances: Any = 0.0
    carrier_variance: float = 0.0
    # The asymmetries by the code and as sent, side by side: where the polarity is known, and for
    # each stretch of unbroken lock in which it is not.
    signed: Moments = field(default_factory=Moments)
    unsigned: list[Moments] = field(default_factory=list)
    code_only: Moments = field(default_factory=Moments)
    profile: Moments = field(default_factory=Moments)  # in phase; weighted by C/N0 x seconds
    quadrature: Any = 0.0  # with the same weights

    def add(self, other: "Sums") -> None:
        for name in ("seconds", "cn0_dbhz_s", "weight", "variances", "carrier_variance"):
            setattr(self, name, getattr(self, name) + getattr(other, name))
        for name in ("signed", "code_only", "profile"):
            getattr(self, name).add(getattr(other, name))
        self.quadrature = self.quadrature + other.quadrature
        self.unsigned += other.unsigned


class Chain(NamedTuple):
    """Only satellites that share a signal chain are compared."""

    station: str
    signal: str
    rate_hz: float
    bin_edges_chips: tuple[float, ...]


class Period(NamedTuple):
    source: int  # or 0 if the start is UTC
    start_s: float


Satellite = tuple[int, bool]  # a PRN, and whether it is in alert


class Gatherer:
    """Takes the records of one source after another."""

    def __init__(self, period_s: float) -> None:
        self.setups: dict[Chain, Setup] = {}
        self.sums: dict[Chain, dict[Period, dict[Satellite, Sums]]] = defaultdict(
            lambda: defaultdict(lambda: defaultdict(Sums))
        )
        self.left_out: Counter[str] = Counter()  # epochs, by the reason
        self.changed: set[str] = set()  # stations whose response did
        self._period_s, self._source = period_s, 0
        self._marks: set[int] = set()  # of each signal's first epoch at each instant
        self._waiting: list[Record] = []
        self.finish_source()

    def finish_source(self) -> None:
        """No lock is taken to last into the next source."""
        self._retry(may_wait=False)
        self._source += 1
        self._instants: dict[Chain, tuple[float, bool]] = {}  # the last, and if it is a copy
        self._chains: dict[tuple[str, str], Chain] = {}
        # Each satellite's last epoch: its end, its sums, and its stretch if that is unsigned.
        self._last: dict[tuple[str, int], tuple[float, Sums, Moments | None]] = {}
        # When each last lost its lock; and under None, when all did.
        self._relocks_s: dict[tuple[str, int] | None, float] = {}

    def add(self, record: Record) -> None:
        kind, station = record["type"], str(record.get("station", ""))
        if kind == "setup":
            self._add_setup(station, record)
        elif kind == "station" and record.get("event") == "shape":
            self.changed.add(station)
        elif kind not in ("epoch", "gap", "lost", "acquired"):
            return
        elif self._waiting or (kind == "epoch" and (station, record["signal"]) not in self._chains):
            self._waiting.append(record)
            if len(self._waiting) > _MOST_WAITING:
                self._retry(may_wait=False)
        else:
            self._take(record)

    def _add_setup(self, station: str, record: Record) -> None:
        try:
            setup = Setup.read(record)
        except ValueError:
            return
        own = setup.chain
        chain = Chain(station, own.signal.name, own.rate_hz, own.bins.edges_chips)
        self.setups[chain], self._chains[station, record["signal"]] = setup, chain
        self._retry(may_wait=True)

    def _retry(self, *, may_wait: bool) -> None:
        waiting, self._waiting = self._waiting, []
        for record in waiting:
            (self.add if may_wait else self._take)(record)

    def _take(self, record: Record) -> None:
        if record["type"] == "gap":
            self._last.clear()
            self._relocks_s[None] = record["t"]
        elif record["type"] != "epoch":
            self._last.pop(key := (record["signal"], record["prn"]), None)
            if record["type"] == "lost":
                self._relocks_s[key] = record["t"]
        elif reason := self._add_epoch(record):
            self.left_out[reason] += 1

    def _add_epoch(self, epoch: Record) -> str | None:
        """Returns the reason if the epoch is left out."""
        chain = self._chains.get((str(epoch.get("station", "")), epoch["signal"]))
        if not chain or "cdo" not in epoch:
            return "they have no edges, or no setup record, as in a log from fuse"
        if self._is_copy(chain, epoch):
            return "they were given before, and would count twice"
        if epoch.get("reason_code") == "below_mask":
            return "they are under the elevation mask"
        setup, bins = self.setups[chain], len(chain.bin_edges_chips) - 1
        cn0_dbhz, seconds = number(epoch, "cn0_dbhz") or 0, number(epoch, "integration_s") or 0
        try:
            rising, falling, sigmas = (
                _sound(edge_values(epoch, suffix), bins) for suffix in ("", "_falling", "_sigma")
            )
        except (KeyError, TypeError, ValueError, OverflowError):
            return "a bin has no samples, or is damaged"
        if cn0_dbhz < _LEAST_CN0_DBHZ:
            return f"they are under {_LEAST_CN0_DBHZ:g} dB-Hz"
        is_sound = cn0_dbhz < _MOST_CN0_DBHZ and 0 < seconds <= 2 * setup.integration_s
        if not (
            is_sound and sigmas.min() > _LEAST_SIGMA and setup.chain.signal.has_prn(epoch["prn"])
        ):
            return "they are damaged"

        sums = self.sums[chain][self._period(epoch)][epoch["prn"], epoch.get("state") == "alert"]
        weight = 1 / float(np.mean(sigmas**2))
        carrier_sigma = min(abs(number(epoch, "residual_carrier_sigma") or 0), _LARGEST_CDO)
        sums.seconds += seconds
        sums.cn0_dbhz_s += cn0_dbhz * seconds
        sums.weight += weight
        sums.variances = sums.variances + (weight * sigmas) ** 2
        sums.carrier_variance += (weight * carrier_sigma) ** 2
        self._add_asymmetry(epoch, setup, sums, (rising - falling) / 2, weight)
        count = len(setup.chain.signal.profile_edges_chips) - 1
        try:
            profile, quadrature = (
                _sound(epoch.get(name), count) for name in ("profile", "profile_quadrature")
            )
        except ValueError:  # the samples fell on too few places in a chip
            return None
        energy = 10 ** (cn0_dbhz / 10) * seconds
        sums.profile.add(Moments.of(profile, energy))
        sums.quadrature = sums.quadrature + energy * quadrature
        return None

    def _is_copy(self, chain: Chain, epoch: Record) -> bool:
        """A repeated epoch is known by its noise, since times repeat in logs without UTC."""
        last_s, is_copy = self._instants.get(chain, (None, False))
        if epoch["t"] != last_s:
            mark = hash((epoch["prn"], repr(epoch["cdo"])))
            self._instants[chain] = epoch["t"], (is_copy := mark in self._marks)
            self._marks.add(mark)
        return is_copy

    def _add_asymmetry(
        self, epoch: Record, setup: Setup, sums: Sums, code: Array, weight: float
    ) -> None:
        key = epoch["signal"], epoch["prn"]
        last_s, last_sums, stretch = self._last.pop(key, (-math.inf, None, None))
        if last_sums is not sums or not 0 < epoch["t"] - last_s < 1.5 * setup.integration_s:
            stretch = None
        try:
            # An epoch that spans two locks may hold the edges both ways round.
            is_whole = all(
                abs(epoch["t"] - self._relocks_s.get(one, -math.inf)) >= setup.integration_s
                for one in (key, None)
            )
            sent = epoch.get("residual_sent") if is_whole and setup.chain.metrics.joint else None
            rising, falling = _sound(sent, 2 * len(code)).reshape(2, -1)
        except ValueError:
            sums.code_only.add(Moments.of(code, weight))
            return
        if stretch is None:
            sums.unsigned.append(stretch := Moments())
        stretch.add(Moments.of(np.concatenate([code, (rising - falling) / 2]), weight))
        if epoch.get("polarity") in (1, -1):  # which holds back to the start of this lock
            sums.signed.add(sums.unsigned.pop().signed(epoch["polarity"]))
            stretch = None
        self._last[key] = epoch["t"], sums, stretch

    def _period(self, epoch: Record) -> Period:
        start_s = origin_s(epoch)
        middle_s = (start_s or 0) + max(epoch["t"] - epoch["integration_s"] / 2, 0)
        source = self._source if start_s is None else 0
        return Period(source, middle_s // self._period_s * self._period_s)


def _sound(values: Any, count: int) -> Array:
    array = numbers(values, count)
    if not np.all(np.abs(array) < _LARGEST_CDO):
        raise ValueError
    return array
