"""Runs a monitor at a terminal: its notes, its progress, and Ctrl-C."""

import sys
import threading

from gnuradio import gr
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Column

from .._base.text import tell
from .._jobs.run import Run
from .terminal import Narrator, on_interrupt

_BAR_COLUMNS = 20


def silence_gnuradio() -> None:
    """It logs to standard output, among the records. A block takes its level when it is made."""
    gr.logging().set_default_level(gr.log_levels.off)


def execute(run: Run, narrator: Narrator, live_duration_s: float | None = None) -> bool:
    """False if it was interrupted."""
    for note in run.notes:
        tell(note)
    interrupted, total = threading.Event(), run.total_samples

    def interrupt() -> None:
        interrupted.set()
        run.finish()

    with on_interrupt(interrupt), _progress(narrator) as progress:
        samples = progress.add_task("signal", total=total, visible=bool(total))
        search = progress.add_task("", total=1, visible=False)

        def show(done: int) -> None:
            share, satellites = run.search_progress()
            found = f"search: {_by_signal(satellites) or 'nothing yet'}"
            progress.update(search, completed=share, description=found, visible=share is not None)
            progress.update(samples, completed=done, refresh=True)

        run.execute(show, live_duration_s)
    if interrupted.is_set() and total:
        tell(f"interrupted after {100 * run.samples_done() // total} % of the samples")
    return not interrupted.is_set()


def _by_signal(satellites: list[str]) -> str:
    prns: dict[str, list[str]] = {}
    for signal, prn in (name.split(".") for name in satellites):
        prns.setdefault(signal, []).append(prn)
    return ", ".join(" ".join([signal, *own]) for signal, own in prns.items())


def _progress(narrator: Narrator) -> Progress:
    console = narrator.console if narrator.console.is_terminal else Console(stderr=True)
    among_records = narrator.records_on_stdout and sys.stdout.isatty()
    return Progress(
        BarColumn(_BAR_COLUMNS),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        TextColumn("{task.description}", table_column=Column(overflow="fold")),
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        disable=among_records or not console.is_terminal,
    )
