"""GNU Radio for a user without a usable home, such as a service's."""

import functools
import os
import tempfile
from pathlib import Path


def leave_unreadable_home() -> None:
    """Call it before GNU Radio loads, which aborts if it may not look for its settings.

    Other libraries look there too. All of them can do with a home that does not exist.
    """
    if (home := os.environ.get("HOME")) and _is_barred(Path(home, ".gnuradio")):
        os.environ["HOME"] = os.devnull
    own = os.environ.get("GR_PREFS_PATH") or Path(os.environ.get("HOME", "/tmp"), ".gnuradio")
    if _is_barred(Path(own, "config.conf")):  # as after a run with sudo
        os.environ["GR_PREFS_PATH"] = os.devnull


def _is_barred(path: Path) -> bool:
    try:
        path.stat()
    except OSError as error:
        return not isinstance(error, FileNotFoundError | NotADirectoryError)
    return False


@functools.cache
def allow_read_only_home() -> None:
    """A process's first flowgraph notes its kind of buffer under HOME, and fails if it cannot."""
    if (home := os.environ.get("HOME")) is None:
        return
    try:
        Path(home, ".gnuradio", "prefs").mkdir(parents=True, exist_ok=True)
    except OSError:
        from gnuradio import blocks, gr

        # HOME is changed only for a moment, since the radios' drivers read their settings there.
        with tempfile.TemporaryDirectory() as os.environ["HOME"]:
            try:
                flowgraph = gr.top_block()
                flowgraph.connect(blocks.vector_source_b([0]), blocks.null_sink(1))
                flowgraph.run()
            finally:
                os.environ["HOME"] = home
