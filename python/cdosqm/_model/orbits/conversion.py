"""An ephemeris in another of its system's forms, or about another time."""

import math
from typing import Any

import numpy as np
from msgspec.structs import replace

from .ephemeris import ALMANAC, CONSTANTS, HEALTH_BITS, Ephemeris, system_lag_s
from .orbit import WEEK_S

_WITH_RATES = ("CNAV", "CNV1", "CNV2", "CNV3")
_SHARING_ISSUES = ({"INAV", "FNAV"}, {"CNV1", "CNV2"})
_ISSUES = 240  # higher ones tell BeiDou's users that the data are old
_ISSUE_S = 300  # the coarsest step of any toe
_FIT_S = np.linspace(-5400, 5400, 13)  # as long as CNAV's orbits are good for
_FIT_ROUNDS = 3
# What the fit may change: a step that moves the satellite about a metre, and the most LNAV holds.
_FITTED = {
    "root_axis_sqrt_m": (1e-4, math.inf),
    **dict.fromkeys(
        ("eccentricity", "anomaly_rad", "inclination_rad", "node_rad"), (4e-8, math.inf)
    ),
    **dict.fromkeys(("crc_m", "crs_m"), (1.0, 1023.0)),
    **dict.fromkeys(("cuc_rad", "cus_rad", "cic_rad", "cis_rad"), (4e-8, 6.1e-5)),
    **dict.fromkeys(("extra_motion_rad_s", "node_rate_rad_s"), (1e-11, 1.17e-8)),
    "inclination_rate_rad_s": (1e-11, 2.9e-9),
}
_DAMPING_M = 1e-4  # for each step, which keeps the fit off changes that cancel each other


def converted(old: Ephemeris, message: str) -> Ephemeris:
    """With the same position, the same clock on L1, and the same health where both tell it."""
    if old.message == message:
        return old
    if old.message == ALMANAC:
        raise ValueError("an almanac is too rough to stand for an ephemeris")
    changes = _delays(old, message)
    changes["health"] = 0
    for signal, bits in HEALTH_BITS[old.system, message].items():
        said = old.is_healthy(signal)
        if signal and not (old.is_healthy("") if said is None else said):
            changes["health"] |= max(bits, 1)
    if {old.message, message} not in _SHARING_ISSUES:
        changes["issue"] = changes["clock_issue"] = int(old.toe_gps_s // _ISSUE_S) % _ISSUES
    new = replace(old, message=message, **changes)
    has_rates = old.axis_rate_m_s or old.motion_rate_rad_s2
    return _without_rates(new) if has_rates and message not in _WITH_RATES else new


def _delays(old: Ephemeris, message: str) -> dict[str, Any]:
    if old.system == "BeiDou":
        return {}
    if message == "INAV":
        return {"second_delay_s": old.group_delay_s}
    if message == "FNAV":
        bias_s = old.clock_bias_s + old.group_delay_s - old.second_delay_s
        return {"clock_bias_s": bias_s, "second_delay_s": 0.0}
    l1_s = old.delay_s("L1CA")
    l5_s = old.delay_s("L5Q") if message in _WITH_RATES else l1_s
    return {"group_delay_s": l1_s, "l1_isc_s": 0.0, "l5_isc_s": l1_s - l5_s}


def _without_rates(old: Ephemeris) -> Ephemeris:
    """The other elements take up the two rates, which are worth tens of metres in an hour."""
    from scipy.optimize import lsq_linear  # which is slow to load, and seldom needed

    def track_m(one: Ephemeris) -> np.ndarray:
        return np.ravel([one.position_m(old.toe_gps_s + time_s) for time_s in _FIT_S.tolist()])

    def stepped(one: Ephemeris, steps: list[float]) -> Ephemeris:
        *steps, turn = steps
        values = {
            name: getattr(one, name) + count * step
            for (name, (step, _)), count in zip(_FITTED.items(), steps, strict=True)
        }
        # The perigee of a near circle shows only as far as the orbit is eccentric.
        turn_rad = turn * _FITTED["eccentricity"][0] / max(old.eccentricity, 1e-5)
        values["anomaly_rad"] = math.remainder(values["anomaly_rad"] - turn_rad, math.tau)
        values["perigee_rad"] = math.remainder(one.perigee_rad + turn_rad, math.tau)
        values["node_rad"] = math.remainder(values["node_rad"], math.tau)
        values["eccentricity"] = abs(values["eccentricity"])
        return replace(one, **values)

    true_m = track_m(old)
    new = replace(old, axis_rate_m_s=0.0, motion_rate_rad_s2=0.0)
    units = np.eye(len(_FITTED) + 1)
    sizes, limits = np.array([*_FITTED.values(), (1, math.inf)]).T
    for _ in range(_FIT_ROUNDS):
        now_m = track_m(new)
        slopes_m = np.array([track_m(stepped(new, unit)) - now_m for unit in units.tolist()])
        present = np.array([*(getattr(new, name) for name in _FITTED), 0])
        fit = lsq_linear(
            np.vstack([slopes_m.T, _DAMPING_M * units]),
            np.pad(true_m - now_m, (0, len(units))),
            ((-limits - present) / sizes, (limits - present) / sizes),
            "bvls",
        )
        new = stepped(new, fit.x.tolist())
    return new


def on_grid(old: Ephemeris, step_s: float) -> Ephemeris:
    """The same orbit and clock, with toe and toc at a whole step of the system's own time."""
    later_s = -math.remainder(old.toe_week_s, step_s)
    toe_gps_s = old.toe_gps_s + later_s
    if old.toe_gps_s == old.toc_gps_s == toe_gps_s:
        return old
    if old.is_tilted and later_s:
        raise ValueError("a geostationary orbit cannot be given another toe")
    gravity_m3_s2, earth_rad_s = CONSTANTS[old.system]
    axis_m = old.root_axis_sqrt_m**2 + old.axis_rate_m_s * later_s
    faster_rad_s = old.motion_rate_rad_s2 * later_s
    anomaly_rad = old.anomaly_rad + (old.motion_rad_s + faster_rad_s / 2) * later_s
    weeks_s = old.toe_week_s + later_s - (toe_gps_s - system_lag_s(old.system)) % WEEK_S
    node_rad = old.node_rad + old.node_rate_rad_s * later_s - earth_rad_s * weeks_s
    clock_s = toe_gps_s - old.toc_gps_s
    gained = old.clock_drift_per_s * clock_s
    return replace(
        old,
        toe_gps_s=toe_gps_s,
        toc_gps_s=toe_gps_s,
        root_axis_sqrt_m=math.sqrt(axis_m),
        extra_motion_rad_s=old.motion_rad_s + faster_rad_s - math.sqrt(gravity_m3_s2 / axis_m**3),
        anomaly_rad=math.remainder(anomaly_rad, math.tau),
        inclination_rad=old.inclination_rad + old.inclination_rate_rad_s * later_s,
        node_rad=math.remainder(node_rad, math.tau),
        clock_bias_s=old.clock_bias_s + (old.clock_drift + gained) * clock_s,
        clock_drift=old.clock_drift + 2 * gained,
    )
