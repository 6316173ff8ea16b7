"""YUMA and SEM almanacs."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

from ..._base.errors import InputError
from .ephemeris import ALMANAC, Ephemeris
from .gps_time import ROLLOVER_WEEKS, mid_era_gps_s
from .lines import Line
from .motion import is_geosynchronous
from .orbit import WEEK_S, Record, Skipped

OTHER_SYSTEM = "of neither GPS nor QZSS"
YUMA_START = r"(?i)Time of Applicability"
SEM_START = r"\A\s*\d\d?([ \t].*)?\n\s*\d{1,4}[ \t]+\d{1,6}\n"

# How each line begins. The rest of a label differs from writer to writer.
_YUMA_LABELS = "id heal ecce time orbi rate sqrt righ argu mean af0( af1( week".split()  # noqa: SIM905
_SEM_SHAPE = [1, 1, 1, 3, 3, 3, 1, 1]  # numbers on each line of a record
_SEM_INCLINATION = 0.3  # semicircles, from which the file gives the offset
# The nearest other systems have 5050 (GLONASS) and 5283 (BeiDou).
_GPS_ROOT_AXES_SQRT_M = 5110, 5210
_QZSS_L1_BITS = 0b10001  # of L1 C/A and L1C/B, the one not sent is flagged


def read_yuma(lines: Iterator[Line]) -> Iterator[Record]:
    start, labels, values = 0, list[str](), list[str]()
    for number, text in lines:
        label, _, value = text.partition(":")
        if (label := label.strip().lower()[:4]) not in _YUMA_LABELS:
            continue
        if labels and (label == "id" or len(labels) == len(_YUMA_LABELS)):
            yield _yuma_record(start, labels, values)
            labels, values = [], []
        start = start if labels else number
        labels.append(label)
        values.append(value)
    if labels:
        yield _yuma_record(start, labels, values)


def _yuma_record(line: int, labels: list[str], values: list[str]) -> Record:
    if labels != _YUMA_LABELS:
        return Skipped(line)
    prn, health, eccentricity, toa_s, *elements, _, _, week = values
    return _record(line, (prn, health, week, toa_s, eccentricity, *elements), 1.0, 0.0)


def read_sem(lines: Iterator[Line]) -> Iterator[Record]:
    """No number has a label, so a line lost or added spoils the whole file."""
    (_, title), (_, times) = islice(lines, 2)
    count = int(title.split()[0])
    for _ in range(count):
        block = list(islice(lines, len(_SEM_SHAPE)))
        rows = [text.split() for _, text in block]
        if list(map(len, rows)) != _SEM_SHAPE:
            break
        (prn,), _, _, first, second, (anomaly, _, _), (health,), _ = rows
        texts = prn, health, *times.split(), *first, *second, anomaly
        yield _record(block[0][0], texts, math.pi, _SEM_INCLINATION)
    else:
        if not next(lines, None):
            return
    raise InputError(f"it is a SEM almanac, but not of {count} whole records: fetch it again")


def _record(line: int, texts: Sequence[str], unit_rad: float, inclined: float) -> Record:
    try:
        prn, health, week = map(int, texts[:3])
        toa_s, eccentricity, inclination, node_rate, root, node, perigee, anomaly = map(
            float, texts[3:]
        )
        if not (0 <= toa_s < WEEK_S and 0 <= week < 10 * ROLLOVER_WEEKS and 0 < root < 1e4):
            raise ValueError("no such time or orbit")
        # Other systems' almanacs are written in these formats too, and do not say so.
        if 1 <= prn <= 63 and _GPS_ROOT_AXES_SQRT_M[0] < root < _GPS_ROOT_AXES_SQRT_M[1]:
            system = "GPS"
        elif 193 <= prn <= 202 and is_geosynchronous(root**2) and not inclined:
            system, health = "QZSS", health & ~_QZSS_L1_BITS
        else:
            return Skipped(line, OTHER_SYSTEM)
        if week < ROLLOVER_WEEKS:
            week += ROLLOVER_WEEKS * round((mid_era_gps_s() / WEEK_S - week) / ROLLOVER_WEEKS)
        toa_gps_s = week * WEEK_S + toa_s
        almanac = Ephemeris(
            system=system,
            prn=prn,
            message=ALMANAC,
            toe_gps_s=toa_gps_s,
            toc_gps_s=toa_gps_s,
            health=health,
            root_axis_sqrt_m=root,
            eccentricity=eccentricity,
            anomaly_rad=anomaly * unit_rad,
            perigee_rad=perigee * unit_rad,
            inclination_rad=(inclined + inclination) * unit_rad,
            node_rad=node * unit_rad,
            node_rate_rad_s=node_rate * unit_rad,
        )
    except ValueError:
        return Skipped(line)
    return (system, prn), almanac.orbit()
