"""A folder of captures that stays within its limit."""

import json
import os
import shutil
import threading
from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from ..._base.errors import InputError
from ..._base.files import AnyPath, read_bytes, try_lock, write_atomically
from ..._base.limits import parse_json

PART = ".part"  # of a capture's name, until it is whole
SPARE_BYTES = 500_000_000  # of the disk are left for the log and the alerts that stand
_LIST, _VERSION = "capture.json", 1


@dataclass
class Place:
    """A capture's own folder. It is locked while it is written, against other runs."""

    path: Path
    files: Collection[str]
    lock: int
    reserved_bytes: int = 0
    has_alert: bool | None = None


@dataclass(frozen=True)
class _Found:
    path: Path
    files: list[Path]
    size_bytes: int
    made_s: float
    may_go: bool


class CaptureFolder:
    """Any thread may call it. What fails raises OSError."""

    def __init__(self, path: AnyPath, limit_bytes: float) -> None:
        self.path, self.limit_bytes = Path(path), limit_bytes
        self._open: dict[Path, Place] = {}
        self._lock = threading.Lock()
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            cause = None if os.access(path, os.R_OK | os.W_OK | os.X_OK) else "it is not writable"
        except OSError as error:
            cause = error.strerror
        if cause:
            raise InputError(f"cannot keep captures in {path} ({cause}): name another folder")

    def begin(self, name: str, files: Collection[str]) -> Place:
        with self._lock:
            self.path.mkdir(parents=True, exist_ok=True)
            for number in count(1):
                whole = self.path / (name if number == 1 else f"{name}-{number}")
                path = Path(f"{whole}{PART}")
                if not (os.path.lexists(whole) or os.path.lexists(path)):
                    break
            path.mkdir()
            place = self._open[path] = Place(path, files, os.open(path, os.O_RDONLY))
            try_lock(place.lock)
            return place

    def reserve(
        self, place: Place, size_bytes: int, has_alert: bool, on_delete: Callable[[Path], object]
    ) -> None:
        """Makes room by deleting the oldest captures that hold no alert, if that is enough."""
        if place.has_alert is not None:  # what is written holds the alert, even if no more fits
            _list(place, has_alert)
        with self._lock:
            found = {one.path: one for one in map(_find, self.path.iterdir()) if one}
            held = {path: one.size_bytes for path, one in found.items()}
            wanted = {path: one.reserved_bytes for path, one in self._open.items()}
            wanted[place.path] = size_bytes
            to_come = sum(max(0, size - held.get(path, 0)) for path, size in wanted.items())
            over_limit = sum(held.values()) + to_come - self.limit_bytes
            over_disk = to_come + SPARE_BYTES - shutil.disk_usage(self.path).free
            lacking = max(over_limit, over_disk)
            spare = [one for one in found.values() if one.may_go and one.path not in self._open]
            if lacking > sum(one.size_bytes for one in spare):
                raise OSError(
                    f"{self.path} is at its limit of {self.limit_bytes / 1e9:g} GB: move captures "
                    "out of it, or raise --capture-limit"
                    if over_limit > over_disk
                    else f"the disk of {self.path} is nearly full: make room"
                )
            for old in sorted(spare, key=lambda one: one.made_s):
                if lacking > 0:
                    for file in old.files:
                        file.unlink()
                    old.path.rmdir()
                    lacking -= old.size_bytes
                    on_delete(old.path)
            place.reserved_bytes = size_bytes
        _list(place, has_alert)

    def end(self, place: Place, is_whole: bool) -> Path | None:
        """Returns the capture's final path. A capture that never began is removed."""
        with self._lock:
            try:
                if is_whole:
                    os.fsync(place.lock)
                    return place.path.rename(place.path.with_suffix(""))
                if any(place.path.iterdir()):
                    return place.path
                place.path.rmdir()
                return None
            finally:
                del self._open[place.path]
                os.close(place.lock)


def _list(place: Place, has_alert: bool) -> None:
    if has_alert != place.has_alert:
        listed = {"version": _VERSION, "name": place.path.stem, "has_alert": has_alert}
        content = json.dumps(listed | {"files": sorted(place.files)})
        write_atomically(place.path / _LIST, content.encode())
        place.has_alert = has_alert


def _find(path: Path) -> _Found | None:
    """A capture that we made. One that the user has renamed or linked to is the user's."""
    try:
        if path.is_symlink() or not (path / _LIST).is_file():
            return None
        listed = parse_json(read_bytes(path / _LIST, "", 1))
        if (listed["version"], listed["name"]) != (_VERSION, path.name.removesuffix(PART)):
            return None
        # The list goes last, so that a capture that is half deleted is still known.
        files = sorted(path.iterdir(), key=lambda file: file.name == _LIST)
        own = [file for file in files if file.name in (*listed["files"], _LIST)]
        lock = os.open(path, os.O_RDONLY)
        is_idle = try_lock(lock)
        os.close(lock)
        return _Found(
            path,
            own,
            sum(file.lstat().st_size for file in own),
            (path / _LIST).stat().st_mtime,
            may_go=is_idle and own == files and listed["has_alert"] is False,
        )
    except (OSError, InputError, ValueError, LookupError, TypeError):
        return None
