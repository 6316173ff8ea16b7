"""The calls that only Linux has. Elsewhere, each does the nearest portable thing."""

import ctypes
import fcntl
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_IS_LINUX = sys.platform == "linux"
_PIPE_BYTES = 1 << 20  # the most that Linux gives any user
_M_ARENA_MAX = -8  # from malloc.h


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if _IS_LINUX else os.cpu_count() or 1


def memory_bytes() -> int:
    """The machine's, or the least that a control group allows this process."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError):
        own = Path(Path("/proc/self/cgroup").read_text().rpartition("::/")[2].strip())
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):
                limits.append(int(Path("/sys/fs/cgroup", group, "memory.max").read_text()))
    return min(limits)


@contextmanager
def flat_memory() -> Iterator[None]:
    """Keeps glibc to one arena. Each flowgraph would add more, which keep freed memory."""
    libc = ctypes.CDLL(None)
    if is_glibc := hasattr(libc, "gnu_get_libc_version"):
        libc.mallopt(_M_ARENA_MAX, 1)
    try:
        yield
    finally:
        if is_glibc:
            libc.malloc_trim(0)


def widen_pipe(descriptor: int) -> None:
    if _IS_LINUX:
        with suppress(OSError):  # a smaller pipe works too, but costs more CPU
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)


def read_into(descriptor: int, buffer: memoryview, offset: int) -> int:
    """Returns the number of bytes, and leaves the file's position alone."""
    if _IS_LINUX:
        return os.preadv(descriptor, [buffer], offset)
    content = os.pread(descriptor, buffer.nbytes, offset)
    buffer.cast("B")[: len(content)] = content
    return len(content)


def start_writing(descriptor: int, offset: int, count: int) -> None:
    """Starts writing pages to disk without waiting, as Linux does if told they are not needed."""
    if _IS_LINUX:
        os.posix_fadvise(descriptor, offset, count, os.POSIX_FADV_DONTNEED)


def may_have_a_writer(path: Path) -> bool:
    """Linux grants a read lease only if nobody has the file open for writing."""
    if not _IS_LINUX:
        return True
    with path.open("rb") as file:
        try:
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # a writer's SIGIO would kill us
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_UNLCK)
        except OSError:
            return True
    return False
