"""SigMF archives, which are read where they lie and never unpacked to disk."""

import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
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
_MOST_COMPRESSED_GIB = 4  # a compressed tar must be decompressed once just to be listed
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError, OSError)


def describe(path: Path, given: Overrides) -> list[Description]:
    if not path.name.lower().endswith(_SUFFIXES) or not path.is_file():
        return []
    with _as_input_error(path):
        members = _list(path)
    streams = []
    for name, (entry, size) in members.items():
        if name.suffix != sigmf_meta.META or name.name.startswith("._"):  # macOS adds those
            continue
        if size > sigmf_meta.LIMIT_MIB << 20:
            raise InputError(
                f"{name} in {path} is over {sigmf_meta.LIMIT_MIB} MiB: remove some annotations"
            )
        with _open(path, entry) as file:
            content = file.read()
        for stream in sigmf_meta.interpret(content, path / name.name, given):
            data_name = name.with_name(stream.data_path.name)
            if data_name not in members:
                raise InputError(f"{path} lacks {data_name}: archive the samples too")
            data, data_bytes = members[data_name]
            stored = Storage((path,), member=(partial(_open, path.absolute(), data), data_bytes))
            stream = replace(stream, data_path=path, metadata_path=None, stored=stored)
            streams.append(replace(stream, kind="SigMF archive", name=name.stem))
    if not streams:
        raise InputError(f"{path} holds no {sigmf_meta.META} file: name a SigMF archive")
    return streams


def _list(path: Path) -> dict[PurePosixPath, tuple[Any, int]]:
    members: dict[PurePosixPath, tuple[Any, int]] = {}
    too_many = InputError(f"{path} has over {_MOST_MEMBERS} members: unpack it, and name one")
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as zipped:
            if len(zipped.infolist()) > _MOST_MEMBERS:
                raise too_many
            return {PurePosixPath(i.filename): (i, i.file_size) for i in zipped.infolist()}
    is_compressed = path.suffix.lower() != ".sigmf"
    with tarfile.open(path) as archive:
        for count, entry in enumerate(archive, 1):
            if count > _MOST_MEMBERS:
                raise too_many
            if is_compressed and entry.offset_data + entry.size > _MOST_COMPRESSED_GIB << 30:
                raise InputError(
                    f"{path} unpacks to over {_MOST_COMPRESSED_GIB} GiB: unpack it with tar, "
                    f"and name its {sigmf_meta.META}"
                )
            if entry.isfile():
                members[PurePosixPath(entry.name)] = entry, entry.size
    return members


@contextmanager
def _open(path: Path, entry: Any) -> Iterator[IO[bytes]]:
    with _as_input_error(path):
        if isinstance(entry, zipfile.ZipInfo):
            if entry.flag_bits & 1:
                raise InputError(f"{path} is encrypted: unpack it, and name its metadata")
            with zipfile.ZipFile(path) as zipped, zipped.open(entry) as member:
                yield member
        else:
            with tarfile.open(path) as archive:
                file = archive.extractfile(entry)
                assert file  # only regular files are listed
                yield file


@contextmanager
def _as_input_error(path: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError:
        raise
    except (*_DAMAGE, NotImplementedError):
        raise InputError(f"{path} is cut short or is not an archive: copy it again") from None
