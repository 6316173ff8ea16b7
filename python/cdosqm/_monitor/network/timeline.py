"""Puts the stations' epochs on one grid of slots, and says when it is complete and how old."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from statistics import median_high
from typing import Generic, TypeVar

from ..._base.records import Record
from ..._base.times import has_gnss_time, parse_utc

LATEST_SLOTS = 2  # a station further behind is late, and is not waited for
_SILENCE_S = 3.0  # three heartbeats
_MOST_PENDING_SLOTS = 2000  # bounds the memory that a station far ahead can take
# With most stations this far behind the closed slot, its time was wrong: they are not just late.
_REWIND_SLOTS = 2 * LATEST_SLOTS
_AFTER_HEARTBEAT_S = 1e-3  # no further epoch ends with a heartbeat; under the shortest epoch
_CLOCK_TOLERANCE_S = 1  # stations' clocks need agree no better
_DRIFT = 1e-4  # a cheap crystal may lose this much against the computer's clock
_OLDEST_LIVE_S = 600  # records that are older by their UTC are a recording's, unless a radio's
_RESTART_STEP_S = 1  # a smaller step back in `t` is taken for records out of order
_JUST_STARTED_S = 1  # stations first heard at a smaller `t` are taken to have started together
_ROUND_UP_SLOTS = 0.499  # to the nearest slot; under a half, so that a tie always goes down

Item = TypeVar("Item")


@dataclass(frozen=True)
class Entry(Generic[Item]):
    """What was read of one epoch."""

    source: str
    time_s: float  # of its end, on the network's scale
    made_s: float  # the same moment, as `now_s` would have given it
    item: Item


@dataclass(eq=False)
class _Clock:
    heard_s: float  # when it last sent anything, or when listening began
    time_s: float | None = None  # the earliest that its next epoch can end
    offset_s: float | None = None  # from its own `t`, if that is all it has
    own_s: float = 0.0
    origin_s: float | None = None  # its `utc` less its `t`
    has_fix: bool = False  # the satellites have set its `utc`
    error_s: float = 0.0  # what its own fix, or another station's, has added to its clock
    next_epoch_s: float = -math.inf
    is_left_out: bool = False  # its last epoch came too late for any slot
    least_delay_s: float = math.inf  # of `now_s` after a record's time
    timed_s: float = -math.inf  # that time, when the delay was last measured
    lag_s: float = 0.0
    is_radio: bool = False
    integration_s: float = math.inf


@dataclass
class _Slot(Generic[Item]):
    opened_s: float
    entries: list[Entry[Item]] = field(default_factory=list)


class Timeline(Generic[Item]):
    """`now_s` is a steady clock for sockets, and the records' own time for logs."""

    def __init__(
        self,
        sources: Sequence[str],
        wait_s: float,
        now_s: float,
        use_utc: bool | None,
        utc_s: Callable[[], float] | None = None,
    ) -> None:
        self.slot_s = 0.0  # the shortest integration time that two stations keep up with
        self.closed: int | None = None
        self.uses_utc = use_utc  # by default, if the first station heard does
        self.moved_s = 0.0  # by which fixes have moved the slots
        self._trusts_clocks = use_utc  # or else only the `utc` of a fix counts
        self._wait_s, self._utc_s = wait_s, utc_s
        self._clocks = {source: _Clock(now_s) for source in sources}
        self._slots: dict[int, _Slot[Item]] = {}

    def add(
        self, source: str, record: Record, epoch: tuple[Item, float] | None, now_s: float
    ) -> None:
        """`epoch` is what was read of an epoch, with its integration time. It joins its slot."""
        clock = self._clocks[source]
        time_s = self._time_s(clock, record, now_s)
        clock.heard_s, clock.time_s = now_s, time_s
        if record["type"] == "heartbeat":  # it follows the epochs that end with it
            clock.time_s = max(time_s + _AFTER_HEARTBEAT_S, clock.next_epoch_s)
            clock.next_epoch_s, clock.is_radio = -math.inf, record.get("load") is not None
            self._measure_lag(clock, time_s, now_s)
        elif epoch:
            item, integration_s = epoch
            clock.integration_s = integration_s
            self._choose_slot(now_s)
            clock.next_epoch_s = time_s + integration_s
            self._measure_lag(clock, time_s, now_s)
            self._add_to_slot(Entry(source, time_s, now_s - clock.lag_s, item), now_s)

    def remove(self, source: str) -> None:
        del self._clocks[source]

    def lag_s(self, source: str) -> float:
        """How old the station's latest record was when it was read."""
        return self._clocks[source].lag_s

    def lead_s(self, source: str, now_s: float) -> float:
        """How far its latest record is ahead of the others'. Of two, either may be wrong."""
        own = self._clocks[source]
        others_s = [one.timed_s for one in self._heard(now_s) if one is not own]
        others_s = list(filter(math.isfinite, others_s))
        return own.timed_s - median_high(others_s) if len(others_s) > 1 else 0

    def complete(
        self, now_s: float, *, ended: bool = False
    ) -> Iterator[tuple[float, list[Entry[Item]]]]:
        """The time and the epochs of each slot that no longer needs to wait."""
        heard = self._heard(now_s)
        reached = [self._slot(c.time_s) for c in heard if c.time_s is not None and self.slot_s]
        if (
            self.closed is not None
            and reached
            and median_high(reached) < self.closed - _REWIND_SLOTS
        ):
            self.closed = None  # the station that led has a wrong clock
        for number in sorted(self._slots):
            is_ahead_of_most = bool(reached) and number > median_high(reached)
            if not ended and (is_ahead_of_most or self._must_wait(number, heard, now_s)):
                return
            self.closed = number
            yield number * self.slot_s, self._slots.pop(number).entries

    def health(self, source: str, now_s: float) -> str:
        clock = self._clocks[source]
        if clock.time_s is None or self._is_silent(clock, now_s):
            return "silent"
        if self.closed is None:
            return "live"
        slack_s = self._slack_s()
        lead_s = clock.time_s - self.closed * self.slot_s
        if lead_s < -slack_s or clock.is_left_out or clock.lag_s > slack_s:
            return "late"
        return "early" if self.lead_s(source, now_s) > slack_s + self._wait_s else "live"

    def is_by_gnss(self, time_s: float) -> bool:
        return any(
            clock.has_fix and abs(clock.timed_s - time_s) <= self._slack_s() + self._wait_s
            for clock in self._clocks.values()
        )

    def _slack_s(self) -> float:
        return max(LATEST_SLOTS * self.slot_s, _CLOCK_TOLERANCE_S)

    def _heard(self, now_s: float) -> list[_Clock]:
        return [clock for clock in self._clocks.values() if not self._is_silent(clock, now_s)]

    def _choose_slot(self, now_s: float) -> None:
        lengths_s = [
            one.integration_s
            for one in self._clocks.values()
            # A station with long epochs may send nothing else.
            if now_s - one.heard_s < _SILENCE_S + one.integration_s < math.inf
        ]
        if (slot_s := sorted(lengths_s)[:2][-1]) == self.slot_s:
            return
        if self.closed is not None:
            self.closed = math.floor(self.closed * self.slot_s / slot_s)
        self.slot_s = slot_s
        self._fill_slots_anew({})

    def _fill_slots_anew(self, steps_s: dict[str, float]) -> None:
        waiting, self._slots = self._slots.values(), {}
        for slot in waiting:
            for entry in slot.entries:
                if entry.source in self._clocks:
                    time_s = entry.time_s + steps_s.get(entry.source, 0)
                    self._add_to_slot(replace(entry, time_s=time_s), slot.opened_s)

    def _measure_lag(self, clock: _Clock, time_s: float, now_s: float) -> None:
        """The lag is against the soonest that its records, or two stations', have ever come."""
        if time_s < clock.timed_s - _RESTART_STEP_S:
            clock.least_delay_s = math.inf
        drift_s = _DRIFT * max(time_s - clock.timed_s, 0)
        clock.least_delay_s = min(clock.least_delay_s + drift_s, now_s - time_s)
        clock.timed_s = time_s
        second_s = sorted(one.least_delay_s for one in self._heard(now_s))[:2][-1]
        clock.lag_s = now_s - time_s - min(clock.least_delay_s, second_s)
        if self._utc_s and self.uses_utc and clock.offset_s is None:
            # This computer's clock may be the one that a fix has shown to be wrong.
            age_s = min((self._utc_s() - time_s + one for one in (0, clock.error_s)), key=abs)
            if (clock.is_radio and not clock.has_fix) or age_s < _OLDEST_LIVE_S:
                clock.lag_s = max(clock.lag_s, age_s)

    def _add_to_slot(self, entry: Entry[Item], now_s: float) -> None:
        number = self._slot(entry.time_s)
        if self.closed is not None and self.closed - LATEST_SLOTS < number <= self.closed:
            number = self.closed + 1  # just late: it still counts next time
        is_left_out = self.closed is not None and number <= self.closed
        self._clocks[entry.source].is_left_out = is_left_out
        if not is_left_out:
            self._slots.setdefault(number, _Slot(now_s)).entries.append(entry)
        if len(self._slots) > _MOST_PENDING_SLOTS:
            del self._slots[max(self._slots)]

    def _must_wait(self, number: int, heard: list[_Clock], now_s: float) -> bool:
        has_time_left = now_s - self._slots[number].opened_s < self._wait_s
        return any(self._is_awaited(clock, number) for clock in heard) and has_time_left

    def _is_awaited(self, clock: _Clock, number: int) -> bool:
        """Whether this station may yet send an epoch for the slot, and is not late."""
        if clock.time_s is None:
            return True
        reached = self._slot(clock.time_s)
        can_be_late = self.closed is not None  # not before the first slot
        is_late = can_be_late and reached < number - LATEST_SLOTS
        return reached <= number and not is_late

    def _slot(self, time_s: float) -> int:
        return math.floor(time_s / self.slot_s + _ROUND_UP_SLOTS)

    def _is_silent(self, clock: _Clock, now_s: float) -> bool:
        return now_s - clock.heard_s > max(_SILENCE_S, self._wait_s)

    def _time_s(self, clock: _Clock, record: Record, now_s: float) -> float:
        if self.uses_utc is None:
            self.uses_utc = self._trusts_clocks = "utc" in record
        own_s, then_s = record["t"], clock.origin_s
        utc_s = parse_utc(record["utc"]).timestamp() if "utc" in record else None
        has_restarted = own_s < clock.own_s - _RESTART_STEP_S
        clock.own_s, clock.origin_s = own_s, None if utc_s is None else utc_s - own_s
        if utc_s is not None and has_gnss_time(record):
            goes_on = not (has_restarted or clock.time_s is None or self._is_silent(clock, now_s))
            if not clock.has_fix and goes_on and clock.offset_s is not None:
                self._follow_fix(clock, own_s + clock.offset_s, utc_s, now_s)
            elif not clock.has_fix and goes_on and then_s is not None:
                self._follow_fix(clock, own_s + then_s + clock.error_s, utc_s, now_s)
            elif not (clock.has_fix or self._trusts_clocks):
                joining_s = own_s + self._joining_offset_s(clock, own_s, now_s)
                self._follow_fix(clock, joining_s, utc_s, now_s)
            clock.has_fix, clock.offset_s = True, None
        elif _differ(clock.origin_s, then_s):  # its clock was set, or it has restarted
            clock.has_fix, clock.error_s = False, 0.0
        if utc_s is not None and (clock.has_fix or self._trusts_clocks):
            clock.offset_s = None
            return utc_s + (0 if clock.has_fix else clock.error_s)
        if clock.offset_s is None or has_restarted:
            clock.offset_s = self._joining_offset_s(clock, own_s, now_s)
        return float(own_s + clock.offset_s)

    def _follow_fix(self, clock: _Clock, old_s: float, new_s: float, now_s: float) -> None:
        """The stations that kept the same wrong time move with it, so that they stay in line."""
        step_s, slack_s, heard = new_s - old_s, self._slack_s() + self._wait_s, self._heard(now_s)
        others = [
            one
            for one in heard
            if one is not clock and one.time_s is not None and abs(one.time_s - old_s) <= slack_s
        ]
        # Each goes where the delay of its records is the more like this one's.
        delay_s = min(clock.least_delay_s, now_s - old_s)
        leads_s = [min(one.least_delay_s, now_s - (one.time_s or 0)) - delay_s for one in others]
        moving = [clock]
        if not any(one.has_fix for one in others):
            moving += [c for c, s in zip(others, leads_s, strict=True) if abs(s) < abs(s + step_s)]
        for one in moving:
            one.error_s, one.least_delay_s = one.error_s + step_s, one.least_delay_s - step_s
            one.timed_s, one.next_epoch_s = one.timed_s + step_s, one.next_epoch_s + step_s
            one.time_s = None if one.time_s is None else one.time_s + step_s
            one.offset_s = None if one.offset_s is None else one.offset_s + step_s
        if self.closed is None:
            self.uses_utc = True
        elif len(moving) > len(others) and abs(self.closed * self.slot_s - old_s) <= slack_s:
            slots = self._slot(step_s)
            self.closed, self.moved_s = self.closed + slots, self.moved_s + slots * self.slot_s
            self.uses_utc = True
        self._fill_slots_anew({name: step_s for name, one in self._clocks.items() if one in moving})

    def _joining_offset_s(self, clock: _Clock, own_s: float, now_s: float) -> float:
        """Puts a station without UTC where the others are, or else at the last closed slot."""
        if own_s < _JUST_STARTED_S and self.closed is None and not self.uses_utc:
            return 0
        others_s = [
            other.time_s
            for other in self._clocks.values()
            if other is not clock and other.time_s is not None and not self._is_silent(other, now_s)
        ]
        if others_s:
            return median_high(others_s) - own_s
        return 0 if self.closed is None else self.closed * self.slot_s - own_s


def _differ(one_s: float | None, other_s: float | None) -> bool:
    return one_s is None or other_s is None or abs(one_s - other_s) > _CLOCK_TOLERANCE_S
