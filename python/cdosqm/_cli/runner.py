"""Runs source, monitor and publisher to the end, and shows what happens."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from gnuradio import gr
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

from .._blocks.chain import monitor
from .._outputs import Record
from .._outputs.log import STANDARD_OUTPUT
from .._outputs.publisher import publisher
from .._outputs.summary import Summary, announcement
from .._python_block import PythonBlock
from .terminal import tell

_REFRESH_S = 0.1


class Runner:
    """Make it before any block, since a block takes its log level when it is made."""

    def __init__(self, *, jsonl: str | None, zmq: str | None, overwrite: bool) -> None:
        # GNU Radio logs to standard output, among the records. Failures are raised instead.
        gr.logging().set_default_level(gr.log_levels.off)
        self._outputs: dict[str, Any] = {"jsonl": jsonl, "zmq": zmq, "overwrite": overwrite}
        self._records_on_stdout = jsonl == STANDARD_OUTPUT
        self._console = Console(stderr=self._records_on_stdout)
        self._summary = Summary()

    def run(
        self, source: gr.basic_block, chain: monitor, samples: int, notes: list[str]
    ) -> Summary:
        """Monitor `samples` samples. `notes` are shown once nothing more can be refused."""
        sink = publisher(**self._outputs, on_record=self._take)
        for note in notes:
            tell(note)
        flowgraph = gr.top_block("cdosqm")
        flowgraph.connect(source, chain, sink)
        with _on_interrupt(chain.finish), self._progress() as progress:
            task = progress.add_task("", total=samples)
            flowgraph.start()
            waiter = threading.Thread(target=flowgraph.wait, daemon=True)
            waiter.start()
            while waiter.is_alive():
                waiter.join(_REFRESH_S)
                progress.update(task, completed=chain.samples_done(), refresh=True)

        if isinstance(source, PythonBlock):
            source.raise_if_failed()
        chain.raise_if_failed()
        sink.raise_if_failed()
        if chain.samples_done() < samples:
            tell(f"interrupted after {100 * chain.samples_done() // samples} % of the samples")
        for part in self._summary.render():
            self._console.print(part)
        return self._summary

    def _take(self, record: Record) -> None:
        self._summary.add(record)
        if line := announcement(record):
            self._console.print(line)

    def _progress(self) -> Progress:
        console = self._console if self._console.is_terminal else Console(stderr=True)
        among_records = self._records_on_stdout and sys.stdout.isatty()
        return Progress(
            BarColumn(),
            TaskProgressColumn(),
            TimeRemainingColumn(),
            console=console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            disable=among_records or not console.is_terminal,
        )


@contextmanager
def _on_interrupt(finish: Callable[[], None]) -> Iterator[None]:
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
