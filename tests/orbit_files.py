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
