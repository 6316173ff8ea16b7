"""The sky that a station goes by: from what it was given, until the satellites say otherwise."""

import math
from collections.abc import Collection, Sequence

from ... import _native
from ..._base.errors import InputError
from ..._base.text import tell
from ..._model.orbits import Orbits, Sky
from ..._model.orbits.orbit import Satellite
from ..._model.place import Place
from .sky_check import Sighting, find_misfits
from .sky_tables import sky_table

_STEP_S, _STEPS = 60.0, 11  # a straight line over a step errs by under 0.01 degree
_CHECKS_APART_S = 30.0
_SAME_PLACE_M = 1e3  # under 0.01 degree


class StationSky:
    """`start_s` is the stated Unix time of the first sample."""

    def __init__(self, start_s: float | None) -> None:
        self._start_s = start_s
        self.orbits = Orbits()
        self.given_place: Place | None = None
        self.restart()

    def restart(self) -> None:
        self._fixed_place: Place | None = None
        self._is_contradicted = self._is_doubted = self._has_changed = False
        self._doubted: set[Satellite] = set()
        self._checked: set[tuple[str, int, int]] = set()
        self._check_s = -math.inf

    def use(
        self, orbits: Orbits, place: Place | None, t_s: float = 0.0, *, may_be_stale: bool = False
    ) -> None:
        if cause := self._why_stale(orbits, t_s):
            if not may_be_stale:
                raise InputError(cause)
            tell(cause)
        orbits.inherit(self.orbits)
        self.orbits, self.given_place = orbits, place
        self._is_contradicted, self._is_doubted, self._check_s = False, False, -math.inf

    def why_stale(self, t_s: float) -> str | None:
        return self._why_stale(self.orbits, t_s)

    def _why_stale(self, orbits: Orbits, t_s: float) -> str | None:
        try:
            if self._start_s is not None or self._fixed_place:
                orbits.check_covers((self._start_s or 0) + t_s)
        except InputError as error:
            return str(error)
        return None

    def fix(self, place: Place) -> None:
        """Takes the place from a fix. The time is then the satellites' too."""
        old = self._fixed_place
        was_wrong = self._is_contradicted or self._is_doubted
        if not old or was_wrong or math.dist(old.ecef_m, place.ecef_m) > _SAME_PLACE_M:
            self._fixed_place, self._is_contradicted, self._is_doubted = place, False, False
            self.renew()

    def contradict(self) -> None:
        """There are no elevations from now until a fix."""
        if not self._is_contradicted:
            self._is_contradicted = self._has_changed = True

    def renew(self) -> None:
        self._has_changed, self._check_s = True, -math.inf

    def take_change(self) -> bool:
        has_changed, self._has_changed = self._has_changed, False
        return has_changed

    def check(
        self, sightings: Sequence[Sighting], unix_s: float, t_s: float, fixed: Collection[Satellite]
    ) -> str | None:
        """Says why, if they contradict the time and place. A lone misfit gets no angles.

        `fixed` are the satellites of the present fix. An earlier one proves nothing, as any number
        of samples may have been lost since.
        """
        seen = {(one.signal.name, one.prn, one.lock) for one in sightings}
        if (t_s < self._check_s and seen <= self._checked) or not (sky := self._sky()):
            return None
        self._checked, self._check_s = seen, t_s + _CHECKS_APART_S
        misfits = find_misfits(sky, sightings, unix_s, fixed)
        systems = {one.signal.satellite(one.prn) for one in sightings}
        doubted = (self._doubted - systems) | misfits.satellites
        self._has_changed |= doubted != self._doubted
        self._doubted = doubted
        if fixed or not misfits.are_common:
            return None
        was_doubted, self._is_doubted, self._doubted = self._is_doubted, True, set()
        self._has_changed |= not was_doubted
        if misfits.under_horizon:  # Dopplers alone may be a moving receiver's, or a simulator's
            self.contradict()
        return None if was_doubted else misfits.words()

    def _sky(self) -> Sky | None:
        place = self._fixed_place or (None if self._start_s is None else self.given_place)
        return (
            Sky(self.orbits, place) if place and self.orbits and not self._is_contradicted else None
        )

    def make_table(self, setup: _native.Setup, from_s: float) -> _native.SkyTable:
        span = from_s, _STEP_S, _STEPS
        return sky_table(
            self._sky(), self._start_s or 0, setup, *span, self._doubted, self._is_doubted
        )
