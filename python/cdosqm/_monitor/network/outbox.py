"""Stamps the network's records, and holds them until they are taken."""

from typing import Any

from ..._base.records import Record
from ..._base.times import utc_text
from .station import Satellite
from .timeline import Timeline


def name_of(satellite: Satellite) -> str:
    return f"{satellite[0]}.{satellite[1]}"


class Outbox:
    def __init__(self, name: str, timeline: Timeline[Any]) -> None:
        self.time_s = 0.0  # of the latest slot
        self._name, self._timeline = name, timeline
        self._origin_s: float | None = None
        self._records: list[Record] = []
        self._sequence, self._moved_s = 0, 0.0
        self._utc: Record = {}  # the fields for that slot

    def move_to(self, time_s: float) -> None:
        moved_s, self._moved_s = self._timeline.moved_s - self._moved_s, self._timeline.moved_s
        if self._origin_s is not None:  # a fix sets `utc`, and leaves `t` alone
            self._origin_s, self.time_s = self._origin_s + moved_s, self.time_s + moved_s
        if self._origin_s is None or time_s < self.time_s:  # `t` never runs back
            self._origin_s = time_s - self._timeline.slot_s - self._elapsed_s()
        self.time_s = time_s
        self._utc = {"utc": utc_text(time_s)} if self._timeline.uses_utc else {}
        if self._utc and self._timeline.is_by_gnss(time_s):
            self._utc["utc_source"] = "gnss"

    def send(self, kind: str, satellite: Satellite | None, **fields: Any) -> None:
        record = {
            "v": 1,
            "type": kind,
            "seq": self._sequence,
            "station": self._name,
            "t": round(self._elapsed_s(), 6),
            **self._utc,
        }
        if satellite:
            record["signal"], record["prn"] = satellite
        self._records.append(record | fields)
        self._sequence += 1

    def take(self) -> list[Record]:
        records, self._records = self._records, []
        return records

    def _elapsed_s(self) -> float:
        return 0.0 if self._origin_s is None else self.time_s - self._origin_s
