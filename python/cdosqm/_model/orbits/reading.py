"""From an orbit file of any kind to each satellite's history, and a note on what was left out."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from ..._base.errors import InputError
from .almanacs import OTHER_SYSTEM, SEM_START, YUMA_START, read_sem, read_yuma
from .history import History
from .lines import Line, named_in_errors, read_lines
from .omm import FORMS, read_omm
from .orbit import Record, Satellite, Skipped
from .rinex import read_rinex
from .sp3 import FIRST_LINE, read_sp3
from .tle import NO_PRN, read_tle

_MOST_NAMED = 6  # satellites in the note, which is one line
_HEAD_LINES = 20  # that tell the format
_REFUSED = {
    r"(?i)<(!doctype html|html|head)\b": (
        "it is a web page (HTML), such as an error or a login form: fetch the file itself"
    ),
    "<GNSS-SDR_": (
        "it is GNSS-SDR's own XML: give the RINEX navigation file that GNSS-SDR also writes"
    ),
}
# Sound records that are of no use. A file of nothing else is refused.
_FOREIGN = {
    NO_PRN: (
        " with a PRN: give elements whose names hold the PRN, such as 'GPS BIIR-2 (PRN 13)', "
        "as in CelesTrak's group gps-ops"
    ),
    OTHER_SYSTEM: " of GPS or QZSS: for other systems, give RINEX navigation data or SP3",
}


def read_orbits(paths: Path | Sequence[Path]) -> tuple[dict[Satellite, History], tuple[str, ...]]:
    """Several files count as one, so each checks the others."""
    paths = [paths] if isinstance(paths, Path) else paths
    histories: dict[Satellite, History] = defaultdict(History)
    faults: Counter[str] = Counter()
    first_places: dict[str, str] = {}
    for path in paths:
        with named_in_errors(path):
            for record in _records(path):
                if isinstance(record, Skipped):
                    faults[record.fault] += 1
                    place = f"{record.unit} {record.number}" + f" of {path}" * (len(paths) > 1)
                    first_places.setdefault(record.fault, place)
                else:
                    histories[record[0]].add(record[1])
    satellites = defaultdict(list)
    for (system, prn), history in sorted(histories.items()):
        for fault, count in history.settle().items():
            faults[fault] += count
            satellites[fault].append(f"{system} {prn}")
    if not faults:
        return dict(histories), ()
    places = {fault: _listed(names) for fault, names in satellites.items()}
    places |= {
        fault: f"{'first ' * (faults[fault] > 1)}at {place}"
        for fault, place in first_places.items()
    }
    counts = ", ".join(f"{count} {fault} ({places[fault]})" for fault, count in faults.items())
    names = ", ".join(map(str, paths))
    note = f"{names}: orbit records skipped: {counts}. A satellite left without an orbit is tested"
    return dict(histories), (note + " at any elevation",)


def _records(path: Path) -> Iterator[Record]:
    lines = read_lines(path)
    if not (head := list(islice(lines, _HEAD_LINES))):
        raise InputError("it is empty: fetch it again")
    records, lack = _reader(head, chain(head, lines))
    is_useless = True
    for record in records:
        if isinstance(record, Skipped) and record.fault in _FOREIGN:
            lack = _FOREIGN[record.fault]
        else:
            is_useless = False
        yield record
    if is_useless:
        raise InputError(f"it holds no orbit{lack}")


def _reader(head: list[Line], lines: Iterator[Line]) -> tuple[Iterator[Record], str]:
    """The records, and what to say if there are none."""
    first, start = head[0][1], "\n".join(text for _, text in head)
    if "RINEX VERS" in first:
        return read_rinex(first, islice(lines, 1, None)), " of a system that is monitored"
    if FIRST_LINE.match(first):
        lack = ": give SP3 with three or more epochs up to 30 minutes apart"
        return read_sp3(first, islice(lines, 1, None)), lack
    for pattern, cause in _REFUSED.items():
        if re.search(pattern, start):
            raise InputError(cause)
    again = ": fetch it again"
    for pattern, form in FORMS.items():
        if re.search(pattern, start):
            return read_omm(form, lines), again
    if re.search(YUMA_START, start):
        return read_yuma(lines), again
    if re.search(SEM_START, start):
        return read_sem(lines), again
    what = f"begins {first[:60]!r}" if first.replace("\t", "").isprintable() else "is not text"
    return read_tle(lines), f", and {what}: give RINEX navigation data, SP3, TLE, OMM, YUMA or SEM"


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
