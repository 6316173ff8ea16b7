"""All that is known of the satellites, from files and from their own messages."""

import functools
import math
from collections.abc import Iterable, Sequence

from ..._base.errors import InputError
from ..._base.files import AnyPath, OptionalPath, listed_paths, optional_path
from ..._base.text import tell
from ..._base.times import utc_text
from ..signals import Signal
from .ephemeris import ALMANAC, Ephemeris
from .orbit import Orbit, Satellite
from .reading import read_orbits

Paths = OptionalPath | Sequence[AnyPath]

_BROADCAST_FIRST_S = 4 * 3600.0  # this near its epoch, a decoded orbit is preferred to a file's
_SAME_ORBIT_M = 100e3  # at most 0.3 degree from the ground
_tell_once = functools.lru_cache(16)(tell)  # each band of a recording reads the files


class Orbits:
    def __init__(self, paths: Paths = None) -> None:
        listed = listed_paths(paths)
        self._paths = [path for one in listed if (path := optional_path(one, "the orbits"))]
        self._histories, self.notes = read_orbits(self._paths) if self._paths else ({}, ())
        self._ephemerides: dict[Satellite, Orbit] = {}
        self._almanacs: dict[Satellite, Orbit] = {}
        # By satellite: the signals that it was heard on, and the messages that it has sent.
        self._evidence = {key: set(own.messages) for key, own in self._histories.items()}

    def __bool__(self) -> bool:
        return bool(self._paths or self._ephemerides or self._almanacs)

    def tell_notes(self) -> None:
        """Prints the notes on standard error, since a flowgraph has no other place for them."""
        for note in self.notes:
            _tell_once(note)

    def inherit(self, other: "Orbits") -> None:
        """Takes over what `other` has learned from the satellites' own signals."""
        self._ephemerides, self._almanacs = other._ephemerides, other._almanacs
        for satellite, evidence in list(other._evidence.items()):
            self.learn(satellite, evidence)

    def add(self, ephemeris: Ephemeris) -> bool:
        """Adds a decoded orbit. True if the satellite gains an orbit, loses it, or moves."""
        satellite, orbit = (ephemeris.system, ephemeris.prn), ephemeris.orbit()
        old = self.orbit_at(satellite, orbit.epoch_s)
        if ephemeris.message != ALMANAC:
            self._ephemerides[satellite] = orbit
            self.learn(satellite, [ephemeris.kind])
        else:
            self._almanacs[satellite] = orbit
        new = self.orbit_at(satellite, orbit.epoch_s)
        if not (old and new):
            return old is not new
        return math.dist(*(one.position_m(orbit.epoch_s) for one in (old, new))) > _SAME_ORBIT_M

    def learn(self, satellite: Satellite, evidence: Iterable[str]) -> None:
        self._evidence[satellite] = self._evidence.get(satellite, set()).union(evidence)

    def is_sent(self, signal: Signal, prn: int) -> bool:
        """Whether that satellite is known to send the signal."""
        evidence = self._evidence.get(signal.satellite(prn), set())
        return signal.group(prn).all_send or not evidence.isdisjoint(
            (signal.name, *signal.sent_with)
        )

    def orbit_at(self, satellite: Satellite, time_s: float) -> Orbit | None:
        own, almanac = self._ephemerides.get(satellite), self._almanacs.get(satellite)
        if own and abs(own.epoch_s - time_s) < _BROADCAST_FIRST_S:
            return own
        if (history := self._histories.get(satellite)) and (filed := history.orbit_at(time_s)):
            return filed
        latest = max(filter(None, (own, almanac)), key=lambda one: one.epoch_s, default=None)
        is_usable = latest and latest.is_healthy and abs(latest.epoch_s - time_s) <= latest.valid_s
        return latest if is_usable else None

    def check_covers(self, time_s: float) -> None:
        orbits = [orbit for own in self._histories.values() for orbit in own.orbits()]
        if orbits and all(abs(orbit.epoch_s - time_s) > orbit.valid_s for orbit in orbits):
            middle_s = sorted(orbit.epoch_s for orbit in orbits)[len(orbits) // 2]
            raise InputError(
                f"{', '.join(map(str, self._paths))} is for {utc_text(middle_s)[:10]}, but the "
                f"samples are from {utc_text(time_s)[:10]}: fetch that day's orbits"
            )
