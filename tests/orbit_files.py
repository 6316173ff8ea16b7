"""RINEX navigation data for made-up orbits."""

import math
from datetime import UTC, datetime

SUNDAY = datetime(
    2026, 1, 4, tzinfo=UTC
)  # a GNSS week begins, and sidereal time is 103.617 degrees
HEADER = (
    "     3.04           N: GNSS NAV DATA    M: MIXED            RINEX VERSION / TYPE\n"
    + " " * 60
    + "END OF HEADER\n"
)


def ephemeris(name, axis_m, inclination=0, node=0, anomaly=0, eccentricity=0, perigee=0):
    """At the start of the week. Angles are in degrees."""
    i, o, m, w = map(math.radians, (inclination, node, anomaly, perigee))
    rows = [
        (1, 0, 0, m),
        (0, eccentricity, 0, axis_m**0.5),
        (0, 0, o, 0),
        (i, 0, w, 0),
        *[(0,) * 4] * 3,
    ]
    numbers = ["".join(f"{x:19.12E}".replace("E", "D") for x in row) for row in [(0, 0, 0), *rows]]
    return f"{name} 2026 01 04 00 00 00" + "\n    ".join(numbers) + "\n"


def overhead(path, names):
    """The monitor's settings for a site from which these satellites stand high."""
    path.write_text(
        HEADER + "".join(ephemeris(name, 26560e3, anomaly=3 * k) for k, name in enumerate(names))
    )
    return {"orbits": str(path), "position": "0,0,0", "start_utc": SUNDAY}


def gps(path):
    """The 24 slots of the GPS Standard Positioning Service's baseline constellation."""
    slots_deg = {
        272.8: (268.1, 161.8, 11.7, 41.8),
        332.8: (81.0, 173.3, 310.0, 204.4),
        32.8: (111.9, 11.8, 339.7, 241.6),
        92.8: (135.2, 265.4, 35.2, 167.4),
        152.8: (197.0, 302.6, 66.1, 333.7),
        212.8: (238.9, 345.2, 105.2, 135.3),
    }
    places = [(node, anomaly) for node, own in slots_deg.items() for anomaly in own]
    path.write_text(
        HEADER
        + "".join(ephemeris(f"G{k:02}", 26559.7e3, 55, *place) for k, place in enumerate(places, 1))
    )
    return str(path)
