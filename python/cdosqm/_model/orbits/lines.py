"""The lines of an orbit file, unpacked and decoded a little at a time."""

import codecs
import gzip
import importlib
import io
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from ..._base.errors import InputError

Line = tuple[int, str]  # its number in the file, and its text

LIMIT_MIB = 256  # a day of every system's every message is some 12 MiB
_WHOLE_MIB = 8  # of a format that is parsed at once: some 7,000 records
_LONGEST_LINE = 1024  # a longer one comes in pieces, which share its number
_SHORTEST_LINE = 32  # as counted towards the limit, since empty lines take time too
_GZIP, _COMPRESS = b"\x1f\x8b", b"\x1f\x9d"
_OTHER_ARCHIVES = (b"PK\x03\x04", b"BZh", b"\xfd7zX", b"7z\xbc\xaf")
_DAMAGED = "its compression is damaged: fetch it again"


@contextmanager
def named_in_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"cannot use the orbit file {path}: {error}") from None


def read_lines(path: Path) -> Iterator[Line]:
    """The file's lines that are not blank. An error's message does not name the file."""
    try:
        with ExitStack() as stack:
            file: Any = stack.enter_context(path.open("rb"))
            if file.peek(2).startswith(_GZIP):
                file = stack.enter_context(gzip.GzipFile(fileobj=file))
            elif file.peek(2).startswith(_COMPRESS):
                file = _uncompress(file, stack.enter_context(tempfile.TemporaryFile()))
            start = file.peek(4)[:4]
            if start.startswith((_GZIP, _COMPRESS, *_OTHER_ARCHIVES)):
                raise InputError("it is an archive other than plain .gz or .Z: unpack it first")
            yield from _lines(stack.enter_context(_decoded(file, start)))
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(_DAMAGED) from None
    except OSError as error:
        raise InputError(f"{error.strerror}; check the name") from None


def _decoded(file: IO[bytes], start: bytes) -> IO[str]:
    if start in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return io.TextIOWrapper(file, "utf-32", "replace")
    if start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return io.TextIOWrapper(file, "utf-16", "replace")
    if start[:2].count(0) == 1:
        return io.TextIOWrapper(file, "utf-16-le" if start[0] else "utf-16-be", "replace")
    return io.TextIOWrapper(file, "utf-8-sig", "surrogateescape")


def _lines(file: IO[str]) -> Iterator[Line]:
    number, size = 1, 0
    while raw := file.readline(_LONGEST_LINE):
        size += len(raw) if len(raw) > _SHORTEST_LINE else _SHORTEST_LINE  # max() is slower
        _check_size(size)
        # No-break spaces, in Unicode and in Windows-1252, and the end mark of DOS.
        text = raw if raw.isascii() else raw.replace("\xa0", " ").replace("\udca0", " ")
        is_ended = raw[-1] == "\n"
        if stripped := text.rstrip("\x1a \t\n"):
            yield number, stripped if is_ended or len(raw) < _LONGEST_LINE else text
        number += is_ended


def whole_text(lines: Iterator[Line]) -> str:
    text, last = io.StringIO(), 1
    for number, piece in lines:
        if text.tell() + number - last + len(piece) > _WHOLE_MIB << 20:
            raise InputError(f"it is over its format's limit of {_WHOLE_MIB} MiB: give GNSS alone")
        text.write("\n" * (number - last) + piece)
        last = number
    return text.getvalue().encode(errors="replace").decode()


def _check_size(size_bytes: int) -> None:
    if size_bytes > LIMIT_MIB << 20:
        raise InputError(f"unpacked, it is over the limit of {LIMIT_MIB} MiB: give fewer days")


class _Relay:
    """Stands between ncompress and both files, and ends the input at a fault or at the limit.

    It keeps a fault for later, since one raised inside the library can abort the process.
    """

    def __init__(self, packed: IO[bytes], scratch: IO[bytes]) -> None:
        self._packed, self._scratch = packed, scratch
        self._size_bytes = 0
        self.fault: Exception | None = None

    def read(self, size_bytes: int) -> bytes:
        return b"" if self.fault else self._packed.read(size_bytes)

    def write(self, content: bytes) -> int:
        self._size_bytes += len(content)
        try:
            if not self.fault:
                _check_size(self._size_bytes)
                self._scratch.write(content)
        except InputError as error:
            self.fault = error
        except OSError as error:
            self.fault = InputError(f"cannot unpack it: {error.strerror}; make room, or set TMPDIR")
        return len(content)


def _uncompress(packed: IO[bytes], scratch: IO[bytes]) -> IO[bytes]:
    """Unpacks a .Z file into `scratch`, since ncompress can only write to a file."""
    try:
        ncompress = importlib.import_module("ncompress")
    except ImportError:
        raise InputError(
            "a .Z file needs the ncompress package: install it, or unpack the file with gzip -d"
        ) from None
    relay = _Relay(packed, scratch)
    try:
        ncompress.decompress(relay, relay)
    except ValueError:
        raise relay.fault or InputError(_DAMAGED) from None
    if relay.fault:
        raise relay.fault
    scratch.seek(0)
    return scratch
