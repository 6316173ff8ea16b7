"""Elevations and azimuths as the tables that the detector takes."""

from collections.abc import Collection

import numpy as np

from ... import _native
from ..._model.orbits import Sky
from ..._model.orbits.orbit import Satellite
from ..._model.signals import find_signal

_WHOLE_CONSTELLATION = 32  # a shorter list of PRNs names satellites that the user expects


def sky_table(
    sky: Sky | None,
    origin_s: float,
    setup: _native.Setup,
    from_s: float,
    step_s: float,
    steps: int,
    doubted: Collection[Satellite] = (),
    is_doubted: bool = False,
) -> _native.SkyTable:
    """Its times count from the Unix time `origin_s`. Without a sky it is empty."""
    if not sky:
        return _native.SkyTable(0, 0, 0, {}, set())
    times_s = origin_s + from_s + step_s * np.arange(steps)
    angles_deg, may_not_send = {}, set()
    for index, own in enumerate(setup.signals):
        signal = find_signal(own.name)
        are_named = len(own.prns) < _WHOLE_CONSTELLATION
        for prn in own.prns:
            if signal.satellite(prn) in doubted:
                continue
            if not (are_named or sky.orbits.is_sent(signal, prn)):
                may_not_send.add((index, prn))
            looks = [sky.look(signal, prn, time_s) for time_s in times_s]
            if any(looks):
                angles_deg[index, prn] = np.transpose([one or (np.nan, np.nan) for one in looks])
    return _native.SkyTable(from_s, step_s, steps, angles_deg, may_not_send, is_doubted)
