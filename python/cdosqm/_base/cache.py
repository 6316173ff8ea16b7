"""Results of the model that take seconds to work out. Deleting the folder is always safe."""

import contextlib
import functools
import hashlib
import inspect
import io
import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import scipy
from numpy.typing import NDArray

from .files import write_atomically

Arrays = dict[str, NDArray[Any]]

_MOST_ENTRIES = 500  # a signal's plan takes about seven
# The model imports from no other folder, and from none of the parts left out: see pyproject.toml.
_FOLDERS = ("_base", "_model", "_design")
_LEFT_OUT = ("_model/messages/", "_model/orbits/", "_design/paper/")


def cached(name: str, key: object, compute: Callable[[], Arrays]) -> Arrays:
    """Returns what `compute` gives, which may use the model's code and that of its own file.

    `repr(key)` must hold all else that it depends on, such as `build_digest()` for other code.
    """
    question = repr((_code_digest(inspect.getfile(compute)), key))
    digest = hashlib.sha256(question.encode()).hexdigest()[:32]
    path = cache_folder() / f"{name}-{digest}.npz"
    if stored := read_arrays(path):
        return stored
    arrays = compute()
    content = io.BytesIO()
    np.savez(content, **arrays)
    with contextlib.suppress(OSError):  # a read-only home costs time, and nothing else
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content.getvalue())
        entries = sorted(path.parent.glob("*.npz"), key=os.path.getmtime)
        for old in entries[:-_MOST_ENTRIES]:
            old.unlink()
    return arrays


def read_arrays(path: Path) -> Arrays:
    """The arrays in an .npz file, or an empty dict if it is missing or damaged."""
    damaged = ValueError, EOFError, BadZipFile, zlib.error
    with contextlib.suppress(OSError, *damaged), path.open("rb") as file:
        return dict(np.load(file))
    return {}


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "cdosqm")


@functools.cache
def _code_digest(own_file: str) -> str:
    """A corrected model must never be answered from an older one's results."""
    package = Path(__file__).parents[1]
    files = sorted(
        file
        for folder in _FOLDERS
        for file in (package / folder).rglob("*")
        if file.suffix in (".py", ".csv")
        and not file.relative_to(package).as_posix().startswith(_LEFT_OUT)
    )
    digest = hashlib.sha256(f"{np.__version__} {scipy.__version__}".encode())
    for file in (*files, Path(own_file)):
        digest.update(file.read_bytes())
    return digest.hexdigest()
