"""Makes one sequence of the records of several monitors."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable

from .._base.records import Record
from .._base.times import has_gnss_time, origin_s, parse_utc, utc_text, with_origin
from .bands import Bands
from .joiner import Joiner

_HOST_CLOCK_S = 60.0  # a `utc` that begins further from the computer's clock does not follow it
_DRIFT = 1e-4  # of the computer's steady clock, at most
_FRESH_FIX_S = 2.5  # two heartbeats


class Merger:
    """Recordings began together, and their records are put in order of `t`, whichever runs faster.

    A monitor whose heartbeat has a `load` is live. From then on no record waits.
    """

    def __init__(
        self,
        count: int,
        deliver: Callable[[Record], None],
        *,
        steady_s: Callable[[], float] = time.monotonic,
        unix_s: Callable[[], float] = time.time,
    ) -> None:
        self._queues: list[deque[tuple[Record, float]]] = [deque() for _ in range(count)]
        self._ended: set[int] = set()
        self._bands, self._joiner = Bands(count), Joiner(deliver)
        self._steady_s, self._unix_s = steady_s, unix_s
        self._live: _LiveTime | None = None
        self._sky_time = _SkyTime()
        self._lock = threading.Lock()

    def add(self, index: int, record: Record) -> None:
        with self._lock:
            now_s = self._steady_s()
            self._queues[index].append((record, now_s))
            if not self._live and record["type"] == "heartbeat" and record.get("load") is not None:
                self._live = _LiveTime(record, now_s, self._unix_s())
            self._release()

    def begin(self, index: int) -> None:
        """Takes a monitor back after its `end`."""
        with self._lock:
            self._ended.discard(index)

    def end(self, index: int, on_last: Callable[[], object] = int) -> None:
        """The other monitors need no longer wait for this one."""
        with self._lock:
            self._ended.add(index)
            is_last = len(self._ended) == len(self._queues)
            try:
                self._release()
                if is_last:
                    self._joiner.flush()
            finally:
                if is_last:
                    on_last()

    def finish(self) -> None:
        for index in range(len(self._queues)):
            self.end(index)

    def _release(self) -> None:
        queues = self._queues
        while waiting := [index for index, queue in enumerate(queues) if queue]:
            if self._live:
                index = min(waiting, key=lambda k: queues[k][0][1])
                clock_s = self._unix_s() - self._steady_s()
                self._pass({index: self._live.stamped(index, *queues[index].popleft(), clock_s)})
                self._joiner.flush()
            elif len(self._ended.union(waiting)) == len(queues):
                places = {k: (queues[k][0][0]["t"], _is_beat(queues[k][0][0])) for k in waiting}
                first = min(places.values())
                tied = [k for k in waiting if places[k] == first]
                self._pass({k: queues[k].popleft()[0] for k in (tied if first[1] else tied[:1])})
            else:
                return

    def _pass(self, records: dict[int, Record]) -> None:
        """One record, or heartbeats of one time."""
        for index, record in records.items():
            record = self._sky_time.stamped(index, record)
            self._bands.add(index, record)
        for one in self._bands.beat(list(records)) if _is_beat(record) else [record]:
            self._joiner.add(one)


class _SkyTime:
    """A band that has had no fix takes its `utc` from the one that had the latest."""

    def __init__(self) -> None:
        self._fixed: set[int] = set()
        self._leader, self._fixed_s = -1, -math.inf
        self._last: Record = {}  # of that band

    def stamped(self, index: int, record: Record) -> Record:
        if has_gnss_time(record):
            self._fixed.add(index)
            self._leader, self._fixed_s = index, record["t"]
        if index == self._leader:
            self._last = record
        if index in self._fixed or not self._last:
            return record
        is_gnss = record["t"] < self._fixed_s + _FRESH_FIX_S
        return with_origin(record, origin_s(self._last), is_gnss=is_gnss)


class _LiveTime:
    """Radios count their samples apart, so `t` becomes the computer's steady clock.

    A record is as old as its `utc` says, if that follows the computer's clock. After a band's
    first fix the two may differ by anything, so only the time that passes between records counts.
    """

    def __init__(self, beat: Record, now_s: float, unix_s: float) -> None:
        utc_s = _utc_s(beat)
        self._follows_host = utc_s is not None and abs(unix_s - utc_s) < _HOST_CLOCK_S
        self._start_utc_s = None if utc_s is None else utc_s - beat["t"]
        self._zero_s = now_s - self._age_s(beat, unix_s) - beat["t"]
        self._last: dict[int, tuple[float, float]] = {}  # each band's own time, and the common one
        self._fixed: dict[int, float] = {}  # the `utc` of that record, once a band has had a fix

    def stamped(self, index: int, record: Record, came_s: float, clock_s: float) -> Record:
        """`clock_s` is Unix time less steady time."""
        own_s, t_s = self._last.get(index, (-math.inf, 0.0))
        if record["t"] <= own_s and not _is_beat(record):  # one that was held back stays as old
            t_s = max(round(t_s - (own_s - record["t"]), 6), 0.0)
        elif record["t"] != own_s:
            utc_s, made_s = _utc_s(record), came_s - self._age_s(record, came_s + clock_s)
            if utc_s is not None and (has_gnss_time(record) or index in self._fixed):
                passed_s = max(record["t"] - own_s, utc_s - self._fixed.get(index, utc_s))
                made_s = min(came_s, self._zero_s + t_s + (1 + _DRIFT) * passed_s)
                self._fixed[index] = utc_s
            t_s = max(t_s, round(made_s - self._zero_s, 6))  # even if the clock is being set
            self._last[index] = record["t"], t_s
        stamps: Record = {"t": t_s, "sample_t": record["t"]}
        is_fixed = index in self._fixed or has_gnss_time(record)
        if self._start_utc_s is not None and not (self._follows_host or is_fixed):
            stamps["utc"] = utc_text(self._start_utc_s + t_s)
        return record | stamps

    def _age_s(self, record: Record, unix_s: float) -> float:
        utc_s = _utc_s(record) if self._follows_host else None
        return 0.0 if utc_s is None else max(unix_s - utc_s, 0.0)


def _is_beat(record: Record) -> bool:
    return bool(record["type"] == "heartbeat")


def _utc_s(record: Record) -> float | None:
    return parse_utc(record["utc"]).timestamp() if "utc" in record else None
