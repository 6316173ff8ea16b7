"""Messages for people, and their Ctrl-C."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from typer import Exit

from .._outputs import Record
from .._outputs.log import STANDARD_OUTPUT
from .._outputs.summary import Summary, announcement

_ALERT_STATUS = 3


class Narrator:
    """Announces records as they come, and sums them up. It keeps out of the records' way."""

    def __init__(self, jsonl: str | None) -> None:
        self.records_on_stdout = jsonl == STANDARD_OUTPUT
        self.console = Console(stderr=self.records_on_stdout)
        self.summary = Summary()

    def add(self, record: Record) -> None:
        self.summary.add(record)
        if line := announcement(record):
            self.console.print(line, soft_wrap=True)

    def conclude(self, advice_if_empty: Callable[[], str] = str) -> None:
        for part in self.summary.render(advice_if_empty):
            self.console.print(part)

    def exit_if_alerted(self, wanted: bool) -> None:
        if wanted and self.summary.alerted:
            raise Exit(_ALERT_STATUS)


@contextmanager
def on_interrupt(finish: Callable[[], None]) -> Iterator[None]:
    """Call `finish` on Ctrl-C or SIGTERM. The same signal again ends the program at once."""

    def handle(number: int, _frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        finish()

    previous = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
