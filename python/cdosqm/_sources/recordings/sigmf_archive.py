"""SigMF archives, which are read where they lie and never unpacked to disk."""

import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..._base.errors import InputError
from . import sigmf_meta
from .description import Description, Overrides
from .storage import Storage

_SUFFIXES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_MOST_MEMBERS = 1000
_MOST_HEADERS_MIB = 4
_MOST_COMPRESSED_GIB = 4  # a compressed tar must be decompressed once just to be listed
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # zipfile bounds no other's memory
_DAMAGE = (
    *(tarfile.TarError, zipfile.BadZipFile, zlib.error, EOFError, OSError),
    # Both libraries let these through from a damaged header.
    *(NotImplementedError, ValueError, OverflowError, IndexError, RecursionError),
)
_UNPACK = f"unpack it, and name its {sigmf_meta.META}"


def describe(path: Path, given: Overrides) -> list[Description]:
    if not path.name.lower().endswith(_SUFFIXES) or not path.is_file():
        return []
    members = _list(path)
    metas = {
        name: member
        for name, member in members.items()
        if name.suffix == sigmf_meta.META and not name.name.startswith("._")  # macOS adds those
    }
    if not metas:
        raise InputError(f"{path} holds no {sigmf_meta.META} file: name a SigMF archive")
    sigmf_meta.check_total(path, sum(size for _, size in metas.values()))
    with _members(path) as member:
        contents = {name: member(entry).read(size) for name, (entry, size) in metas.items()}
    streams = []
    for name, content in contents.items():
        for stream in sigmf_meta.interpret(content, path / name.name, given):
            data_name = name.parent / stream.data_path.name
            if data_name not in members:
                raise InputError(f"{path} lacks {data_name}: archive the samples too")
            data, data_bytes = members[data_name]
            stored = Storage((path,), member=(partial(_open, path.absolute(), data), data_bytes))
            stream = replace(stream, data_path=path, metadata_path=None, stored=stored)
            streams.append(replace(stream, kind="SigMF archive", name=name.stem))
    return streams


class _Headers:
    """An archive that is being listed. A header may claim any length, and is read whole."""

    def __init__(self, file: IO[bytes], path: Path) -> None:
        self._file, self._path, self._left_bytes = file, path, _MOST_HEADERS_MIB << 20
        self.seek, self.tell = file.seek, file.tell

    def read(self, size: int = -1) -> bytes:
        content = self._file.read(size if 0 <= size <= self._left_bytes else self._left_bytes + 1)
        self._left_bytes -= len(content)
        if self._left_bytes < 0:
            raise InputError(
                f"the names and headers in {self._path} are over the limit of "
                f"{_MOST_HEADERS_MIB} MiB: {_UNPACK}"
            )
        return content


def _list(path: Path) -> dict[PurePosixPath, tuple[Any, int]]:
    members: dict[PurePosixPath, tuple[Any, int]] = {}
    too_many = InputError(f"{path} has over {_MOST_MEMBERS} members: unpack it, and name one")
    storage = _storage(path)
    with _as_input_error(path), storage.open() as file:
        headers: Any = _Headers(file, path)
        if _is_zip(path):
            if len(entries := zipfile.ZipFile(headers).infolist()) > _MOST_MEMBERS:
                raise too_many
            return {PurePosixPath(one.filename): (one, one.file_size) for one in entries}
        for count, entry in enumerate(tarfile.TarFile(fileobj=headers), 1):
            if count > _MOST_MEMBERS:
                raise too_many
            if entry.size < 0:
                raise tarfile.HeaderError
            if storage.compression and entry.offset_data + entry.size > _MOST_COMPRESSED_GIB << 30:
                raise InputError(f"{path} unpacks to over {_MOST_COMPRESSED_GIB} GiB: {_UNPACK}")
            if entry.isfile():
                members[PurePosixPath(entry.name)] = entry, entry.size
    return members


def _is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip"


def _storage(path: Path) -> Storage:
    return Storage((path,)) if _is_zip(path) else Storage.of(path)


@contextmanager
def _members(path: Path) -> Iterator[Callable[[Any], Any]]:
    """Gives a function that opens an entry."""
    with _as_input_error(path), _storage(path).open() as file:
        if _is_zip(path):
            yield partial(_zipped, path, zipfile.ZipFile(file))
        else:
            yield tarfile.TarFile(fileobj=file).extractfile


def _zipped(path: Path, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> IO[bytes]:
    if entry.flag_bits & 1:
        raise InputError(f"{path} is encrypted: {_UNPACK}")
    if entry.compress_type not in _ZIP_METHODS:
        raise InputError(f"{path} is compressed by a method other than deflate: {_UNPACK}")
    return archive.open(entry)


@contextmanager
def _open(path: Path, entry: Any) -> Iterator[IO[bytes]]:
    with _members(path) as member, member(entry) as file:
        yield file


@contextmanager
def _as_input_error(path: Path) -> Iterator[None]:
    try:
        yield
    except (PermissionError, InputError):
        raise
    except _DAMAGE:
        raise InputError(f"{path} is cut short or is not an archive: copy it again") from None
