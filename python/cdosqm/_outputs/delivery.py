"""One numbered sequence of the detector's records and of what the run itself has to report."""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from .. import _native
from .._base.records import Record
from .._base.times import utc_text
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
            self.has_verdicts |= any(r["type"] in ("epoch", "alert", "withdrawn") for r in records)
            if self._store:  # first, so that no restart forgets what a subscriber has heard
                self._store.follow(records, self._tests)
            self._emit(records, lines)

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
            record = {
                "v": 1,
                "type": fields["type"],
                "seq": self._sequence,
                "station": self._station,
                "t": round(t_s, 6),
            }
            if self._start_s is not None:
                now_s = time.time() if self._follows_host_clock else self._start_s + t_s
                record["utc"] = utc_text(now_s)
            self._sequence, self._added = self._sequence + 1, self._added + 1
            self._emit([record | fields], None)

    def _emit(self, records: list[Record], lines: list[bytes] | None) -> None:
        try:
            self._outlets.send(records, lines)
        finally:  # a full disk must not hide an alert
            for record in records:
                self._on_record(record)
