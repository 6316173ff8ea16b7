"""How many threads the C++ core takes unless it is told."""

import os


def default_threads() -> int:
    return min(len(os.sched_getaffinity(0)), 4)
