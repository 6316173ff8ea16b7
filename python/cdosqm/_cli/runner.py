"""Runs sources, monitors and outputs to the end, and shows the progress."""

import functools
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from typing import Any

from gnuradio import gr
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

from .._base.python_block import PythonBlock
from .._base.records import Record
from .._base.text import tell
from .._jobs.feeds import Feed
from .._monitor.hierarchy import monitor
from .._outputs.merger import Merger
from .._outputs.outlets import Outlets
from .._outputs.publisher import publisher
from .terminal import Narrator, on_interrupt

_REFRESH_S = 0.1
_LONGEST_STALL_S = 10.0


def silence_gnuradio() -> None:
    """It logs to standard output, among the records. A block takes its level when it is made."""
    gr.logging().set_default_level(gr.log_levels.off)


def run(
    feeds: Sequence[Feed],
    settings: dict[str, Any],
    outputs: dict[str, Any],
    narrator: Narrator,
    *,
    on_record: Callable[[Record], object] | None = None,
    live_duration_s: float | None = None,
) -> bool:
    """`settings` are the monitor's and `outputs` the publisher's. False if it was interrupted."""
    take = on_record or narrator.add
    chains = [monitor(feed.rate_hz, **feed.settings | settings) for feed in feeds]
    with ExitStack() as stack:
        if len(feeds) == 1:
            sinks = [publisher(**outputs, on_record=take)]
        else:
            outlets = stack.enter_context(closing(Outlets(**outputs)))

            def deliver(record: Record) -> None:
                take(record)  # first, so that a full disk cannot hide an alert
                outlets.send([record])

            merger = Merger(len(feeds), deliver)
            stack.callback(merger.finish)
            sinks = [
                publisher(on_record=functools.partial(merger.add, k)) for k in range(len(feeds))
            ]
        for feed in feeds:  # once nothing more can be refused
            for note in feed.notes:
                tell(note)
        finished = _flow(feeds, chains, sinks, narrator, live_duration_s)
        for block in (*(feed.source for feed in feeds), *chains, *sinks):
            if isinstance(block, PythonBlock | monitor):
                block.raise_if_failed()
    return finished


def _flow(
    feeds: Sequence[Feed],
    chains: list[monitor],
    sinks: list[publisher],
    narrator: Narrator,
    live_duration_s: float | None,
) -> bool:
    flowgraph, interrupted = gr.top_block("cdosqm"), threading.Event()
    for feed, chain, sink in zip(feeds, chains, sinks, strict=True):
        flowgraph.connect(feed.source, chain, sink)

    def finish() -> None:
        for chain in chains:
            chain.finish()

    def interrupt() -> None:
        interrupted.set()
        finish()

    is_live = feeds[0].settings.get("live", False)
    totals = [feed.samples or 0 for feed in feeds]
    done, moved_s = 0, time.monotonic()
    with on_interrupt(interrupt), _progress(narrator, all(totals)) as progress:
        task = progress.add_task("", total=sum(totals))
        flowgraph.start()
        waiter = threading.Thread(target=flowgraph.wait, daemon=True)
        waiter.start()
        while waiter.is_alive():
            waiter.join(_REFRESH_S)
            if (now_done := sum(chain.samples_done() for chain in chains)) > done:
                done, moved_s = now_done, time.monotonic()
            progress.update(task, completed=done, refresh=True)
            stalled = is_live and time.monotonic() - moved_s > _LONGEST_STALL_S
            failed = any(chain.has_failed() for chain in chains) or any(
                sink.has_failed() for sink in sinks
            )
            if (
                stalled
                or failed
                or (live_duration_s and done >= live_duration_s * feeds[0].rate_hz)
            ):
                finish()
            if stalled:
                waiter.join(_LONGEST_STALL_S)
                raise RuntimeError(
                    f"the radio sent nothing for {_LONGEST_STALL_S:g} s: check its cable"
                )
    if interrupted.is_set() and all(totals):
        tell(f"interrupted after {100 * done // sum(totals)} % of the samples")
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
