"""What looks after a long run's inputs. Each is called a few times a second."""

import math
import os
import time
from collections.abc import Callable, Sequence

from .. import _native
from .._base.errors import InputError
from .._base.files import AnyPath
from .._monitor.hierarchy import monitor

Report = Callable[[str, str], object]  # an event and its detail

QUIET_S = 10.0  # a source that sends nothing for so long has stopped
_REOPEN_S = 5.0  # between attempts; a USB device takes a few seconds to come back
_RELEASE_S = 10.0  # for a driver to stop
_ORBITS_S = 5.0  # between looks at the file
_STALE_REMINDER_S = 3600.0


class PipeKeeper:
    def __init__(self, report: Report) -> None:
        self._report, self._is_quiet = report, False

    def attend(self, quiet_s: float) -> None:
        was_quiet, self._is_quiet = self._is_quiet, quiet_s > QUIET_S
        if self._is_quiet and not was_quiet:
            detail = f"the pipe has sent nothing for {QUIET_S:g} s, so nothing is monitored"
            self._report("source_stopped", f"{detail}: check what feeds it")
        elif was_quiet and not self._is_quiet:
            self._report("source_resumed", "the pipe sends samples again")


class RadioKeeper:
    """`reopen` gives the block a new driver. Without it, a radio that stops ends the run."""

    def __init__(
        self, block: _native.RadioBlock, reopen: Callable[[], object] | None, report: Report
    ) -> None:
        self._block, self._reopen, self._report = block, reopen, report
        self._stopped_s: float | None = None  # while it has no driver that is meant to run
        self._opened_s = self._retry_s = -math.inf
        self._told: set[str] = set()  # in this outage, so that a week of it fills no log

    def attend(self, now_s: float, quiet_s: float) -> None:
        if self._stopped_s is not None:
            return self._open_again(now_s, self._stopped_s)
        if self._told and now_s - quiet_s > self._opened_s:
            self._told.clear()
            self._report("source_resumed", "the radio sends samples again")
        if not self._block.has_driver():
            words = self._block.error().decode(errors="replace")
            cause = f"the radio failed ({' '.join(words.split())}): check its cable and settings"
        elif min(quiet_s, now_s - self._opened_s) > QUIET_S:
            cause = f"the radio sent nothing for {QUIET_S:g} s: check its cable"
        else:
            return
        self._block.detach()
        if not self._reopen:
            raise RuntimeError(cause)
        self._stopped_s, self._retry_s = now_s, now_s + _REOPEN_S
        self._tell(cause)

    def _open_again(self, now_s: float, stopped_s: float) -> None:
        if self._block.has_driver():
            if now_s - stopped_s > _RELEASE_S:
                raise RuntimeError("the radio's driver hangs, and holds the device: start again")
        elif self._reopen and now_s >= self._retry_s:
            try:
                self._reopen()
            except InputError as error:
                self._retry_s = now_s + _REOPEN_S
                return self._tell(str(error))
            self._stopped_s, self._opened_s = None, time.monotonic()  # opening takes seconds

    def _tell(self, cause: str) -> None:
        if cause not in self._told:
            self._told.add(cause)
            self._report("source_stopped", f"{cause}. Nothing is monitored until it is open again")


class OrbitKeeper:
    """Reads the file again once it has changed, and says when it no longer covers the time."""

    def __init__(self, path: AnyPath, monitors: Sequence[monitor], report: Report) -> None:
        self._path, self._monitors, self._report = path, monitors, report
        self._read = self._seen = self._stamp()
        self._look_s = self._remind_s = -math.inf

    def attend(self, now_s: float) -> None:
        if now_s < self._look_s:
            return
        self._look_s = now_s + _ORBITS_S
        before, self._seen = self._seen, self._stamp()
        if self._seen == before and self._seen != self._read:  # not while it is being written
            self._read = self._seen
            try:
                for one in self._monitors:
                    one.set_orbits(self._path)
                self._remind_s = -math.inf
            except InputError as error:
                self._report("orbits", f"{error}. The orbits from before stay in use")
        if now_s >= self._remind_s and (
            cause := self._monitors[0]._detector._why_orbits_are_stale()
        ):
            self._remind_s = now_s + _STALE_REMINDER_S
            self._report("orbits", f"{cause}. Until then no satellite is masked or found missing")

    def _stamp(self) -> tuple[int, int, int] | None:
        try:
            status = os.stat(self._path)
        except OSError:
            return None
        return status.st_ino, status.st_size, status.st_mtime_ns
