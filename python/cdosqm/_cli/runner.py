"""Runs a monitor at a terminal: its notes, its progress, and Ctrl-C."""

import sys
import threading

from gnuradio import gr
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

from .._base.text import tell
from .._jobs.run import Run
from .terminal import Narrator, on_interrupt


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

    with on_interrupt(interrupt), _progress(narrator, bool(total)) as progress:
        task = progress.add_task("", total=total)
        run.execute(
            lambda done: progress.update(task, completed=done, refresh=True), live_duration_s
        )
    if interrupted.is_set() and total:
        tell(f"interrupted after {100 * run.samples_done() // total} % of the samples")
    return not interrupted.is_set()


def _progress(narrator: Narrator, has_end: bool) -> Progress:
    console = narrator.console if narrator.console.is_terminal else Console(stderr=True)
    among_records = narrator.records_on_stdout and sys.stdout.isatty()
    return Progress(
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        disable=among_records or not (console.is_terminal and has_end),
    )
