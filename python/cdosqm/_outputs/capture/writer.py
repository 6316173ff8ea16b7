"""Writes one capture, on a thread of its own."""

import math
import os
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO

import numpy as np

from ... import _native
from ..._base.files import write_atomically
from ..._base.records import Record
from ..._base.system import start_writing
from .folder import CaptureFolder, Place
from .metadata import Layout, Subject, label, metadata

DATA, META, RECORDS = "samples.sigmf-data", "samples.sigmf-meta", "records.jsonl"
SMALL_FILES_BYTES = 2_000_000  # reserved beyond what is known, for records and metadata
_PIECE_BYTES = 1 << 20  # the stream waits while one is copied
_HEAD_START_S = 0.5  # on the stream, where it is already overwriting the capture's start
_QUIET_S = 10.0  # a source that sends nothing for so long ends the capture
_POLL_S = 0.02

Line = tuple[float, bytes]  # a record's `t`, and its JSON


class Writer(threading.Thread):
    """Until `seal`, the window may grow, and causes and lines may be added."""

    def __init__(
        self,
        subject: Subject,
        ring: _native.RingBlock,
        folder: CaptureFolder,
        report: Callable[[str], object],
        *,
        window_s: tuple[float, float],
        cause: Record,
        lines: Iterable[Line],
        on_progress: Callable[[], object],
    ) -> None:
        super().__init__(name="cdosqm_capture", daemon=True)  # a disk may hang for ever
        self._subject, self._ring, self._folder, self._report = subject, ring, folder, report
        self.start_s, self.end_s = window_s
        self.causes, self.lines = [cause], deque(lines)
        self.timed = cause  # or a later record, if the satellites' time comes only then
        self.index = round(self.start_s * subject.rate_hz)  # of the next sample to write
        self.is_sealed = self.has_source_ended = self.is_done = False
        self._layout, self._other_bytes = Layout(), 0
        self._on_progress, self._lock = on_progress, threading.Lock()

    def extend(self, cause: Record, end_s: float) -> bool:
        """Returns False if it is too late to extend the capture."""
        with self._lock:
            if not self.is_sealed:
                self.causes.append(cause)
                self.end_s = max(self.end_s, end_s)
            return not self.is_sealed

    def seal(self) -> None:
        with self._lock:
            self.is_sealed = True

    def run(self) -> None:
        path, trouble = None, ""
        try:
            place = self._folder.begin(self._title(), [DATA, META, RECORDS, *self._subject.files])
            try:
                self._write(place)
            except Exception as error:
                trouble = _words(error)
                self.seal()
                if self._layout.samples:
                    with suppress(OSError):
                        self._describe(place, trouble)
            path = self._folder.end(place, is_whole=not trouble)
        except Exception as error:
            trouble = trouble or _words(error)
        self.seal()
        self._tell(path, trouble)
        self.is_done = True
        self._on_progress()

    def _title(self) -> str:
        cause = self.causes[0]
        when = re.sub(r"[-:]|\.\d+", "", cause.get("utc") or f"t{cause['t']:.0f}")
        return f"{when}-{cause['signal']}-{cause['prn']}"

    def _write(self, place: Place) -> None:
        copies = {
            name: file.read_bytes() if isinstance(file, Path) else file
            for name, file in self._subject.files.items()
            if not isinstance(file, Path) or file.is_file()
        }
        self._other_bytes = sum(map(len, copies.values()))
        self._reserve(place)
        with (place.path / DATA).open("xb") as data, (place.path / RECORDS).open("xb") as records:
            for name, content in copies.items():
                (place.path / name).write_bytes(content)
            self._follow(place, data, records)
            if not self._layout.samples:
                raise OSError("its samples had already left the memory")
            data.flush()
            records.flush()
            for name in (DATA, RECORDS, *copies):
                with (place.path / name).open("rb") as file:
                    os.fsync(file.fileno())
        self._describe(place, "")

    def _describe(self, place: Place, trouble: str) -> None:
        content = metadata(self._subject, self._layout, self.causes, self.timed, trouble)
        write_atomically(place.path / META, content)

    def _follow(self, place: Place, data: IO[bytes], records: IO[bytes]) -> None:
        rate_hz, piece = self._subject.rate_hz, np.empty(_PIECE_BYTES, np.uint8)
        if (oldest := self._ring.begin_index()) > self.index:
            self.index = oldest + round(_HEAD_START_S * rate_hz)
        newest, heard_s = -1, 0.0
        while True:
            if (now_newest := self._ring.end_index()) != newest:
                newest, heard_s = now_newest, time.monotonic()
            if is_quiet := time.monotonic() - heard_s > _QUIET_S:
                self.seal()
            # These are read before the ring, which may have more by then.
            is_sealed, is_over = self.is_sealed, self.has_source_ended or is_quiet
            end = round(self.end_s * rate_hz)
            self._reserve(place)
            while self.lines and self.lines[0][0] <= self.end_s:
                t_s, line = self.lines.popleft()
                if t_s >= self.start_s:
                    self._other_bytes += records.write(line + b"\n")
            index, count, follows_untimed_gap = self._ring.read(self.index, end, piece)
            if self.index < end and index > self.index and self._ring.begin_index() > self.index:
                raise OSError("the disk is too slow for the samples: use a faster one")
            if count:
                _append(data, piece[: count * self._subject.format.sample_bytes].data)
                self._layout.add(index, count, follows_untimed_gap)
                self.index, heard_s = index + count, time.monotonic()
                self._on_progress()
            elif is_sealed and (is_over or newest >= end):
                return
            else:
                time.sleep(_POLL_S)

    def _reserve(self, place: Place) -> None:
        samples = math.ceil((self.end_s - self.start_s) * self._subject.rate_hz)
        size = samples * self._subject.format.sample_bytes + self._other_bytes
        has_alert = any(cause["type"] == "alert" for cause in self.causes)
        if size + SMALL_FILES_BYTES // 2 > place.reserved_bytes or has_alert != place.has_alert:
            self._folder.reserve(
                place,
                size + SMALL_FILES_BYTES,
                has_alert,
                lambda old: self._report(f"{old} held no alert, and was deleted to make room"),
            )

    def _tell(self, path: Path | None, trouble: str) -> None:
        others = len(self.causes) - 1
        what = f"the {label(self.causes[0])}" + f" and {others} more" * bool(others)
        if not (path and self._layout.samples):
            self._report(f"{what} was not captured, as {trouble}")
            return
        first_s, last_s = (
            i / self._subject.rate_hz for i in (self._layout.first_index, self.index)
        )
        detail = f"{path / META} holds {what}, from t = {first_s:.1f} to {last_s:.1f} s"
        self._report(detail + f". It is cut short, as {trouble}" * bool(trouble))


def _append(file: IO[bytes], content: memoryview) -> None:
    """Content goes to the disk at once, so the alerts' files never wait behind gigabytes."""
    start = file.tell()
    file.write(content)
    start_writing(file.fileno(), start, len(content))


def _words(error: Exception) -> str:
    cause = getattr(error, "strerror", None)
    return f"its folder cannot be written ({cause})" if cause else str(error)
