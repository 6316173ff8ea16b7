"""A file of lines that only grows: the JSON Lines log, or RINEX."""

import contextlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from .._base.errors import InputError
from .._base.files import being_written, try_lock
from .._base.text import tell
from .archive import Archive

STANDARD_OUTPUT = "-"
WAS_DELETED = "was deleted, with its records so far, and is begun anew"
_RECORD_START = b'{"v":'


@dataclass(frozen=True)
class Rotation:
    size_bytes: float
    keep: int | None = None  # earlier parts; None is all


class LogError(OSError):
    """Only the first `lines` were written."""

    def __init__(self, name: str, cause: OSError, lines: int) -> None:
        super().__init__(f"cannot write records to {name}: {cause.strerror}")
        self.lines, self.has_no_reader = lines, isinstance(cause, BrokenPipeError)


class LogFile:
    """Unbuffered, so that whatever ends the program, the file holds every line so far."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        overwrite: bool,
        rotation: Rotation | None = None,
        on_trouble: Callable[[str], object] = tell,
    ) -> None:
        self._is_stdout = os.fspath(path) == STANDARD_OUTPUT
        self.name = "standard output" if self._is_stdout else os.fspath(path)
        self._descriptor: int | None = None
        self._rotation, self._size_bytes, self._on_trouble = rotation, 0, on_trouble
        self._earlier_bytes, self._is_torn = 0, False  # what earlier runs left in the file
        # A pipe or a device has nothing to lose.
        self._is_stream = self._is_stdout or (os.path.exists(path) and not Path(path).is_file())
        if rotation and self._is_stream:
            raise InputError(f"{self.name} cannot be rotated: name a file, or leave out --rotate")
        self._archive = rotation and Archive(Path(path).resolve(), rotation.keep, on_trouble)
        try:
            self._begin(overwrite)
        except (OSError, InputError) as error:
            self.close()
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"cannot write {self.name}: {error.strerror}; choose another path"
            ) from None

    def write(
        self, lines: bytes, heading: Callable[[], bytes] = bytes, *, is_block: bool = False
    ) -> None:
        """Append whole lines, after `heading` in a new part. After `close`, this opens it again.

        A block is written whole or not at all, and has the heading before it in any empty file.
        """
        written, skipped = 0, 0
        try:
            first = b""
            if self._is_deleted():
                self._replace_deleted()
                first = heading()
            elif self._archive and self._rotation and self._size_bytes >= self._rotation.size_bytes:
                self._rotate(self._archive)
                first = heading()
            elif is_block and not self._size_bytes:
                first = heading()
            lines, skipped = first + lines, first.count(b"\n")
            descriptor = self._open() if self._descriptor is None else self._descriptor
            if self._is_torn:  # by a power cut
                os.write(descriptor, b"\n")
                self._is_torn = False
            while written < len(lines):
                written += os.write(descriptor, lines[written:])
        except OSError as error:
            if torn := written - (0 if is_block else lines.rfind(b"\n", 0, written) + 1):
                with contextlib.suppress(OSError):  # only a file can be cut back
                    os.ftruncate(descriptor, os.fstat(descriptor).st_size - torn)
                    written -= torn
            whole = max(0, lines.count(b"\n", 0, written) - skipped)
            raise LogError(self.name, error, whole) from None
        finally:
            self._size_bytes += written

    def empty(self) -> None:
        """Take back what this run wrote, so that the next run may have the name."""
        if self._descriptor is not None and not self._is_stream:
            with contextlib.suppress(OSError):
                os.ftruncate(self._descriptor, self._earlier_bytes)

    def close(self) -> None:
        if self._archive:
            self._archive.wait()
        self._close_file()

    def _begin(self, overwrite: bool) -> None:
        descriptor = self._open()
        if self._is_stream:
            return
        if not try_lock(descriptor):
            raise being_written(self.name)
        size_bytes = os.fstat(descriptor).st_size
        if self._archive:
            self._resume(self._archive, size_bytes)
        elif overwrite:
            os.ftruncate(descriptor, 0)
        elif size_bytes:
            raise InputError(
                f"{self.name} already exists: choose another name, or allow overwriting (--force)"
            )

    def _resume(self, archive: Archive, size_bytes: int) -> None:
        """A restart begins no new part, or many restarts would push the old ones out."""
        if size_bytes:
            with open(self.name, "rb") as file:
                is_log = file.read(len(_RECORD_START)) == _RECORD_START
                self._is_torn = is_log and os.pread(file.fileno(), 1, size_bytes - 1) != b"\n"
            if not is_log:
                return self._rotate(archive)
        self._size_bytes = self._earlier_bytes = size_bytes
        archive.tidy()

    def _is_deleted(self) -> bool:
        if self._is_stream or self._descriptor is None:
            return False
        held = os.fstat(self._descriptor)
        try:  # some file systems count no links, and /dev/fd names files that have none
            return not held.st_nlink and not os.path.samestat(held, os.stat(self.name))
        except FileNotFoundError:
            return True

    def _replace_deleted(self) -> None:
        """The old file stays open if this fails, so that the next write tries again."""
        deleted, descriptor = self._descriptor, self._open()
        if deleted is not None:
            os.close(deleted)
        self._size_bytes = self._earlier_bytes = os.fstat(descriptor).st_size
        self._is_torn = False
        self._on_trouble(f"{self.name} {WAS_DELETED}")

    def _rotate(self, archive: Archive) -> None:
        with contextlib.suppress(FileNotFoundError):  # someone has moved it, to make room
            archive.take_log()
        self._size_bytes = self._earlier_bytes = 0
        self._is_torn = False
        self._close_file()
        self._open()

    def _open(self) -> int:
        if self._is_stdout:
            self._descriptor = os.dup(1)
        else:
            self._descriptor = os.open(self.name, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o666)
        if not self._is_stream:
            try_lock(self._descriptor)
        return self._descriptor

    def _close_file(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)
