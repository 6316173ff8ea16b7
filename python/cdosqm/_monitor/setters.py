"""What the setters of the blocks share."""

from collections.abc import Iterator
from contextlib import contextmanager

from gnuradio import gr

from .._base.errors import InputError


@contextmanager
def checked_change(block_name: str, log_errors: bool) -> Iterator[None]:
    """An exception in a callback of a Qt flowgraph would end the program, and the monitoring."""
    try:
        yield
    except InputError as error:
        if not log_errors:
            raise
        message = f"{error}. The setting stays as it was"
        gr.logger(block_name).error(message.encode(errors="replace").decode())
