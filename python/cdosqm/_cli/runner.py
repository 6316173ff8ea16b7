"""Runs a monitor at a terminal: its notes, its progress, and Ctrl-C."""

import gc
import sys
import threading
from collections.abc import Iterator

from gnuradio import gr
from rich.console import Console, RenderableType
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Column, Table

from .._base.text import tell
from .._jobs.run import Run
from .terminal import Narrator, on_interrupt

_BAR_COLUMNS = 20

# Objects loaded by now live until exit, so spare the garbage collector from scanning them.
gc.freeze()


def silence_gnuradio() -> None:
    """GNU Radio logs to standard output, among the records. Call this before making any block."""
    gr.logging().set_default_level(gr.log_levels.off)


def execute(run: Run, narrator: Narrator, live_duration_s: float | None = None) -> bool:
    """False if it was interrupted."""
    for note in run.notes:
        tell(note)
    narrator.summary.state.first_bands = dict.fromkeys(run.bands, "live")
    interrupted, total = threading.Event(), run.total_samples

    def interrupt() -> None:
        interrupted.set()
        run.finish()

    with on_interrupt(interrupt), _Display(narrator, total) as display:
        run.execute(lambda done: display.show(done, *run.search_progress()), live_duration_s)
    if interrupted.is_set() and total:
        tell(f"interrupted after {100 * run.samples_done() // total} % of the samples")
    return not interrupted.is_set()


class _Display(Progress):
    """A bar for what the run is waiting on, and under it the satellites that the search found."""

    def __init__(self, narrator: Narrator, total_samples: int | None) -> None:
        console = narrator.console if narrator.console.is_terminal else Console(stderr=True)
        among_records = narrator.records_on_stdout and sys.stdout.isatty()
        self._found: list[str] = []
        super().__init__(
            TextColumn("{task.description}"),
            BarColumn(_BAR_COLUMNS),
            TaskProgressColumn(),
            TimeRemainingColumn(),
            console=console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            disable=among_records or not console.is_terminal,
        )
        self._total_samples = total_samples
        self._reading = self.add_task("signal", total=total_samples, visible=bool(total_samples))
        self._searching = self.add_task("searching", total=1, visible=False)
        self._testing = self.add_task("testing", total=None, visible=False)

    def show(self, done_samples: int, search_share: float | None, found: list[str]) -> None:
        is_searching = search_share is not None
        # A short recording is read at once, long before its search and its first plans are done.
        is_read = bool(self._total_samples and done_samples >= self._total_samples)
        self._found = found if is_searching or is_read else []
        self.update(self._searching, completed=search_share, visible=is_searching)
        self.update(self._testing, visible=is_read and not is_searching)
        is_reading = bool(self._total_samples) and not is_read
        self.update(self._reading, completed=done_samples, visible=is_reading, refresh=True)

    def get_renderables(self) -> Iterator[RenderableType]:
        yield from super().get_renderables()
        prns: dict[str, list[str]] = {}
        for signal, prn in (name.split(".") for name in self._found):
            prns.setdefault(signal, []).append(prn)
        table = Table.grid(Column(no_wrap=True), Column(), padding=(0, 1))
        for signal, own in prns.items():
            table.add_row(signal, " ".join(own))
        yield table
