"""A resumed run writes its log from the start. The unfinished one makes way, and is not lost."""

import glob
import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_SUFFIX = ".unfinished"
_PIECE_BYTES = 1 << 20
_RINEX_LINE_BYTES = 80


@contextmanager
def set_aside(log: Path) -> Iterator[None]:
    """Moves the log away, and puts it back if no new one could be begun."""
    names = (Path(f"{log}{_SUFFIX}{number}") for number in itertools.count(1))
    aside = log.rename(next(name for name in names if not os.path.lexists(name)))
    try:
        yield
    finally:
        if not log.exists():
            aside.rename(log)


def remove_repeated(log: Path) -> list[Path]:
    """Removes the set-aside logs that the finished one begins with. Returns the others."""
    kept = []
    for aside in sorted(log.parent.glob(f"{glob.escape(log.name)}{_SUFFIX}[0-9]*")):
        with aside.open("rb") as old, log.open("rb") as new:
            if old.peek(_RINEX_LINE_BYTES)[:_RINEX_LINE_BYTES].endswith(b"RINEX VERSION / TYPE"):
                for file in (old, new):  # a header has the time at which it was written
                    any(line.endswith(b"END OF HEADER\n") for line in file)
            while (piece := old.read(_PIECE_BYTES)) and piece == new.read(len(piece)):
                pass
        if piece:
            kept.append(aside)
        else:
            aside.unlink()
    return kept
