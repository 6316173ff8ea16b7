"""Between the values in a message's fields and an `Ephemeris`. Most just share their names."""

import math
from typing import Any

from msgspec.structs import asdict

from ..orbits.ephemeris import ALMANAC, Ephemeris, system_lag_s
from ..orbits.motion import is_geosynchronous
from ..orbits.orbit import WEEK_S
from .description import SEMICIRCLE, Values

KLOBUCHAR = tuple(f"{name}{k}" for name in ("alpha", "beta") for k in range(4))
_GEO, _IGSO, _MEO = 1, 2, 3  # BeiDou's types of orbit
_AXES_M = {
    ("GPS", 0): 26559710,
    ("QZSS", 0): 42164200,
    ("BeiDou", _GEO): 42162200,
    ("BeiDou", _IGSO): 42162200,
    ("BeiDou", _MEO): 27906100,
}
_URA_M = {k: round(2 ** (1 + k / 2), 1) if k < 6 else 2.0 ** (k - 2) for k in range(-15, 16)}
_SISA_CM = (*range(50), *range(50, 100, 2), *range(100, 200, 4), *range(200, 601, 16))
_SISA_M = {k: centimetres / 100 for k, centimetres in enumerate(_SISA_CM)}
_NO_SISA = 255
_UNKNOWN_DELAY_S = -(2.0**-23)  # as CNAV marks one


def ephemeris_of(
    values: Values, system: str, prn: int, message: str, now_gps_s: float, weeks: int = 1
) -> Ephemeris:
    """Raises ValueError. A date that repeats after so many weeks is taken as the nearest one."""

    def dated(week_s: float) -> float:
        if week_s >= WEEK_S:
            raise ValueError("a time is not in the week")
        gps_s = week_s + system_lag_s(system) + values.get("week", 0) * WEEK_S
        return gps_s + round((now_gps_s - gps_s) / (weeks * WEEK_S)) * weeks * WEEK_S

    own: dict[str, Any] = {k: v for k, v in values.items() if k in Ephemeris.__struct_fields__}
    own |= {"system": system, "prn": prn, "message": message, "toe_gps_s": dated(values["toe_s"])}
    own["toc_gps_s"] = dated(values.get("toc_s", values["toe_s"]))
    own["clock_issue"] = values.get("issue_top", 0) * 256 + values.get("issue", 0)
    orbit_type = int(values.get("orbit_type", 0))
    if "extra_axis_m" in values:
        axis_m = _AXES_M.get((system, orbit_type), math.nan) + values["extra_axis_m"]
        own["root_axis_sqrt_m"] = math.sqrt(axis_m)
    if message == ALMANAC and orbit_type == _GEO:
        own["inclination_rad"] -= 0.3 * SEMICIRCLE
    if "ura" in values:
        own["accuracy_m"] = _URA_M.get(int(values["ura"]), -1.0)
    if "sisa" in values:
        own["accuracy_m"] = _SISA_M.get(int(values["sisa"]), -1.0)
    if message == "CNAV":
        for name in ("group_delay_s", "l1_isc_s", "l5_isc_s"):
            own[name] *= own[name] != _UNKNOWN_DELAY_S
    return Ephemeris(**own)


def values_of(one: Ephemeris) -> Values:
    """The values of a message's fields, for an ephemeris whose toc equals its toe."""
    axis_m, orbit_type = one.root_axis_sqrt_m**2, 0
    if one.system == "BeiDou":
        orbit_type = _GEO if one.is_tilted else _IGSO if is_geosynchronous(axis_m) else _MEO

    def index(table: dict[int, float], least: int, unknown: int) -> int:
        enough = (k for k, size_m in table.items() if k >= least and size_m >= one.accuracy_m >= 0)
        return next(enough, unknown)

    return asdict(one) | {
        "toe_s": one.toe_week_s,
        "toc_s": one.toe_week_s,
        "predicted_s": one.toe_week_s,
        "issue_top": one.clock_issue >> 8 & 3,
        "orbit_type": orbit_type,
        "extra_axis_m": axis_m - _AXES_M.get((one.system, orbit_type), 0),
        "ura": index(_URA_M, 0 if one.message == "LNAV" else -15, 15),
        "sisa": index(_SISA_M, 0, _NO_SISA),
    }
