"""Keeps GNU Radio from logging."""

from collections.abc import Iterator
from contextlib import contextmanager

from gnuradio import gr


@contextmanager
def quiet_blocks() -> Iterator[None]:
    """GNU Radio logs to standard output, among the records. A block takes its level when made."""
    level = gr.logging().default_level()
    gr.logging().set_default_level(gr.log_levels.off)
    try:
        yield
    finally:
        gr.logging().set_default_level(level)
