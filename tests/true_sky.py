"""Scenarios with true delays and real messages, from made-up GPS, Galileo and BeiDou orbits."""

import math
from dataclasses import replace
from datetime import timedelta

import numpy as np

from cdosqm import Scenario, Site
from orbit_files import HEADER, SUNDAY

POSITION = (48.0, 11.0, 500.0)
WEEK, TOE_S = 2400, 180000
# About 8 s before an LNAV frame, and 4 s before a B-CNAV1 frame.
START_WEEK_S = TOE_S + 82.123456
START_GPS_S = 604800 * WEEK + START_WEEK_S
START = SUNDAY + timedelta(seconds=START_WEEK_S - 18)
# The first PRN, planes, semi-major axis, week, and Galileo's word for a record from I/NAV.
_SYSTEMS = {
    "G": (1, 6, 26560e3, WEEK, 1),
    "E": (1, 3, 29600e3, WEEK, 517),
    "C": (19, 3, 27906e3, WEEK - 1356, 0),
}
_SATELLITES = 30


def record(letter, k):
    """In RINEX 3. No term is zero, and those that matter are whole steps of every message."""
    first_prn, planes, axis_m, week, sources = _SYSTEMS[letter]
    random = np.random.default_rng([ord(letter), k])

    def drawn(size, bits, middle=0.0, unit=1.0):
        return round((middle + random.uniform(-size, size)) / unit * 2**bits) / 2**bits * unit

    def angle(middle_rad, size_rad=0.02, bits=31):
        return drawn(size_rad, bits, math.remainder(middle_rad, 2 * math.pi) * 0.99, math.pi)

    perigee_rad, delay_s = angle(0, 3), drawn(1e-8, 31)
    anomaly_rad = angle(2 * math.pi * k / _SATELLITES - perigee_rad)
    issue = 10 + k
    rows = [
        (drawn(5e-4, 31), drawn(1e-11, 43), 0),
        (issue, drawn(80, 5), angle(4e-9, 1e-9, 43), anomaly_rad),
        (drawn(4e-6, 29), drawn(5e-3, 33, 0.01), drawn(8e-6, 29), drawn(0.1, 19, axis_m**0.5)),
        (TOE_S, drawn(1e-7, 29), angle(2 * math.pi * k / planes + ord(letter)), drawn(1e-7, 29)),
        (angle(0.97), drawn(80, 5, 230), perigee_rad, angle(-7e-9, 1e-9, 43)),
        (angle(0, 3e-10, 43), sources, week, 0),
        (3.12 if letter == "E" else 2, 0, delay_s, issue if letter == "G" else delay_s),
        (TOE_S - 600, 4 if letter == "G" else 0),
    ]
    head = f"{letter}{first_prn + k:02} {SUNDAY + timedelta(seconds=TOE_S):%Y %m %d %H %M %S}"
    return head + "\n    ".join("".join(f"{x:19.12E}" for x in row) for row in rows) + "\n"


def orbits(folder):
    """The path of the navigation file, which it writes."""
    path = folder / "true_sky.rnx"
    path.write_text(HEADER + "".join(record(x, k) for x in _SYSTEMS for k in range(_SATELLITES)))
    return str(path)


def scenario(folder, signals="L1CA", count=6, duration_s=40, cn0_dbhz=48, changes=None, **receiver):
    """The `count` highest satellites of each signal, highest first, with no echoes.

    `cn0_dbhz` is at the zenith. `changes` are for the very first, such as its threat. The truth
    is `POSITION`, `START` and each satellite's `flight.pseudorange_m(times_s, clock_ppm)`.
    """
    site = Site(
        orbits=orbits(folder), position=POSITION, antenna_height_m=0, walls=(), cn0_dbhz=cn0_dbhz
    )
    sky = []
    for signal in signals.split(","):
        in_view = site.satellites(START, duration_s, signal)
        sky += sorted(in_view, key=lambda one: -one.elevation_deg[0][1])[:count]
    sky[0] = replace(sky[0], **changes or {})
    defaults = {"rate_hz": 2.5e6, "start_utc": START}
    return Scenario(satellites=sky, duration_s=duration_s, **defaults | receiver)
