"""Tells one build of the package from another."""

import functools
import hashlib
from pathlib import Path

_PATTERNS = ("**/*.py", "**/*.csv", "_native*.so")


@functools.cache
def build_digest() -> str:
    """Of the code and its tables, wherever they are installed."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(path for pattern in _PATTERNS for path in package.glob(pattern)):
        digest.update(path.read_bytes())
    return digest.hexdigest()
