"""Small files that users edit, and files that must never be left half written."""

import codecs
import fcntl
import os
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from .errors import InputError
from .limits import parse_toml

AnyPath = str | os.PathLike[str]
OptionalPath = AnyPath | None

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
SCRATCH_PREFIX = ".cdosqm-"
_MEBIBYTE = 1 << 20


def optional_path(name: OptionalPath, what: str) -> Path | None:
    """Checks a library caller's argument, which may be of any type. An empty one gives None."""
    if not name:
        return None
    try:
        return Path(name)
    except TypeError:
        raise InputError(f"cannot use {name!r} as {what}: give a file's path, in quotes") from None


def listed_paths(names: OptionalPath | Sequence[AnyPath]) -> list[AnyPath]:
    """For an argument that takes one file or several."""
    listed: Sequence[Any] = names if isinstance(names, list | tuple) else [names]
    return [name for name in listed if name]


def read_bytes(path: Path, what: str, limit_mib: int) -> bytes:
    """The content of a file, which errors call `what`."""
    try:
        with path.open("rb") as file:
            content = file.read(limit_mib * _MEBIBYTE + 1)
    except OSError as error:
        raise InputError(f"cannot read {what} {path}: {error.strerror}; check the name") from None
    if len(content) > limit_mib * _MEBIBYTE:
        raise InputError(f"{what} {path} is over the limit of {limit_mib} MiB: check the name")
    return content


def read_text(path: Path, what: str, limit_mib: int = 4) -> str:
    """The text of a file, in whichever encoding and line ending it was saved."""
    text = decode_text(read_bytes(path, what, limit_mib))
    if "\0" in text:
        raise InputError(f"{what} {path} is not text: save it as plain UTF-8 text")
    if not text.strip():
        raise InputError(f"{what} {path} is empty: check the name")
    return text


def decode_text(content: bytes) -> str:
    """Text with Unix line ends, and plain spaces for the no-break ones of web pages."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and content[:2].count(0) == 1:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")


def read_toml(path: Path, what: str) -> dict[str, Any]:
    text = read_text(path, what)
    try:
        return parse_toml(text)
    except InputError as error:
        raise InputError(f"{what} {path}: {error}") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{what} {path} is not valid TOML: {error}") from None


def refuse_to_overwrite(output: OptionalPath, name: str, inputs: Iterable[OptionalPath]) -> None:
    """Not even --force may destroy an input."""
    if not (output and os.path.exists(output)):
        return
    for path in inputs:
        if path and os.path.exists(path) and os.path.samefile(path, output):
            raise InputError(f"{name} names the input itself, {path}: choose another name")


def try_lock(descriptor: int) -> bool:
    """False if another run holds it. The lock ends with the process, however that ends."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError)  # some file systems have no locks
    return True


def being_written(path: AnyPath) -> InputError:
    return InputError(
        f"{path} already exists, and another run is writing it: "
        "choose another name, or stop that run"
    )


def check_output(path: Path, force: bool, inputs: Iterable[OptionalPath]) -> None:
    """Refuse now what would fail, or lose something, after the work is done."""
    refuse_to_overwrite(path, "the output", inputs)
    if (path.exists() and not path.is_file()) or not (
        path.parent.is_dir() and os.access(path.parent, os.W_OK)
    ):
        raise InputError(f"cannot write {path}: name a file in a folder that you may write to")
    with suppress(OSError), path.open("rb") as file:
        if not try_lock(file.fileno()):
            raise being_written(path)
    if path.exists() and not force:
        raise InputError(f"{path} already exists: choose another name, or give --force")


@contextmanager
def replacing(path: Path, mode: str, **options: Any) -> Iterator[IO[Any]]:
    """Afterwards the file holds the old content or the new, whatever happens."""
    path = path.resolve()  # a link stays a link
    scratch = path.with_name(f"{SCRATCH_PREFIX}{os.urandom(6).hex()}")
    try:
        with scratch.open(mode, **options) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror}") from None
    finally:
        scratch.unlink(missing_ok=True)


def write_atomically(path: Path, content: bytes) -> None:
    with replacing(path, "xb") as file:
        file.write(content)
