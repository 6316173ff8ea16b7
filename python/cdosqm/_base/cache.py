"""Results of the model that take seconds to work out. Deleting the folder is always safe."""

import contextlib
import functools
import hashlib
import io
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from .files import write_atomically

Arrays = dict[str, NDArray[Any]]

_VERSION = 1
_MOST_ENTRIES = 500  # a signal's plan takes about seven
_SOURCES = ("_model/analytic/*.py", "_model/filters/*.py", "_model/threats.py", "_design/*.py")


def cached(name: str, key: object, compute: Callable[[], Arrays]) -> Arrays:
    """What `compute` gives. `repr(key)` must hold everything that it depends on."""
    digest = hashlib.sha256(_source_digest() + repr(key).encode()).hexdigest()[:32]
    path = cache_folder() / f"{name}-v{_VERSION}-{digest}.npz"
    with contextlib.suppress(OSError, ValueError, EOFError, BadZipFile), path.open("rb") as file:
        return dict(np.load(file))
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


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "cdosqm")


@functools.cache
def _source_digest() -> bytes:
    """A corrected model must never be answered from an older one's results."""
    files = sorted(file for pattern in _SOURCES for file in Path(__file__).parents[1].glob(pattern))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()
