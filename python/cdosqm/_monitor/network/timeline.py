"""Puts the stations' epochs on one grid of slots, and says when a slot is complete."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from statistics import median_high

from ..._base.records import Record
from ..._base.times import parse_utc

LATEST_SLOTS = 2  # a station further behind is late, and is not waited for
_SILENCE_S = 3.0
_MOST_PENDING_SLOTS = 2000

Entry = tuple[str, float, Record]  # a source, the network's time, and an epoch


@dataclass
class _Clock:
    heard_s: float  # when it last sent anything, or when listening began
    time_s: float | None = None  # the earliest that its next epoch can end
    offset_s: float | None = None  # from its own `t`, if that is all it has
    own_s: float = 0.0
    next_epoch_s: float = -math.inf


@dataclass
class _Slot:
    opened_s: float
    entries: list[Entry] = field(default_factory=list)


class Timeline:
    """`now_s` is the wall clock for sockets, and the records' own time for logs."""

    def __init__(
        self, sources: Sequence[str], wait_s: float, now_s: float, use_utc: bool | None
    ) -> None:
        self.slot_s = 0.0  # the first station's integration time
        self.closed: int | None = None
        self.uses_utc = use_utc  # by default, if the first station heard does
        self._wait_s = wait_s
        self._clocks = {source: _Clock(now_s) for source in sources}
        self._slots: dict[int, _Slot] = {}

    def add(self, source: str, record: Record, integration_s: float | None, now_s: float) -> float:
        """Returns the record's time. An epoch of a station with a known setup joins its slot."""
        clock = self._clocks[source]
        time_s = self._time_s(clock, record, now_s)
        clock.heard_s, clock.time_s = now_s, time_s
        if record["type"] == "heartbeat":  # it follows the epochs that end with it
            clock.time_s = max(time_s + 1e-3, clock.next_epoch_s)
            clock.next_epoch_s = -math.inf
        elif record["type"] == "epoch" and integration_s:
            self.slot_s = self.slot_s or integration_s
            clock.next_epoch_s = time_s + integration_s
            number = self._slot(time_s)
            if self.closed is not None and self.closed - LATEST_SLOTS < number <= self.closed:
                number = self.closed + 1  # just late: it still counts next time
            if self.closed is None or number > self.closed:
                self._slots.setdefault(number, _Slot(now_s)).entries.append(
                    (source, time_s, record)
                )
            if len(self._slots) > _MOST_PENDING_SLOTS:
                del self._slots[max(self._slots)]
        return time_s

    def complete(self, now_s: float, *, ended: bool = False) -> Iterator[tuple[float, list[Entry]]]:
        """The time and the epochs of each slot that no longer needs to wait."""
        heard = [clock for clock in self._clocks.values() if not self._is_silent(clock, now_s)]
        reached = [self._slot(c.time_s) for c in heard if c.time_s is not None and self.slot_s]
        if self.closed is not None and reached and max(reached) < self.closed - 10 * LATEST_SLOTS:
            self.closed = None  # the station that led has gone, and its clock was wrong
        for number in sorted(self._slots):
            awaited = any(
                clock.time_s is None
                or number - LATEST_SLOTS <= self._slot(clock.time_s) <= number
                or (self.closed is None and self._slot(clock.time_s) < number)
                for clock in heard
            )
            is_ahead = bool(reached) and number > median_high(reached)  # of most stations
            if not ended and (
                is_ahead or (awaited and now_s - self._slots[number].opened_s < self._wait_s)
            ):
                return
            self.closed = number
            yield number * self.slot_s, self._slots.pop(number).entries

    def health(self, source: str, now_s: float) -> str:
        clock = self._clocks[source]
        if clock.time_s is None or self._is_silent(clock, now_s):
            return "silent"
        if self.closed is None:
            return "live"
        lead_s = clock.time_s - self.closed * self.slot_s
        slack_s = max(LATEST_SLOTS * self.slot_s, 1)
        return "late" if lead_s < -slack_s else "early" if lead_s > 60 + slack_s else "live"

    def _slot(self, time_s: float) -> int:
        return math.floor(time_s / self.slot_s + 0.499)

    def _is_silent(self, clock: _Clock, now_s: float) -> bool:
        return now_s - clock.heard_s > max(_SILENCE_S, self._wait_s)

    def _time_s(self, clock: _Clock, record: Record, now_s: float) -> float:
        if self.uses_utc is None:
            self.uses_utc = "utc" in record
        if self.uses_utc and "utc" in record:
            return parse_utc(record["utc"]).timestamp()
        own_s = record["t"]
        if clock.offset_s is None or own_s < clock.own_s - 1:  # new, or restarted
            others = [
                c.time_s
                for c in self._clocks.values()
                if c is not clock and c.time_s is not None and not self._is_silent(c, now_s)
            ]
            together = own_s < 1 and self.closed is None and not self.uses_utc
            last_s = own_s if self.closed is None else self.closed * self.slot_s
            clock.offset_s = 0 if together else (median_high(others) if others else last_s) - own_s
        clock.own_s = own_s
        return float(own_s + clock.offset_s)
