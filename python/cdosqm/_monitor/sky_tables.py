"""Elevations and azimuths as the tables that the detector takes."""

import numpy as np

from .. import _native
from .._base.errors import InputError
from .._base.text import tell
from .._model.orbits import Sky
from .._model.signals import find_signal

_STEP_S, _STEPS = 60.0, 11  # a straight line over a step errs by under 0.01 degree


class SkyTables:
    """`start_s` is the Unix time of the first sample."""

    def __init__(self, start_s: float | None) -> None:
        self._start_s = start_s
        self._sky: Sky | None = None

    def use(self, sky: Sky | None, t_s: float = 0.0, *, may_be_stale: bool = False) -> None:
        if sky and self._start_s is None:
            raise InputError("elevations need the time of the first sample: give it (--start)")
        if cause := self._why_stale(sky, t_s):
            if not may_be_stale:
                raise InputError(cause)
            tell(cause)
        self._sky = sky

    def why_stale(self, t_s: float) -> str | None:
        return self._why_stale(self._sky, t_s)

    def _why_stale(self, sky: Sky | None, t_s: float) -> str | None:
        try:
            if sky:
                sky.check_covers((self._start_s or 0) + t_s)
        except InputError as error:
            return str(error)
        return None

    def make_table(self, setup: _native.Setup, from_s: float) -> _native.SkyTable:
        return sky_table(self._sky, self._start_s or 0, setup, from_s, _STEP_S, _STEPS)


def sky_table(
    sky: Sky | None, origin_s: float, setup: _native.Setup, from_s: float, step_s: float, steps: int
) -> _native.SkyTable:
    """Its times count from the Unix time `origin_s`. Without a sky it is empty."""
    if not sky:
        return _native.SkyTable(0, 0, 0, {}, set())
    times_s = origin_s + from_s + step_s * np.arange(steps)
    angles_deg, may_not_send = {}, set()
    for index, own in enumerate(setup.signals):
        signal = find_signal(own.name)
        are_named = own.prns != signal.default_prns  # the user expects those
        for prn in own.prns:
            if not (signal.group(prn).all_send or are_named):
                may_not_send.add((index, prn))
            looks = [sky.look(signal, prn, time_s) for time_s in times_s]
            if any(looks):
                angles_deg[index, prn] = np.transpose([one or (np.nan, np.nan) for one in looks])
    return _native.SkyTable(from_s, step_s, steps, angles_deg, may_not_send)
