"""Whether the satellites in track are where a time, a place and their orbits put them."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ..._model.analytic import SPEED_OF_LIGHT_M_S
from ..._model.orbits import Sky
from ..._model.orbits.orbit import Satellite
from ..._model.place import angles_rad
from ..._model.signals import Signal

# The air bends a signal by under a degree, and from a height the horizon is lower still.
_UNDER_HORIZON_RAD, _EARTH_M = math.radians(2), 6.37e6
# About 60 Hz at L1. Some minutes' error gives as much, and moves a satellite by a degree or two.
_RANGE_RATE_TOLERANCE_M_S = 12.0
_MISFIT_SHARE = 1 / 3  # fewer may have a bad orbit, or a PRN that has changed hands


@dataclass(frozen=True)
class Sighting:
    signal: Signal
    prn: int
    doppler_hz: float
    lock: int


@dataclass(frozen=True)
class Misfits:
    placed: int  # satellites that have an orbit
    under_horizon: set[Satellite]
    off_doppler: set[Satellite]

    @property
    def satellites(self) -> set[Satellite]:
        return self.under_horizon | self.off_doppler

    @property
    def are_common(self) -> bool:
        return bool(self.satellites) and len(self.satellites) >= _MISFIT_SHARE * self.placed

    def words(self) -> str:
        counts = {
            "under the horizon": len(self.under_horizon),
            "at another Doppler": len(self.off_doppler - self.under_horizon),
        }
        found = " and ".join(f"{count} {words}" for words, count in counts.items() if count)
        return f"of {self.placed} satellites in track, they put {found}"


def find_misfits(
    sky: Sky, sightings: Sequence[Sighting], unix_s: float, fixed: Collection[Satellite]
) -> Misfits:
    """The receiver's clock adds alike to all Dopplers, and a mirrored spectrum negates them.

    Those that are `fixed` have shown their orbits by their ranges, though the receiver may move.
    """
    lowest_rad = -_UNDER_HORIZON_RAD - math.sqrt(2 * max(sky.place.height_m, 0) / _EARTH_M)
    under, rates_m_s = set(), {}
    for one in sightings:
        satellite = one.signal.satellite(one.prn)
        track_m = sky.track_m(one.signal, one.prn, [unix_s - 0.5, unix_s + 0.5])
        if track_m is None:
            continue
        if angles_rad(track_m[0])[0] < lowest_rad:
            under.add(satellite)
        before_m, after_m = np.linalg.norm(track_m, axis=1)
        seen_m_s = -one.doppler_hz * SPEED_OF_LIGHT_M_S / one.signal.carrier_hz
        rates_m_s[satellite] = seen_m_s, after_m - before_m
    if not rates_m_s:
        return Misfits(0, set(), set())
    seen, expected = np.transpose(list(rates_m_s.values()))
    errors_m_s = np.array([seen - expected, -seen - expected])
    agree = np.abs(errors_m_s[:, :, None] - errors_m_s[:, None, :]) < _RANGE_RATE_TOLERANCE_M_S
    fits = max(agree.reshape(-1, len(seen)), key=np.sum)
    # One satellite always agrees with itself.
    off = {
        s for s, fit in zip(rates_m_s, fits, strict=True) if not fit or fits.sum() == 1 < len(fits)
    }
    return Misfits(len(rates_m_s), under, off.difference(fixed))
