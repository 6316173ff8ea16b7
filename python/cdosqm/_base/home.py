"""GNU Radio for a user without a writable home, such as a service's."""

import functools
import os
import tempfile
from pathlib import Path

from gnuradio import gr


@functools.cache
def allow_read_only_home() -> None:
    """A process's first flowgraph notes its kind of buffer under HOME, and fails if it cannot."""
    if (home := os.environ.get("HOME")) is None:
        return
    try:
        Path(home, ".gnuradio", "prefs").mkdir(parents=True, exist_ok=True)
    except OSError:
        from gnuradio import blocks

        # Only for a moment, as the drivers read their own settings there.
        with tempfile.TemporaryDirectory() as os.environ["HOME"]:
            try:
                flowgraph = gr.top_block()
                flowgraph.connect(blocks.vector_source_b([0]), blocks.null_sink(1))
                flowgraph.run()
            finally:
                os.environ["HOME"] = home
