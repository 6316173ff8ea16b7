"""The JSON Lines log."""

import contextlib
import os
from pathlib import Path

from .._base.errors import InputError

STANDARD_OUTPUT = "-"


class LogFile:
    """Unbuffered, so that whatever ends the program, the file holds every line so far."""

    def __init__(self, path: str | os.PathLike[str], *, overwrite: bool) -> None:
        self._is_stdout = os.fspath(path) == STANDARD_OUTPUT
        self._name = "standard output" if self._is_stdout else os.fspath(path)
        self._descriptor: int | None = None
        # A pipe or a device has nothing to lose.
        is_stream = os.path.exists(path) and not Path(path).is_file()
        try:
            self._open(os.O_CREAT | (os.O_TRUNC if overwrite or is_stream else os.O_EXCL))
        except FileExistsError:
            raise InputError(
                f"{self._name} already exists: choose another name, or allow overwriting (--force)"
            ) from None
        except OSError as error:
            raise InputError(
                f"cannot write {self._name}: {error.strerror}; choose another path"
            ) from None

    def write(self, lines: bytes) -> None:
        """Append whole lines. After `close`, this opens the log again."""
        descriptor = self._open(0) if self._descriptor is None else self._descriptor
        written = 0
        try:
            while written < len(lines):
                written += os.write(descriptor, lines[written:])
        except OSError as error:
            if torn := written - (lines.rfind(b"\n", 0, written) + 1):
                with contextlib.suppress(OSError):  # only a file can be cut back
                    os.ftruncate(descriptor, os.fstat(descriptor).st_size - torn)
            raise OSError(f"cannot write records to {self._name}: {error.strerror}") from None

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)

    def _open(self, flags: int) -> int:
        if self._is_stdout:
            self._descriptor = os.dup(1)
        else:
            self._descriptor = os.open(self._name, os.O_WRONLY | os.O_APPEND | flags, 0o666)
        return self._descriptor
