"""The delays that the air adds to a range, as single-frequency receivers model them."""

import math
from collections.abc import Sequence

from .analytic import SPEED_OF_LIGHT_M_S

_ZENITH_M, _SCALE_HEIGHT_M = 2.4, 8e3  # a standard atmosphere, good to a few decimetres
_L1_HZ = 1575.42e6
_NIGHT_S = 5e-9
NIGHT = (0.0,) * 8  # Klobuchar's terms where none has been broadcast yet


def troposphere_m(elevation_rad: float, height_m: float) -> float:
    """The tropospheric delay, with Black and Eisner's mapping function."""
    zenith_m = _ZENITH_M * math.exp(-max(height_m, -_SCALE_HEIGHT_M) / _SCALE_HEIGHT_M)
    return zenith_m * 1.001 / math.sqrt(0.002001 + math.sin(elevation_rad) ** 2)


def ionosphere_m(
    klobuchar: Sequence[float],
    latitude_rad: float,
    longitude_rad: float,
    elevation_rad: float,
    azimuth_rad: float,
    gps_s: float,
    carrier_hz: float,
) -> float:
    """The code's delay, by IS-GPS-200's Figure 20-4, whose angles are in semicircles."""
    elevation = max(elevation_rad, 0.0) / math.pi
    reach = 0.0137 / (elevation + 0.11) - 0.022
    latitude = min(max(latitude_rad / math.pi + reach * math.cos(azimuth_rad), -0.416), 0.416)
    longitude = longitude_rad / math.pi + reach * math.sin(azimuth_rad) / math.cos(
        math.pi * latitude
    )
    magnetic = latitude + 0.064 * math.cos(math.pi * (longitude - 1.617))
    amplitude_s, period_s = (
        sum(term * magnetic**power for power, term in enumerate(terms))
        for terms in (klobuchar[:4], klobuchar[4:])
    )
    local_s = (43200 * longitude + gps_s) % 86400
    phase_rad = 2 * math.pi * (local_s - 50400) / max(period_s, 72000)
    day = 1 - phase_rad**2 / 2 + phase_rad**4 / 24 if abs(phase_rad) < 1.57 else 0
    slant = 1 + 16 * (0.53 - elevation) ** 3
    delay_s = slant * (_NIGHT_S + max(amplitude_s, 0) * day)
    return float(SPEED_OF_LIGHT_M_S * delay_s * (_L1_HZ / carrier_hz) ** 2)
