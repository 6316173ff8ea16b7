"""What a run prints for people, and the handling of Ctrl-C."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.text import Text
from typer import Exit

from .._base.errors import InputError
from .._base.record_types import typed
from .._base.records import Record
from .._base.text import tell
from .._outputs.log import STANDARD_OUTPUT
from .._outputs.summary import Summary, announcement

_ALERT_STATUS, _SHORT_STATUS = 3, 4
_LEVELS = ("tested", "protected", "all-clear")


class DispensableConsole(Console):
    """Goes quiet when its reader has gone, where Rich's own would end the program."""

    def on_broken_pipe(self) -> None:
        self.quiet = True
        # What is still buffered would fail again at exit, and change the status.
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), self.file.fileno())


class Narrator:
    """Announces records as they come, and sums them up. It keeps out of the records' way."""

    def __init__(self, jsonl: str | None, require: str | None = None) -> None:
        self._require = None if require is None else require.strip().lower()
        if self._require not in (None, *_LEVELS):
            raise InputError(f"cannot require {require!r}: choose one of {', '.join(_LEVELS)}")
        self.records_on_stdout = jsonl == STANDARD_OUTPUT
        self.console = DispensableConsole(stderr=self.records_on_stdout)
        self.summary = Summary()

    def add(self, record: Record) -> None:
        for event in self.summary.add(typed(record)):
            with suppress(OSError):  # it may be a file on a full disk, which must stop no alert
                self.console.print(announcement(event), soft_wrap=True)

    def conclude(self, advice_if_empty: Callable[[], str] = str) -> None:
        for part in self.summary.render(advice_if_empty):
            # The verdict stays one line, for `tail -1`.
            self.console.print(part, soft_wrap=isinstance(part, Text))

    def exit_as_asked(self, fail_on_alert: bool) -> None:
        view = self.summary.state.view()
        if fail_on_alert and view.alerted:
            raise Exit(_ALERT_STATUS)
        if self._require and not view.meets(self._require):
            tell(f"the run fell short of --require {self._require}: at its end, {view.shortfall}")
            raise Exit(_SHORT_STATUS)


@contextmanager
def on_interrupt(finish: Callable[[], None]) -> Iterator[None]:
    """Call `finish` on Ctrl-C or SIGTERM. The same signal again ends the program at once."""

    def handle(number: int, _frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        finish()

    may_handle = threading.current_thread() is threading.main_thread()  # not so on a Dask worker
    numbers = (signal.SIGINT, signal.SIGTERM) if may_handle else ()
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
