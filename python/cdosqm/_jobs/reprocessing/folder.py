"""Keeps tracked slices until the run is over, so that an interrupted one can go on."""

import fcntl
import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..._base.build import build_digest
from ..._base.errors import InputError
from ..._base.files import read_bytes, replacing, write_atomically

SliceId = tuple[int, int]  # the carrier's number, and the slice's

_VERSION = 1
_NAME = re.compile(r"slices-v[0-9]+-[0-9a-f]{32}")
# With what a kill leaves of an atomic write. Nothing else in the folder is ever removed.
_OWN_FILE = re.compile(r"[0-9]+-[0-9]+\.slice|log-name|\.cdosqm-[0-9a-f]+")
_DIGEST_BYTES = 32
_PIECE_BYTES = 1 << 20


class WorkFolder:
    """`repr(key)` must hold all that the slices depend on. Another key gives another folder."""

    def __init__(self, parent: Path, key: object) -> None:
        digest = hashlib.sha256(f"{build_digest()}{key!r}".encode()).hexdigest()[:32]
        self.path = parent / f"slices-v{_VERSION}-{digest}"
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(self.path, os.O_RDONLY)
        except OSError as error:
            raise InputError(
                f"cannot keep slices in {parent}: {error.strerror}; give another --work"
            ) from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._lock)
            raise InputError(f"another run is doing the same in {parent}: let it end") from None
        except OSError:  # some network file systems have no locks, and every write is atomic
            pass

    def other_runs(self) -> int:
        names = [path.name for path in self.path.parent.iterdir() if path != self.path]
        return sum(bool(_NAME.fullmatch(name)) for name in names)

    def count(self) -> int:
        return len(list(self.path.glob("*.slice")))

    def has(self, slice_id: SliceId) -> bool:
        """Whether the slice is there, and undamaged."""
        with suppress(OSError), self._file(slice_id).open("rb") as file:
            return file.read(_DIGEST_BYTES) == hashlib.file_digest(file, "sha256").digest()
        return False

    def save(self, slice_id: SliceId, packets: bytes) -> None:
        with replacing(self._file(slice_id), "xb") as file:
            file.write(hashlib.sha256(packets).digest())
            file.write(packets)

    def pieces(self, slice_id: SliceId) -> Iterator[bytes]:
        with self._file(slice_id).open("rb") as file:
            file.seek(_DIGEST_BYTES)
            while piece := file.read(_PIECE_BYTES):
                yield piece

    def note_logs(self, logs: list[Path]) -> None:
        names = b"\0".join(os.fsencode(log.resolve()) for log in logs)
        write_atomically(self.path / "log-name", names)

    def began_log(self, log: Path) -> bool:
        """Whether the run before wrote to this log."""
        with suppress(OSError, InputError):
            names = read_bytes(self.path / "log-name", "the list of logs", 1)
            return os.fsencode(log.resolve()) in names.split(b"\0")
        return False

    def close(self, is_finished: bool) -> None:
        with suppress(OSError):
            for path in self.path.iterdir() if is_finished else ():
                if _OWN_FILE.fullmatch(path.name):
                    path.unlink()
            self.path.rmdir()  # only if it is empty
        os.close(self._lock)

    def _file(self, slice_id: SliceId) -> Path:
        return self.path / "{}-{:06d}.slice".format(*slice_id)
