"""The range errors of the default requirements, which would take most of a first run.

A file's name is a digest of its question and of the code that answered it, so that a changed model
finds none. `./run bench threat_tables` writes them.
"""

import functools
import hashlib
from pathlib import Path

from ..._base.cache import Arrays, read_arrays

_MODEL = Path(__file__).parents[1]
FOLDER = _MODEL / "analytic" / "tables"
# All that runs in `ranging.max_pre`, as a test checks.
SOURCES = (
    *(_MODEL / "analytic" / f"{name}.py" for name in ("curves", "lock", "patterns", "ranging")),
    _MODEL / "filters" / "models.py",
    _MODEL / "threats.py",
)


def read(key: str) -> Arrays:
    return read_arrays(path_for(key))


def path_for(key: str) -> Path:
    digest = hashlib.sha256(_code_digest(SOURCES) + key.encode()).hexdigest()[:32]
    return FOLDER / f"ranging-{digest}.npz"


@functools.cache
def _code_digest(sources: tuple[Path, ...]) -> bytes:
    return hashlib.sha256(b"".join(file.read_bytes() for file in sources)).digest()
