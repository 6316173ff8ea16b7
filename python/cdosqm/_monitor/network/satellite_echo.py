"""An echo that every station sees alike is inside the satellite. A site's own differ."""

import cmath
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..._base.records import FittedEcho, Record, fitted_echoes, number
from .station_reports import CONFIRMING_STATIONS

_LEAST_AMPLITUDE, _LEAST_DELAY_S = 0.08, 15e-9  # the ground gives such echoes at any site
_FREQUENCIES_HZ = np.linspace(1e6, 10e6, 10)  # offsets in the band, where echoes are compared
_TOO_WEAK_DB = 4.0  # a station this far under those that see it says nothing against it
# Between two stations, of the echo's own effect. More would take more sites' echoes for one.
_LARGEST_DIFFERENCE_SHARE = 0.33
_KEPT_S = 20.0  # a weak one is not fitted in every epoch
_TINY = 1e-9  # an echo may cancel the direct ray


def _effect(echo: FittedEcho) -> NDArray[np.complex128]:
    """On the spectrum's shape. A near echo's delay and amplitude are known only together."""
    gain = cmath.rect(echo.amplitude, echo.phase_rad)
    return gain / (1 + gain + _TINY) * np.expm1(-2j * np.pi * _FREQUENCIES_HZ * echo.delay_s)


class SatelliteEcho:
    """One satellite's, as a record gives it."""

    def __init__(self) -> None:
        self.fields: dict[str, float] | None = None
        self._seen_s = -np.inf

    def update(self, epochs: Sequence[Record], time_s: float) -> str | None:
        """Words for one that is new."""
        echo, was_known = _common_echo(epochs), bool(self.fields)
        if not echo:
            self.fields = self.fields if time_s - self._seen_s < _KEPT_S else None
            return None
        self.fields, self._seen_s = echo._asdict(), time_s
        words = f"an echo of {echo.amplitude:.2f} at {1e9 * echo.delay_s:.0f} ns at every station"
        return None if was_known else f"{words}, so it is inside the satellite"


def _common_echo(epochs: Sequence[Record]) -> FittedEcho | None:
    """Of the stations' latest epochs, those that fit echoes count, and it takes two."""
    fits = [(number(e, "cn0_dbhz") or 0, fitted_echoes(e)) for e in epochs if "echoes" in e]
    weakest_dbhz = min((dbhz for dbhz, echoes in fits if echoes), default=0)
    seen = [echoes for dbhz, echoes in fits if echoes or dbhz > weakest_dbhz - _TOO_WEAK_DB]
    if len(seen) < CONFIRMING_STATIONS or not all(seen):
        return None
    for first in seen[0]:
        alike = [min(own, key=lambda one: _distance(one, _effect(first))) for own in seen]
        mean = np.mean([_effect(one) for one in alike], axis=0)
        gain = np.mean([cmath.rect(one.amplitude, one.phase_rad) for one in alike])
        delay_s = float(np.mean([one.delay_s for one in alike]))
        if (
            max(_distance(one, mean) for one in alike)
            < _LARGEST_DIFFERENCE_SHARE * np.linalg.norm(mean) * (1 - 1 / len(seen))
            and abs(gain) >= _LEAST_AMPLITUDE
            and delay_s >= _LEAST_DELAY_S
        ):
            return FittedEcho(
                round(delay_s, 10), round(float(abs(gain)), 3), round(cmath.phase(gain), 2)
            )
    return None


def _distance(echo: FittedEcho, effect: NDArray[np.complex128]) -> float:
    return float(np.linalg.norm(_effect(echo) - effect))
