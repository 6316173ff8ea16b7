"""One satellite's records: a bounded number of them, and which can be believed."""

import math
from collections import Counter
from dataclasses import dataclass

from .orbit import DAY_S, Orbit

# 100 km is at most 0.3 degree from the ground, and sound records are within a few.
_AGREE_M = 100e3
_DRIFT_M_S = 100e3 / DAY_S  # allowed on top, for the time between two records
_QUARTER_ORBIT_S = 3 * 3600.0  # orbits that cross at one time are far apart by then
_DEGREE_M = 350e3  # as seen from the ground, at the nearest that a satellite comes
# Records that agree share a slot of time, which widens until few enough are left.
_MOST_KEPT = 32  # a day's hours, and room for some bad records
_NARROWEST_SLOT_S = 3600.0
_WIDEST_SLOT_S = 32 * 3600.0  # within the two days for which every kind of orbit is good
_NEAR_S = _WIDEST_SLOT_S  # so that no merged record escapes a comparison

IN_CONFLICT, UNHEALTHY = "in conflict with others", "unhealthy"
TOO_MANY = "of satellites with over 40 days of records, or too many bad ones"


@dataclass(slots=True, eq=False)
class _Entry:
    """An orbit, which also stands for the records of its slot that agree with it."""

    orbit: Orbit
    is_healthy: bool
    records: int = 1
    is_confirmed: bool = False  # by a record of another epoch: a copy proves nothing
    chain: int = 0  # a number shared by a run of entries that each agree with the one before
    is_usable: bool = True


class History:
    """Add every record, then `settle`, and only then ask."""

    def __init__(self) -> None:
        self.messages: set[str] = set()  # of any record, believed or not
        self._entries: list[_Entry] = []
        self._slot_s = _NARROWEST_SLOT_S
        self._records = 0
        self._is_given_up = False

    def add(self, orbit: Orbit) -> None:
        self._records += 1
        if orbit.message:
            self.messages.add(orbit.message)
        if self._is_given_up:
            return
        self._merge(_Entry(orbit, orbit.is_healthy))
        while len(self._entries) > _MOST_KEPT:
            entries, self._entries = self._entries, []
            self._slot_s *= 2
            self._is_given_up = self._slot_s > _WIDEST_SLOT_S
            for entry in [] if self._is_given_up else entries:
                self._merge(entry)

    def _merge(self, new: _Entry) -> None:
        slot = new.orbit.epoch_s // self._slot_s
        for old in reversed(self._entries):
            if old.orbit.epoch_s // self._slot_s == slot and _agree(old.orbit, new.orbit):
                old.records += new.records
                old.is_confirmed |= new.is_confirmed or new.orbit.epoch_s != old.orbit.epoch_s
                if new.is_healthy and not old.is_healthy:
                    old.orbit, old.is_healthy = new.orbit, True
                return
        self._entries.append(new)

    def settle(self) -> Counter[str]:
        """Decides what to believe. Returns how many records are not used, by their fault."""
        if self._is_given_up:
            return Counter({TOO_MANY: self._records})
        chains = self._chains()
        confirmed = [one for one in self._entries if one.is_confirmed]
        # A lone record is outvoted by confirmed ones near it. Any other dispute stays open.
        strays = [
            one for one in self._entries if not one.is_confirmed and _is_rivalled(one, confirmed)
        ]
        self._entries = [one for one in self._entries if one not in strays]
        faults = Counter({IN_CONFLICT: sum(one.records for one in strays)})
        for one in self._entries:
            if not any(other.is_healthy for other in chains[one.chain]):
                fault = UNHEALTHY
            elif _is_rivalled(one, self._entries) or (len(chains) > 1 and not one.is_confirmed):
                fault = IN_CONFLICT
            else:
                continue
            one.is_usable = False
            faults[fault] += one.records
        return +faults

    def _chains(self) -> list[list[_Entry]]:
        chains: list[list[_Entry]] = []
        self._entries.sort(key=lambda one: one.orbit.epoch_s)
        for one in self._entries:
            fits = (k for k, chain in enumerate(chains) if _agree(chain[-1].orbit, one.orbit))
            one.chain = next(fits, len(chains))
            if one.chain == len(chains):
                chains.append([])
            chains[one.chain].append(one)
        for chain in chains:
            for one in chain:
                one.is_confirmed |= len(chain) > 1
        return chains

    def orbits(self) -> list[Orbit]:
        """The orbits that were kept, even those in doubt."""
        return [one.orbit for one in self._entries]

    def orbit_at(self, time_s: float) -> Orbit | None:
        """The nearest orbit, or None if it is stale or in doubt: an older one is no safer."""
        entries = sorted(self._entries, key=lambda one: abs(one.orbit.epoch_s - time_s))
        if not entries or not entries[0].is_usable:
            return None
        orbit = entries[0].orbit
        if not abs(orbit.epoch_s - time_s) <= orbit.valid_s:
            return None
        # An error too small to show beside the neighbours can still grow for days.
        second = next((one.orbit for one in entries[1:] if one.chain == entries[0].chain), None)
        if second and not _apart_m(orbit, second, time_s) < _DEGREE_M:
            return None
        return orbit


def _is_rivalled(one: _Entry, others: list[_Entry]) -> bool:
    return any(
        other.chain != one.chain and abs(other.orbit.epoch_s - one.orbit.epoch_s) <= _NEAR_S
        for other in others
    )


def _agree(one: Orbit, other: Orbit) -> bool:
    between_s = abs(one.epoch_s - other.epoch_s)
    middle_s = (one.epoch_s + other.epoch_s) / 2
    return between_s <= one.valid_s + other.valid_s and all(
        _apart_m(one, other, time_s) < _AGREE_M + _DRIFT_M_S * between_s
        for time_s in (middle_s, middle_s + _QUARTER_ORBIT_S)
    )


def _apart_m(one: Orbit, other: Orbit, time_s: float) -> float:
    return math.dist(one.position_m(time_s), other.position_m(time_s))
