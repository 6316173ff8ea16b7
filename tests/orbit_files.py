"""RINEX navigation data and SP3 for made-up orbits."""

import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from cdosqm._model.orbits import Sky
from cdosqm._model.signals import SIGNALS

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
    records = (
        record(name, 0, phase_rad=math.radians(3 * k))
        if name[0] == "R"
        else ephemeris(name, 26560e3, anomaly=3 * k)
        for k, name in enumerate(names)
    )
    path.write_text(HEADER + "".join(records))
    return {"orbits": str(path), "position": "0,0,0", "start_utc": SUNDAY}


def moving(satellites, site):
    """With the Dopplers of their orbits, or else the monitor would doubt the time and the place."""
    sky, start_s, moved = Sky(site["orbits"], site["position"]), SUNDAY.timestamp(), []
    for one in satellites:
        signal = SIGNALS[one.signal]
        if (track_m := sky.track_m(signal, one.prn, [start_s, start_s + 1])) is not None:
            nearing_m_s = math.hypot(*track_m[0]) - math.hypot(*track_m[1])
            one = replace(one, doppler_hz=nearing_m_s / 299792458 * signal.carrier_hz)
        moved.append(one)
    return moved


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


MU_M3_S2, EARTH_RAD_S, WEEK_S = 3.986004418e14, 7.292115e-5, 604800
RADIUS_M, INCLINATION_RAD = 26560e3, math.radians(55)
MOTION_RAD_S = math.sqrt(MU_M3_S2 / RADIUS_M**3)
# Lines after the first, and the line and column of the health, where they are not 7 and (5, 1).
SHAPES = {
    "G CNAV": (8, 5, 1),
    "J CNAV": (8, 5, 1),
    "G CNV2": (9, 5, 1),
    "J CNV2": (9, 5, 1),
    "C CNV1": (9, 7, 1),
    "C CNV2": (9, 7, 1),
    "C CNV3": (8, 6, 1),
    "R ": (3, 0, 3),
    "R FDMA": (4, 0, 3),
    "R L1OC": (8, 0, 3),
    "R L3OC": (8, 0, 3),
}


def header(version, kind="N: GNSS NAV DATA"):
    return f"{version:>9}{'':11}{kind:40}RINEX VERSION / TYPE\n{'':60}END OF HEADER\n"


def circle_m(time_s, phase_rad=0):
    """The one orbit that `record` and `sp3` describe. Times are UTC seconds from SUNDAY."""
    along, turned = phase_rad + MOTION_RAD_S * time_s, EARTH_RAD_S * time_s
    x, y = RADIUS_M * math.cos(along), RADIUS_M * math.sin(along) * math.cos(INCLINATION_RAD)
    return (
        x * math.cos(turned) + y * math.sin(turned),
        y * math.cos(turned) - x * math.sin(turned),
        RADIUS_M * math.sin(along) * math.sin(INCLINATION_RAD),
    )


def record(name, clock_s, message="", phase_rad=0, health=0, version=3, toe_s=None):
    """`clock_s` counts from SUNDAY in the system's own time. A `message` makes it RINEX 4."""
    count, health_row, health_column = SHAPES.get(f"{name[0]} {message}", (7, 5, 1))
    rows = [[0.0] * 4 for _ in range(count)]
    if name[0] == "R":
        before, now, after = (circle_m(clock_s + step, phase_rad) for step in (-0.5, 0, 0.5))
        for axis in range(3):
            rows[axis][:2] = now[axis] / 1e3, (after[axis] - before[axis]) / 1e3
    else:
        toe_s = clock_s if toe_s is None else toe_s
        utc_s = toe_s - (4 if name[0] == "C" else 18)
        rows[0][3] = math.remainder(phase_rad + MOTION_RAD_S * utc_s, math.tau)
        rows[1][3] = RADIUS_M**0.5
        predicted_s = 70200 if name[0] in "GJ" and message.startswith("CN") else 0
        rows[2][0] = (toe_s - predicted_s) % WEEK_S
        own_rad_s = EARTH_RAD_S if name[0] == "C" else 7.2921151467e-5
        rows[2][2] = math.remainder(own_rad_s * (toe_s % WEEK_S) - EARTH_RAD_S * utc_s, math.tau)
        rows[3][0] = INCLINATION_RAD
    rows[health_row][health_column] = health
    return written(name, clock_s, rows, message, version)


def written(name, clock_s, rows, message="", version=3):
    t = SUNDAY + timedelta(seconds=clock_s)
    first, indent = f"{name} {t:%Y %m %d %H %M %S}", "\n    "
    if version == 2:
        fields = int(name[1:]), t.year % 100, t.month, t.day, t.hour, t.minute
        first, indent = " ".join(f"{x:2}" for x in fields) + f"{t.second:5.1f}", "\n   "
    numbers = ("".join(f"{x:19.12E}" for x in row) for row in [(0, 0, 0), *rows])
    return (f"> EPH {name} {message}\n" if message else "") + first + indent.join(numbers) + "\n"


def sp3(names, times_s, version="d", system="GPS", ahead_s=18):
    """The times count from SUNDAY in the file's time system."""
    lines = [
        f"#{version}P2026  1  4  0  0  0.00000000 {len(times_s):7} ORBIT IGS20 FIT  ANY",
        "## 2400      0.00000000   900.00000000 61044 0.0000000000000",
        f"+  {len(names):3}   {''.join(names[:17])}",
        f"%c M  cc {system} ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        "%c cc cc ccc ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        "/* A made-up orbit",
    ]
    for time_s in times_s:
        t = SUNDAY + timedelta(seconds=time_s)
        lines.append(f"*  {t.year} {t.month:2} {t.day:2} {t.hour:2} {t.minute:2} {t.second:11.8f}")
        place = "".join(f"{x / 1e3:14.6f}" for x in circle_m(time_s - ahead_s))
        lines += [f"P{name}{place} 999999.999999" for name in names]
    return "\n".join([*lines, "EOF\n"])


def as_csv(records, separator=","):
    rows = [records[0], *(one.values() for one in records)]
    return "".join(separator.join(map(str, row)) + "\r\n" for row in rows)


def as_xml(records):
    def segment(one):
        tags = "".join(f"<{key} >{value}</{key}>" for key, value in one.items())
        data = "<data><meanElements/><tleParameters/></data>"
        return (
            f'<omm id="x"><body><segment><metadata>{tags}</metadata>{data}</segment></body></omm>'
        )

    return f'<?xml version="1.0" encoding="UTF-8"?>\n<ndm>{"".join(map(segment, records))}</ndm>'


def as_kvn(records):
    text = "".join(f"{key:14} = {value}\n" for one in records for key, value in one.items())
    return text.replace("55.0\n", "55.0 [deg]\n")


def yuma(prn=13, week=2400 % 1024, root=26560400**0.5, health=0):
    return f"""******** Week {week} almanac for PRN-{prn:02} ********
ID:                         {prn:02}
Health:                     {health:03}
Eccentricity:               0.1000000000E-001
Time of Applicability(s):       0.0000
Orbital Inclination(rad):   {math.radians(55):.10f}
Rate of Right Ascen(r/s):   0.0000000000E+000
SQRT(A)  (m 1/2):           {root:.6f}
Right Ascen at Week(rad):   {math.radians(40):.10E}
Argument of Perigee(rad):   {math.radians(30):.9f}
Mean Anom(rad):             {math.radians(10):.10E}
Af0(s):                     0.1621246338E-004
Af1(s/s):                   0.0000000000E+000
week:                        {week}

"""


def sem(prns=(12, 13)):
    numbers = f"0.01 {55 / 180 - 0.3} 0\n{26560400**0.5} {40 / 180} {30 / 180}\n{10 / 180} 0 0"
    records = "".join(f"\n{prn}\n43\n0\n{numbers}\n0\n11\n" for prn in prns)
    return f"{len(prns)}  CURRENT.ALM\n {2400 % 1024} 0\n{records}"
