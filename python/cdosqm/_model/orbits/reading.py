"""From an orbit file of any kind to each satellite's history, and a note on what was left out."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

from ..._base.errors import InputError
from .history import History
from .lines import named_in_errors, read_lines
from .orbit import Record, Satellite, Skipped
from .rinex import read_rinex
from .sp3 import FIRST_LINE, read_sp3
from .tle import read_tle

_MOST_NAMED = 6  # satellites in the note, which is one line


def read_orbits(paths: Path | Sequence[Path]) -> tuple[dict[Satellite, History], tuple[str, ...]]:
    """Several files count as one, so each checks the others."""
    paths = [paths] if isinstance(paths, Path) else paths
    histories: dict[Satellite, History] = defaultdict(History)
    faults: Counter[str] = Counter()
    first_lines: dict[str, str] = {}
    for path in paths:
        record = None
        with named_in_errors(path):
            for record in _records(path):
                if isinstance(record, Skipped):
                    faults[record.fault] += 1
                    line = f"{record.line} of {path}" if len(paths) > 1 else str(record.line)
                    first_lines.setdefault(record.fault, line)
                else:
                    histories[record[0]].add(record[1])
        if not record:
            raise InputError(
                f"{path} holds no orbit: give RINEX navigation data, SP3 with three or more epochs "
                "up to 30 minutes apart, or TLEs whose names hold the PRN, such as "
                "'GPS BIIR-2 (PRN 13)'"
            )
    satellites = defaultdict(list)
    for (system, prn), history in sorted(histories.items()):
        for fault, count in history.settle().items():
            faults[fault] += count
            satellites[fault].append(f"{system} {prn}")
    if not faults:
        return dict(histories), ()
    places = {fault: _listed(names) for fault, names in satellites.items()}
    places |= {
        fault: f"{'first ' * (faults[fault] > 1)}at line {line}"
        for fault, line in first_lines.items()
    }
    counts = ", ".join(f"{count} {fault} ({places[fault]})" for fault, count in faults.items())
    names = ", ".join(map(str, paths))
    note = f"{names}: orbit records skipped: {counts}. A satellite left without an orbit is tested"
    return dict(histories), (note + " at any elevation",)


def _records(path: Path) -> Iterator[Record]:
    lines = read_lines(path)
    number, first = next(lines, (0, ""))
    if not first:
        raise InputError("it is empty: fetch it again")
    if "RINEX VERS" in first:
        return read_rinex(first, lines)
    if FIRST_LINE.match(first):
        return read_sp3(first, lines)
    return read_tle(chain([(number, first)], lines))


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
