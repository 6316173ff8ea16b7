"""Sorts logs by the station that wrote them, whatever the files are called."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from .._base.errors import InputError
from .._base.records import LogReader, Record, number
from .._base.times import origin_s, parse_utc, utc_text
from .log import Log
from .retiming import retimed


def earliest_start_s(logs: Sequence[Log]) -> float | None:
    """The earliest start, in Unix time, of the logs that have UTC."""
    starts_s = (origin_s(next(retimed(log), {})) for log in logs)
    return min((one for one in starts_s if one is not None), default=None)


def timed_records(log: Log, start_s: float | None) -> Iterator[tuple[float, Record | None]]:
    """A log without UTC is given that of `start_s`, if there is one. None is a damaged line."""
    time_s, damaged, has_utc = 0.0, 0, None
    reader = LogReader(log.path) if log.path else None  # which counts damage as it goes
    for record in retimed(log, reader):
        has_utc = origin_s(record) is not None if has_utc is None else has_utc
        try:
            if has_utc:
                time_s = parse_utc(record.get("utc", "")).timestamp()
            else:
                time_s = record["t"] + (start_s or 0)
        except InputError:
            damaged -= 1
            continue
        so_far = reader.damaged if reader else 0
        yield from [(time_s, None)] * (so_far - damaged)
        damaged = so_far
        yield time_s, record if has_utc or start_s is None else record | {"utc": utc_text(time_s)}


@dataclass(eq=False)
class _Part:
    source: str
    log: Log
    name: str = ""
    digest: int = 0
    start_s: float = math.inf
    end_s: float = -math.inf
    first_seq: float = math.inf
    last_seq: float = -math.inf

    def read(self, start_s: float | None) -> "_Part":
        for time_s, record in timed_records(self.log, start_s):
            # A part begins with the alerts that stand, which are older than the rest.
            if record and record["type"] not in ("alert", "withdrawn", "setup"):
                self.name, seq = str(record.get("station")), number(record, "seq") or 0
                self.digest = hash((self.digest, self.name, time_s, repr(record.get("cdo"))))
                self.start_s, self.end_s = min(self.start_s, time_s), max(self.end_s, time_s)
                self.first_seq, self.last_seq = min(self.first_seq, seq), seq
        return self


@dataclass
class StationLogs:
    """The parts of one station's log, in order. It goes by the name of the last."""

    parts: list[_Part] = field(default_factory=list)
    runs: int = 1

    @property
    def source(self) -> str:
        return self.parts[-1].source

    def records(self, start_s: float | None) -> Iterator[tuple[float, str, Record | None]]:
        for part in self.parts:
            for time_s, record in timed_records(part.log, start_s):
                yield time_s, self.source, record

    def shares_time_with(self, other: "StationLogs") -> bool:
        pairs = ((a, b) for a in self.parts for b in other.parts)
        return any(a.start_s <= b.end_s and b.start_s <= a.end_s for a, b in pairs)


def by_station(logs: Sequence[Log], start_s: float | None) -> list[StationLogs]:
    """A copy is left out. Logs of one name are one station's, unless they overlap."""
    parts = [
        _Part(str(log.path or f"log {place}"), log).read(start_s)
        for place, log in enumerate(logs, 1)
    ]
    stations: list[StationLogs] = []
    for part in sorted(parts, key=lambda one: one.start_s):
        namesakes = [one for one in stations if one.parts[-1].name == part.name]
        if any(part.digest == own.digest for one in namesakes for own in one.parts):
            continue
        ended = [one for one in namesakes if one.parts[-1].end_s <= part.start_s]
        continued = [one for one in ended if one.parts[-1].last_seq < part.first_seq]
        restarted = [one for one in ended if one.parts[-1].end_s < part.start_s]
        if not continued + restarted:
            stations.append(StationLogs([part]))
            continue
        station = max(continued or restarted, key=lambda one: one.parts[-1].end_s)
        station.parts.append(part)
        station.runs += not continued
    return sorted(stations, key=lambda one: min(map(parts.index, one.parts)))
