"""The alerts that stand, kept between runs.

Each has a file whose name says which satellite it is. So an alert outlives any damage to the
content, and a disk with no room for it.
"""

import contextlib
import json
import math
import os
import re
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from .. import _native
from .._base.errors import InputError
from .._base.files import SCRATCH_PREFIX, AnyPath, read_bytes, try_lock, write_atomically
from .._base.limits import parse_json
from .._base.records import Record, decode, numbers
from .._base.times import TIME_FIELDS, has_gnss_time, origin_s, parse_utc, utc_text, with_origin

Satellite = tuple[str, int]

_VERSION = 2
_LARGEST_FILE_MIB = 16
_THREAT_FIELDS = ("delta_chips", "fd_hz", "sigma_np_s")
_NAME = re.compile(r"alert\.(\w+)\.([1-9][0-9]{0,2})\.json")
_LEAST_GROWTH = 1.1  # of the clearest test's FoT; saving each new peak would wear a flash card
_UNKNOWN = dict.fromkeys(("fot", "metric", "edges", "window", "threat"))
_OWN_TO_A_RUN = ("v", "seq", "station", *TIME_FIELDS)
_SEAM_S = 1.0  # a recording may begin where another ended with an alert


@dataclass
class _Entry:
    record: Record | None  # None if it was lost
    test: _native.StandingAlert
    is_saved: bool = True
    raised: datetime | None = None  # of one that was restored
    is_new: bool = False  # this run raised it


class AlertStore:
    """`signals` are those that this run monitors."""

    def __init__(self, folder: AnyPath, signals: Container[str]) -> None:
        self._folder, self._signals = Path(folder), signals
        self._entries: dict[Satellite, _Entry] = {}
        self._is_failing = self._has_fix = False
        self.held: dict[Satellite, datetime] = {}  # for `Probation`, with when each was raised
        self.troubles: list[str] = []
        self._descriptor = self._claim()
        for name in sorted(os.listdir(self._folder)):
            if name.startswith(SCRATCH_PREFIX):  # of a run that was killed
                (self._folder / name).unlink()
            elif match := _NAME.fullmatch(name):
                self._load((match[1], int(match[2])))

    def check_start(self, start: datetime | None) -> None:
        """Samples from before an alert say nothing of its fault, and would clear it.

        A time from the satellites cannot be compared with a stated one, which they may correct.
        """
        for (signal, prn), entry in self._entries.items():
            if entry.raised and has_gnss_time(entry.record or {}):
                self.held[signal, prn] = entry.raised
                self.troubles.append(
                    f"the alert on {signal} PRN {prn} cannot clear until the satellites' time "
                    "shows that these samples are newer"
                )
                continue
            if not entry.raised or (start and start >= entry.raised):
                continue
            cause, fix = "have no start time", "give --start"
            if start:
                cause, fix = f"start earlier, at {utc_text(start.timestamp())}", "correct --start"
            raise InputError(
                f"{self._folder} holds an alert on {signal} PRN {prn} from "
                f"{utc_text(entry.raised.timestamp())}, and these samples {cause}: "
                f"name another --state folder, or {fix}"
            )

    def tests(self) -> list[_native.StandingAlert]:
        """The standing alerts, as the detector takes them."""
        return [entry.test for entry in self._entries.values()]

    def announcements(self) -> list[Record]:
        """An `alert` for each standing one, without the fields that every record has."""
        return [
            {"type": "alert", "signal": signal, "prn": prn}
            | {k: v for k, v in (entry.record or _UNKNOWN).items() if k not in _OWN_TO_A_RUN}
            | {"restored": True, "raised_utc": (entry.record or {}).get("utc")}
            for (signal, prn), entry in self._entries.items()
        ]

    def follow(
        self, records: list[Record], tests: Callable[[], Sequence[_native.StandingAlert]]
    ) -> None:
        """`tests` gives what the detector now knows of the alerts."""
        if not self._has_fix and (fix := next(filter(has_gnss_time, records), None)):
            self._has_fix, start_s = True, origin_s(fix)
        else:
            start_s = None
        changes = [record for record in records if record["type"] in ("alert", "clear")]
        for record in changes:
            satellite = record["signal"], record["prn"]
            if record["type"] == "alert":
                # A run keeps the satellites' time, even while it has no fix.
                record = with_origin(record, origin_s(record), is_gnss=self._has_fix)
                test = _no_test(satellite)
                self._entries[satellite] = _Entry(record, test, is_saved=False, is_new=True)
            else:
                self._remove(satellite)
        if start_s is not None:
            self._follow_first_fix(start_s)
        if not (self._entries and (changes or any(r["type"] == "heartbeat" for r in records))):
            return
        for test in tests():
            entry = self._entries.get((test.signal, test.prn))
            if entry and (not entry.is_saved or test.fot > _LEAST_GROWTH * entry.test.fot):
                entry.test, entry.is_saved = test, False
        for satellite, entry in self._entries.items():
            if not entry.is_saved:
                self._save(satellite, entry)
        self._is_failing = not all(entry.is_saved for entry in self._entries.values())

    def close(self) -> None:
        os.close(self._descriptor)

    def _follow_first_fix(self, start_s: float) -> None:
        for entry in self._entries.values():
            if entry.is_new and entry.record:
                entry.record = with_origin(entry.record, start_s, is_gnss=True)
                entry.is_saved = False
        for (signal, prn), raised in list(self.held.items()):
            if start_s >= raised.timestamp() - _SEAM_S:
                del self.held[signal, prn]
            else:
                self.troubles.append(
                    f"the alert on {signal} PRN {prn} is from {utc_text(raised.timestamp())}, and "
                    f"these samples start earlier, at {utc_text(start_s)}, so they cannot clear "
                    "it: name another --state folder for them"
                )

    def _claim(self) -> int:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(self._folder, os.O_RDONLY | os.O_DIRECTORY)
        except OSError as error:
            raise InputError(
                f"cannot keep alerts in {self._folder}: {error.strerror}; name another folder"
            ) from None
        cause = "" if os.access(self._folder, os.W_OK) else "it is read-only"
        if not try_lock(descriptor):
            cause = "another run uses it"
        if cause:
            os.close(descriptor)
            raise InputError(f"cannot keep alerts in {self._folder}: {cause}; name another folder")
        return descriptor

    def _path(self, satellite: Satellite) -> Path:
        return self._folder / f"alert.{satellite[0]}.{satellite[1]}.json"

    def _load(self, satellite: Satellite) -> None:
        path, name = self._path(satellite), f"{satellite[0]} PRN {satellite[1]}"
        if satellite[0] not in self._signals:
            self.troubles.append(f"{name} was in alert, and this run does not monitor that signal")
            return
        entry = self._entries[satellite] = _Entry(None, _no_test(satellite))
        try:
            stored = parse_json(read_bytes(path, "the state file", _LARGEST_FILE_MIB))
            if stored["version"] not in (1, _VERSION):
                raise ValueError
            entry.record = _checked_record(stored["record"], satellite)
            if entry.record and entry.record.get("utc"):
                entry.raised = parse_utc(entry.record["utc"])
            # Version 1 has a threat only in its record.
            fault = (entry.record or _UNKNOWN) if stored["version"] == 1 else stored
            entry.test = _checked_test(fault, satellite)
        except (ValueError, LookupError, TypeError, RecursionError):
            self.troubles.append(
                f"{path} is damaged, or of a later release: "
                f"the alert on {name} stands until every hazardous threat is ruled out"
            )

    def _save(self, satellite: Satellite, entry: _Entry) -> None:
        path, test = self._path(satellite), entry.test
        stored = {
            "version": _VERSION,
            "record": entry.record,
            "threat": test.threat and dict(zip(_THREAT_FIELDS, test.threat, strict=True)),
            "fot": test.fot,
        }
        try:
            write_atomically(path, json.dumps(stored).encode())
            entry.is_saved = True
        except OSError as error:
            with contextlib.suppress(OSError):
                path.touch()  # which needs no room, and is enough
            if not self._is_failing:
                risk = "" if path.exists() else ". A RESTART WOULD FORGET THIS ALERT"
                self.troubles.append(f"{error}; make room{risk}")
        with contextlib.suppress(OSError):
            os.fsync(self._descriptor)  # the name must outlive a power cut too

    def _remove(self, satellite: Satellite) -> None:
        self._entries.pop(satellite, None)
        try:
            self._path(satellite).unlink(missing_ok=True)
        except OSError as error:
            self.troubles.append(
                f"cannot delete {self._path(satellite)}: {error.strerror}; "
                "delete it, or a restart will raise that alert again"
            )


def _no_test(satellite: Satellite) -> _native.StandingAlert:
    return _native.StandingAlert(*satellite, None, 0)


def _checked_record(stored: Any, satellite: Satellite) -> Record | None:
    if stored is None:
        return None
    record = decode(json.dumps(stored, allow_nan=False))
    if not record or record["type"] != "alert" or (record["signal"], record["prn"]) != satellite:
        raise ValueError
    return record


def _checked_test(fault: dict[str, Any], satellite: Satellite) -> _native.StandingAlert:
    if fault["threat"] is None:  # the tracker raised it
        return _no_test(satellite)
    # A record has null for the ringing of a threat that has none.
    values = [fault["threat"][name] or 0 for name in _THREAT_FIELDS]
    *threat, fot = checked = numbers([*values, fault["fot"]], len(values) + 1).tolist()
    if not all(map(math.isfinite, checked)) or min(threat[1:]) < 0 or fot < 1:
        raise ValueError
    return _native.StandingAlert(*satellite, threat, fot)
