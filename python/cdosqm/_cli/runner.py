"""Runs source, monitor and publisher to the end, and shows the progress."""

import sys
import threading
from collections.abc import Callable
from typing import Any

from gnuradio import gr
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

from .._blocks.chain import monitor
from .._outputs import Record
from .._outputs.publisher import publisher
from .._python_block import PythonBlock
from .feeds import Feed
from .terminal import Narrator, on_interrupt, tell

_REFRESH_S = 0.1


def silence_gnuradio() -> None:
    """It logs to standard output, among the records. A block takes its level when it is made."""
    gr.logging().set_default_level(gr.log_levels.off)


def run(
    feed: Feed,
    settings: dict[str, Any],
    outputs: dict[str, Any],
    narrator: Narrator,
    on_record: Callable[[Record], object] | None = None,
) -> bool:
    """`settings` are the monitor's and `outputs` the publisher's. Returns whether it ran out."""
    chain = monitor(feed.rate_hz, **feed.settings | settings)
    sink = publisher(**outputs, on_record=on_record or narrator.add)
    for note in feed.notes:  # once nothing more can be refused
        tell(note)
    flowgraph = gr.top_block("cdosqm")
    flowgraph.connect(feed.source, chain, sink)
    with on_interrupt(chain.finish), _progress(narrator) as progress:
        task = progress.add_task("", total=feed.samples)
        flowgraph.start()
        waiter = threading.Thread(target=flowgraph.wait, daemon=True)
        waiter.start()
        while waiter.is_alive():
            waiter.join(_REFRESH_S)
            progress.update(task, completed=chain.samples_done(), refresh=True)

    if isinstance(feed.source, PythonBlock):
        feed.source.raise_if_failed()
    chain.raise_if_failed()
    sink.raise_if_failed()
    if chain.samples_done() < feed.samples:
        tell(f"interrupted after {100 * chain.samples_done() // feed.samples} % of the samples")
    return chain.samples_done() >= feed.samples


def _progress(narrator: Narrator) -> Progress:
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
        disable=among_records or not console.is_terminal,
    )
