"""Makes one sequence of the records of several monitors that began together."""

import threading
from collections import deque
from collections.abc import Callable

from .._base.records import Record


class Merger:
    """The order depends on the records alone, not on which monitor runs faster."""

    def __init__(self, count: int, deliver: Callable[[Record], None]) -> None:
        self._queues: list[deque[Record]] = [deque() for _ in range(count)]
        self._deliver = deliver
        self._lock = threading.Lock()
        self._sequence = 0

    def add(self, index: int, record: Record) -> None:
        with self._lock:
            self._queues[index].append(record)
            while all(self._queues):
                self._deliver_first()

    def finish(self) -> None:
        while any(self._queues):
            self._deliver_first()

    def _deliver_first(self) -> None:
        waiting = [queue for queue in self._queues if queue]
        record = min(waiting, key=lambda q: (q[0]["t"], q[0]["type"] == "heartbeat")).popleft()
        for queue in waiting if record["type"] == "heartbeat" else ():
            if queue and (queue[0]["type"], queue[0]["t"]) == ("heartbeat", record["t"]):
                other = queue.popleft()
                for name in ("signals", "tracked", "satellites", "alerts", "withdrawn"):
                    record[name] += other[name]
                if "missing" in record:
                    record["missing"] += other.get("missing", [])
                record["bandwidth_hz"] = min(record["bandwidth_hz"], other["bandwidth_hz"])
        self._deliver(record | {"seq": self._sequence})
        self._sequence += 1
