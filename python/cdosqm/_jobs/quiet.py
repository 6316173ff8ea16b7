"""Keeps GNU Radio from logging."""

from collections.abc import Iterator
from contextlib import contextmanager

from gnuradio import gr

from .._base.home import allow_read_only_home


@contextmanager
def quiet_blocks() -> Iterator[None]:
    """GNU Radio logs to standard output, among the records. A block takes its level when made."""
    level = gr.logging().default_level()
    gr.logging().set_default_level(gr.log_levels.off)
    try:
        allow_read_only_home()  # every job's flowgraph is made in here
        yield
    finally:
        gr.logging().set_default_level(level)
