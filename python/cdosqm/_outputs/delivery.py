"""One numbered sequence of the detector's records and of what the run itself has to report."""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from .. import _native
from .._base.records import Record
from .._base.times import has_gnss_time, origin_s, with_origin
from .alert_store import AlertStore
from .outlets import Outlets


class Delivery:
    """Any thread may call it. `outputs` are the arguments of `Outlets`.

    `start_s` is the Unix time of the first sample, and `tests` is for `AlertStore.follow`.
    """

    def __init__(
        self,
        outputs: dict[str, Any],
        on_record: Callable[[Record], object],
        *,
        station: str,
        start_s: float | None,
        follows_host_clock: bool,
        store: AlertStore | None,
        tests: Callable[[], Sequence[_native.StandingAlert]],
    ) -> None:
        self._waiting: deque[Record] = deque(store.announcements() if store else ())
        self._outlets = Outlets(**outputs, on_trouble=lambda text: self.report("disk", text))
        self._on_record, self._store, self._tests = on_record, store, tests
        self._station = station.encode(errors="replace").decode()
        self._start_s, self._follows_host_clock = start_s, follows_host_clock
        self._lock = threading.Lock()
        self._sequence, self._added, self._t_s = 0, 0, 0.0
        self._fixed: Record = {}  # the latest record, once the satellites have set the time
        self.followers: list[Callable[[list[Record]], object]] = []  # after alerts have gone out
        self.has_verdicts = False
        # While no samples come. A report that bore their time would pass the last verdict as fresh.
        self.quiet_s = 0.0

    def send(self, records: list[Record], lines: list[bytes] | None = None) -> None:
        with self._lock:
            self._send_waiting()
            if self._added:
                records, lines = [r | {"seq": r["seq"] + self._added} for r in records], None
            self._sequence = records[-1]["seq"] + 1
            self._t_s = max(self._t_s, records[-1]["t"])
            if self._fixed or any(map(has_gnss_time, records)):
                self._fixed = records[-1]
            self.has_verdicts |= any(r["type"] in ("epoch", "alert", "withdrawn") for r in records)
            if self._store:  # first, so that no restart forgets what a subscriber has heard
                self._store.follow(records, self._tests)
            self._emit(records, lines)
            for follow in self.followers:
                follow(records)

    def report(self, event: str, detail: str, **fields: object) -> None:
        """A `station` record, which leaves with the next `send` or `attend`."""
        self._waiting.append({"type": "station", "event": event, "detail": detail, **fields})

    def attend(self) -> None:
        with self._lock:
            self._send_waiting()
            if self._sequence:
                self._outlets.attend()

    def close(self, *, empty_log: bool = False) -> None:
        with self._lock:
            if empty_log:
                self._outlets.empty_log()
            self._outlets.close()

    def _send_waiting(self) -> None:
        while self._store and self._store.troubles:
            self.report("state", self._store.troubles.pop(0))
        for _ in range(len(self._waiting)):
            fields, t_s = self._waiting.popleft(), self._t_s + self.quiet_s
            record: Record = {
                "v": 1,
                "type": fields["type"],
                "seq": self._sequence,
                "station": self._station,
                "t": round(t_s, 6),
            }
            start_s = time.time() - t_s if self._follows_host_clock else self._start_s
            is_gnss = has_gnss_time(self._fixed) and not self.quiet_s
            record = with_origin(record, origin_s(self._fixed) or start_s, is_gnss=is_gnss)
            self._sequence, self._added = self._sequence + 1, self._added + 1
            self._emit([record | fields], None)

    def _emit(self, records: list[Record], lines: list[bytes] | None) -> None:
        try:
            self._outlets.send(records, lines)
        finally:  # a full disk must not hide an alert
            for record in records:
                self._on_record(record)
