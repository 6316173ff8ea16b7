"""How many threads the C++ core takes unless it is told."""

from .system import usable_cores


def default_threads() -> int:
    return min(usable_cores(), 4)
