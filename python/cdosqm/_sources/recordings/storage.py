"""Where a recording's bytes are: in a file, in numbered parts, compressed, or in an archive."""

import bisect
import gzip
import io
import itertools
import lzma
import os
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from ..._base.errors import InputError

Opener = Callable[[], AbstractContextManager[IO[bytes]]]

COMPRESSED_SUFFIXES = (".gz", ".zst", ".zstd", ".xz")
# Long enough that samples do not start so by chance. pzstd starts with a frame to be skipped.
_XZ_MAGIC = b"\xfd7zXZ\x00"
_MAGIC = {
    b"\x1f\x8b\x08\x00": "gzip",
    b"\x1f\x8b\x08\x04": "gzip",
    b"\x1f\x8b\x08\x08": "gzip",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"\x50\x2a\x4d\x18": "zstd",
    _XZ_MAGIC: "xz",
}
_MAGIC_BYTES = 8
_WINDOW_BITS = 29  # a header says how much memory to take; `xz -9` asks for 26 bits
_PIECE_BYTES = 1 << 16


@dataclass(frozen=True)
class Storage:
    """The bytes of `paths` one after another, unpacked."""

    paths: tuple[Path, ...]
    compression: str | None = None
    member: tuple[Opener, int] | None = None  # inside an archive, and its size
    header_bytes: int = 0  # before the compressed data, and no part of them

    @classmethod
    def of(cls, *paths: Path) -> "Storage":
        for path in paths:
            if not path.exists():
                raise InputError(f"there is no file {path}: check the path")
            if not path.is_file():
                kind = "a directory" if path.is_dir() else "not an ordinary file"
                raise InputError(f"{path} is {kind}: name a recording")
        with paths[0].open("rb") as file:
            start = file.read(_MAGIC_BYTES)
        if not start:
            raise InputError(f"{paths[0]} is empty: record or copy it again")
        return cls(paths, compression_of(start))

    @property
    def is_one_plain_file(self) -> bool:
        return len(self.paths) == 1 and not (self.compression or self.member)

    def size(self) -> int | None:
        """As it is now. None if only unpacking all of it would tell."""
        if self.member:
            return self.member[1]
        return None if self.compression else sum(path.stat().st_size for path in self.paths)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """It can seek, though in compressed data that takes as long as reading."""
        if self.member:
            with self.member[0]() as member:
                yield member
            return
        is_whole = len(self.paths) == 1 and not self.header_bytes
        with (
            self.paths[0].open("rb")
            if is_whole
            else io.BufferedReader(_Parts(self.paths, self.header_bytes)) as file
        ):
            if not self.compression:
                yield file
                return
            unpack, errors = _decoder(self.compression)
            try:
                with unpack(file) as unpacked:
                    yield unpacked
            except errors as error:
                if "memory" in str(error).lower():  # neither library has a type for it
                    raise InputError(
                        f"the {self.compression} window of {self.paths[0]} is over the limit of "
                        f"{1 << _WINDOW_BITS - 20} MiB: unpack it first"
                    ) from None
                raise InputError(
                    f"{self.paths[-1]} is cut short, or its {self.compression} data are damaged: "
                    "copy it again, or stop before there with --duration"
                ) from None


def compression_of(start: bytes) -> str | None:
    return next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), None)


def unpacked_name(path: Path) -> Path:
    """The name by which metadata knows a compressed file."""
    return path.with_suffix("") if path.suffix.lower() in COMPRESSED_SUFFIXES else path


def locate(path: Path) -> Path:
    """The file that metadata names, which may have been compressed since."""
    places = (Path(f"{path}{suffix}") for suffix in ("", *COMPRESSED_SUFFIXES))
    return next((place for place in places if os.path.exists(place)), path)


def _decoder(compression: str) -> tuple[Callable[[Any], Any], tuple[type[Exception], ...]]:
    if compression == "gzip":
        return gzip.open, (EOFError, gzip.BadGzipFile, zlib.error)
    if compression == "xz":
        return lambda file: io.BufferedReader(_Xz(file)), (EOFError, lzma.LZMAError)
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    options: dict[int, int] = {zstd.DecompressionParameter.window_log_max: _WINDOW_BITS}
    return lambda file: zstd.open(file, options=options), (EOFError, zstd.ZstdError)


class _Xz(io.RawIOBase):
    """`lzma.open` takes no limit on memory, and ends in silence at a later stream that fails."""

    def __init__(self, packed: IO[bytes]) -> None:
        self._packed, self._start, self._position = packed, packed.tell(), 0
        self._decoder = self._new_decoder()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence == os.SEEK_END:
            self.seek(sys.maxsize)
        goal = offset + (0 if whence == os.SEEK_SET else self._position)
        if goal < self._position:
            self._packed.seek(self._start)
            self._position, self._decoder = 0, self._new_decoder()
        while self._position < goal and self.read(min(_PIECE_BYTES, goal - self._position)):
            pass
        return self._position

    def readinto(self, buffer: Any) -> int:
        room, piece = memoryview(buffer).cast("B"), b""
        while room and not piece and (not self._decoder.eof or self._find_next_stream()):
            packed = self._packed.read(_PIECE_BYTES) if self._decoder.needs_input else b""
            if self._decoder.needs_input and not packed:
                raise EOFError
            piece = self._decoder.decompress(packed, len(room))
            if self._decoder.eof:
                self._packed.seek(-len(self._decoder.unused_data), os.SEEK_CUR)
        room[: len(piece)] = piece
        self._position += len(piece)
        return len(piece)

    def _find_next_stream(self) -> bool:
        """Zeros may pad a stream. Anything else after it is no concern of ours."""
        while (piece := self._packed.read(_PIECE_BYTES)) and not piece.lstrip(b"\0"):
            pass
        start = self._packed.seek(-len(piece.lstrip(b"\0")), os.SEEK_CUR)
        is_found = self._packed.read(len(_XZ_MAGIC)) == _XZ_MAGIC
        self._packed.seek(start)
        if is_found:
            self._decoder = self._new_decoder()
        return is_found

    @staticmethod
    def _new_decoder() -> lzma.LZMADecompressor:
        return lzma.LZMADecompressor(memlimit=(1 << _WINDOW_BITS) + (1 << 20))  # with its tables


class _Parts(io.RawIOBase):
    """Several files as one. Only one is open at a time, and the last may grow."""

    def __init__(self, paths: tuple[Path, ...], header_bytes: int) -> None:
        self._paths = paths
        sizes = (path.stat().st_size for path in paths[:-1])
        self._starts = list(itertools.accumulate(sizes, initial=-header_bytes))
        self._position = 0
        self._index, self._file = 0, paths[0].open("rb", buffering=0)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        end = self._starts[-1] + self._paths[-1].stat().st_size if whence == os.SEEK_END else 0
        self._position = offset + (self._position if whence == os.SEEK_CUR else end)
        return self._position

    def readinto(self, buffer: Any) -> int:
        index = bisect.bisect_right(self._starts, self._position) - 1
        if index != self._index:
            self._file.close()
            self._index, self._file = index, self._paths[index].open("rb", buffering=0)
        self._file.seek(self._position - self._starts[index])
        count = self._file.readinto(buffer) or 0
        self._position += count
        return count

    def close(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()
        super().close()
