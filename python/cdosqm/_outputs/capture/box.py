"""Decides, from one band's records, which of its samples to keep."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable

from ... import _native
from ..._base.records import Record
from ..._base.times import has_gnss_time
from .folder import CaptureFolder
from .metadata import Subject, label
from .writer import Line, Writer

AFTER_S = 5.0  # a whole 4 s average of the fault, for a replay that narrowly misses the first alert
_SLACK_S = 4.0  # for the verdict to come, and for the disk to start
_MOST_WINDOWS = 4  # in one capture, so that a run of alerts does not make it endless
_MOST_WRITERS = 4
_PATIENCE_S = 30.0  # at the end of the run, with a disk that takes nothing


def memory_s(before_s: float, integration_s: float) -> float:
    """A capture starts with an epoch, and its cause is known only when another has ended."""
    return before_s + 2 * integration_s + _SLACK_S


class BlackBox:
    """Connect the samples to `ring`, and give the records to `add`, which never waits or fails."""

    def __init__(
        self,
        subject: Subject,
        before_s: float,
        folder: CaptureFolder,
        report: Callable[[str], object],
    ) -> None:
        self._subject, self._before_s = subject, before_s
        self._folder, self._report = folder, report
        capacity = math.ceil(memory_s(before_s, subject.integration_s) * subject.rate_hz)
        self.ring = _native.RingBlock(
            subject.format.sample_bytes, capacity, subject.rate_hz, subject.is_live
        )
        self._lines: deque[Line] = deque()
        self._standing: dict[tuple[str, int], str] = {}
        self._writers: list[Writer] = []
        self._t_s, self._needed_index = 0.0, 0
        self._lock = threading.Lock()

    def add(self, records: list[Record], lines: list[bytes]) -> None:
        self._writers = [writer for writer in self._writers if not writer.is_done]
        for record, line in zip(records, lines, strict=True):
            if self._is_news(record):
                self._capture(record)
            self._lines.append((record["t"], line))
            for writer in self._writers:
                if not writer.is_sealed or record["t"] <= writer.end_s:
                    writer.lines.append(self._lines[-1])
                if has_gnss_time(record) and not has_gnss_time(writer.timed):
                    writer.timed = record
            self._t_s = max(self._t_s, record["t"])
        needed_s = self._start_s(self._t_s)
        while self._lines and self._lines[0][0] < needed_s:
            self._lines.popleft()
        for writer in self._writers:
            if needed_s > writer.end_s:  # no later window can overlap it
                writer.seal()
        self._needed_index = round(needed_s * self._subject.rate_hz)
        self._keep_needed()

    def close(self) -> None:
        """Call it once the flowgraph has ended. It writes the samples that there are."""
        for writer in self._writers:
            writer.has_source_ended = True
            writer.seal()
        for writer in self._writers:
            index, moved_s = writer.index, time.monotonic()
            while writer.is_alive() and time.monotonic() - moved_s < _PATIENCE_S:
                writer.join(0.1)
                if writer.index != index:
                    index, moved_s = writer.index, time.monotonic()
            if writer.is_alive():
                self._report(f"the disk hangs, so the {label(writer.causes[0])} was not captured")

    def _is_news(self, record: Record) -> bool:
        kind, satellite = record["type"], (record.get("signal", ""), record.get("prn", 0))
        if kind in ("clear", "reinstated"):
            self._standing.pop(satellite, None)
        if kind not in ("alert", "withdrawn") or self._standing.get(satellite) == kind:
            return False
        self._standing[satellite] = kind
        return not record.get("restored")

    def _start_s(self, t_s: float) -> float:
        """A capture starts with an epoch, so that a replay's epochs are the same."""
        step_s = self._subject.integration_s
        return max(0, math.floor(round((t_s - self._before_s) / step_s, 6))) * step_s

    def _capture(self, cause: Record) -> None:
        start_s, end_s = self._start_s(cause["t"]), cause["t"] + AFTER_S
        if self._writers:
            last = self._writers[-1]
            is_short = end_s - last.start_s <= _MOST_WINDOWS * (self._before_s + AFTER_S)
            if start_s <= last.end_s and is_short and last.extend(cause, end_s):
                return
            last.seal()
        if len(self._writers) >= _MOST_WRITERS:
            self._report(f"the {label(cause)} was not captured, as the disk is busy with others")
            return
        writer = Writer(
            self._subject,
            self.ring,
            self._folder,
            self._report,
            window_s=(start_s, end_s),
            cause=cause,
            lines=self._lines,
            on_progress=self._keep_needed,
        )
        self._writers.append(writer)
        writer.start()

    def _keep_needed(self) -> None:
        """Any thread may call it. A writer that has been overtaken is waited for no more."""
        with self._lock:
            oldest = self.ring.begin_index()
            wanted = [one.index for one in self._writers if not one.is_done and one.index >= oldest]
            self.ring.keep_from(min([self._needed_index, *wanted]))
