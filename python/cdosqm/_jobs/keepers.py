"""What looks after a long run's inputs. Each is called a few times a second."""

import math
import os
import time
from collections.abc import Callable, Sequence

from .._base.errors import InputError
from .._base.files import AnyPath, listed_paths
from .._monitor.hierarchy import monitor
from .._sources.radios import Radio
from .feeds import Feed

Report = Callable[..., object]  # an event, its detail, and other fields by name

QUIET_S = 10.0  # a source that sends nothing for so long has stopped
_REOPEN_S = 5.0  # for a driver to stop, and between attempts: a USB device takes seconds to return
_ORBITS_S = 5.0  # between looks at the file
_STALE_REMINDER_S = 3600.0
_NOTHING = "Nothing is monitored"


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
    """Starts a radio, and lets go of it once it stops. With `reopen` it then keeps trying.

    `signals` are those that would be lost, if other radios have others.
    """

    def __init__(self, radio: Radio, reopen: bool, signals: Sequence[str], report: Report) -> None:
        self._radio, self._reopen, self._report = radio, reopen, report
        self._name = f"the radio {radio.request.source}" if signals else "the radio"
        self._loss = f"Nothing is monitored on {', '.join(signals)}" if signals else _NOTHING
        self._about = {"signals": list(signals)} if signals else {}
        self.failure: str | None = None  # why it has stopped for good
        self._step: Callable[[float, float], None] = self._watch
        self._opened_s = self._retry_s = -math.inf
        self._told: set[str] = set()  # in this outage, so that a week of it fills no log
        radio.start()

    def attend(self, now_s: float, quiet_s: float) -> None:
        self._step(now_s, quiet_s)

    def is_stopped(self) -> bool:
        return bool(self._told or self.failure)

    def tell_failure(self) -> None:
        """Reports this radio's failure, in a run that goes on without it."""
        if self.failure:
            self._tell(self.failure, "for the rest of the run")

    def _watch(self, now_s: float, quiet_s: float) -> None:
        if self._told and now_s - quiet_s > self._opened_s:
            self._told.clear()
            self._report("source_resumed", f"{self._name} sends samples again", **self._about)
        if self._radio.has_ended():
            cause = f"failed ({self._radio.exit_reason()}): check its cable and settings"
        elif min(quiet_s, now_s - self._opened_s) > QUIET_S:
            cause = f"sent nothing for {QUIET_S:g} s: check its cable"
        else:
            return
        self._stop(now_s, f"{self._name} {cause}")

    def _stop(self, now_s: float, cause: str) -> None:
        if self._reopen:
            self._tell(cause, "until it is open again")
        else:
            self.failure = cause
        self._radio.release()
        self._step, self._retry_s = self._wait, now_s + _REOPEN_S

    def _wait(self, now_s: float, _quiet_s: float) -> None:
        if self._reopen and now_s >= self._retry_s:
            self._radio.close(wait_s=0)
            self._radio.open()
            self._step = self._await_driver

    def _await_driver(self, now_s: float, _quiet_s: float) -> None:
        try:
            if self._radio.is_open_again():
                self._radio.start()
                self._step, self._opened_s = self._watch, now_s
        except InputError as error:
            self._stop(now_s, str(error))
        except RuntimeError as error:
            self._reopen = False
            self._stop(now_s, str(error))

    def _tell(self, cause: str, how_long: str) -> None:
        if cause not in self._told:
            self._told.add(cause)
            self._report("source_stopped", f"{cause}. {self._loss} {how_long}", **self._about)


class Radios:
    """Each radio has a keeper of its own. The run ends only once all have stopped for good."""

    def __init__(self, feeds: Sequence[Feed], monitors: Sequence[monitor], report: Report) -> None:
        self._monitors, self._rates_hz = monitors, [feed.settings["rate_hz"] for feed in feeds]
        self._done, self._moved_s = [0] * len(feeds), [time.monotonic()] * len(feeds)
        self._keepers: dict[RadioKeeper, list[int]] = {}
        for radio in dict.fromkeys(feed.radio for feed in feeds if feed.radio):
            own = [index for index, feed in enumerate(feeds) if feed.radio is radio]
            signals = [name for index in own for name in feeds[index].settings["signals"]]
            named = signals if len(own) < len(feeds) else []
            self._keepers[RadioKeeper(radio, feeds[own[0]].reopen, named, report)] = own

    def attend(self, now_s: float) -> float:
        """Returns the time since the last sample from any radio."""
        for index, one in enumerate(self._monitors):
            if (done := one.samples_done()) > self._done[index]:
                self._done[index], self._moved_s[index] = done, now_s
        for keeper, own in self._keepers.items():
            keeper.attend(now_s, now_s - min(self._moved_s[index] for index in own))
        return now_s - max(self._moved_s)

    def end_or_go_on(self) -> None:
        if all(keeper.failure for keeper in self._keepers):
            self.raise_if_failed()
        for keeper in self._keepers:
            keeper.tell_failure()

    def have_sent(self, duration_s: float) -> bool:
        """A radio that has stopped is not waited for."""
        sent = {
            keeper: all(self._done[index] >= duration_s * self._rates_hz[index] for index in own)
            for keeper, own in self._keepers.items()
        }
        return any(sent.values()) and all(sent[one] or one.is_stopped() for one in sent)

    def raise_if_failed(self) -> None:
        if causes := [keeper.failure for keeper in self._keepers if keeper.failure]:
            raise RuntimeError("; ".join(causes))


class OrbitKeeper:
    """Reads the files again once one has changed, and says when they no longer cover the time."""

    def __init__(
        self, paths: AnyPath | Sequence[AnyPath], monitors: Sequence[monitor], report: Report
    ) -> None:
        self._paths, self._monitors, self._report = listed_paths(paths), monitors, report
        self._read = self._seen = list(map(_stamp, self._paths))
        self._look_s = self._remind_s = -math.inf

    def attend(self, now_s: float) -> None:
        if now_s < self._look_s:
            return
        self._look_s = now_s + _ORBITS_S
        before, self._seen = self._seen, list(map(_stamp, self._paths))
        if self._seen == before and self._seen != self._read:  # not while it is being written
            self._read = self._seen
            try:
                for one in self._monitors:
                    one.set_orbits(self._paths)
                self._remind_s = -math.inf
            except InputError as error:
                self._report("orbits", f"{error}. The orbits from before stay in use")
        if now_s >= self._remind_s and (
            cause := self._monitors[0]._detector._why_orbits_are_stale()
        ):
            self._remind_s = now_s + _STALE_REMINDER_S
            self._report(
                "orbits",
                f"{cause}. Until then elevations come from the satellites' own messages alone",
            )


def _stamp(path: AnyPath) -> tuple[int, int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns
