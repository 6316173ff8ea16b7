"""Runs sources, monitors and outputs to the end."""

import functools
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from typing import Any

from gnuradio import gr

from .._base.python_block import PythonBlock
from .._base.records import Record
from .._monitor.hierarchy import monitor
from .._outputs.merger import Merger
from .._outputs.outlets import Outlets
from .._outputs.publisher import publisher
from .feeds import Feed, calibration_notes, share_prns
from .quiet import quiet_blocks

_REFRESH_S = 0.1
_LONGEST_STALL_S = 10.0  # a radio that sends nothing for so long has gone


class Run:
    """`settings` are the monitor's, where they are not None, and `outputs` the publisher's.

    Once it is made, nothing more can be refused.
    """

    _MONITOR = monitor

    def __init__(
        self,
        feeds: Sequence[Feed],
        settings: dict[str, Any],
        outputs: dict[str, Any],
        on_record: Callable[[Record], object],
    ) -> None:
        settings = {name: value for name, value in settings.items() if value is not None}
        with ExitStack() as stack, quiet_blocks():
            for feed in feeds:
                if isinstance(feed.source, PythonBlock):
                    stack.callback(feed.source._release)
            self._feeds = share_prns(list(feeds), settings.pop("prns", None))
            self.notes = list(dict.fromkeys(note for feed in self._feeds for note in feed.notes))
            self.notes += calibration_notes(self._feeds, settings.get("calibration"))
            self._monitors = [self._MONITOR(**feed.settings | settings) for feed in self._feeds]
            self._sinks = _sinks(len(self._feeds), outputs, on_record, stack)
            self._flowgraph = gr.top_block("cdosqm", catch_exceptions=True)
            for sink in self._sinks:
                stack.callback(sink._release)
            stack.callback(self._flowgraph.disconnect_all)
            for blocks in zip(self._feeds, self._monitors, self._sinks, strict=True):
                self._flowgraph.connect(blocks[0].source, *blocks[1:])
            self._stack = stack.pop_all()

    @property
    def total_samples(self) -> int | None:
        totals = [feed.samples or 0 for feed in self._feeds]
        return sum(totals) if all(totals) else None

    def samples_done(self) -> int:
        return sum(one.samples_done() for one in self._monitors)

    def search_progress(self) -> tuple[float | None, list[str]]:
        """The share of the first search that is done, while it lasts, and what it has found."""
        shares, found = zip(*(one._search_progress() for one in self._monitors), strict=True)
        satellites = [name for names in found for name in names]
        if all(share is None for share in shares):
            return None, satellites
        return sum(1.0 if share is None else share for share in shares) / len(shares), satellites

    def finish(self) -> None:
        """End as at end of file."""
        for one in self._monitors:
            one.finish()

    def execute(
        self, on_progress: Callable[[int], object] = int, live_duration_s: float | None = None
    ) -> None:
        """Raises what stopped a block, if anything did."""
        with self._stack:
            self._flowgraph.start()
            waiter = threading.Thread(target=self._flowgraph.wait, daemon=True)
            waiter.start()
            try:
                self._supervise(waiter, on_progress, live_duration_s)
            finally:  # on Ctrl-C too
                self.finish()
                waiter.join(_LONGEST_STALL_S)
                if waiter.is_alive():
                    self._stack.pop_all()  # its blocks are still in use
            for block in (*(feed.source for feed in self._feeds), *self._monitors, *self._sinks):
                if isinstance(block, PythonBlock | monitor):
                    block.raise_if_failed()

    def _supervise(
        self,
        waiter: threading.Thread,
        on_progress: Callable[[int], object],
        live_duration_s: float | None,
    ) -> None:
        settings = self._feeds[0].settings
        done, moved_s = 0, time.monotonic()
        while waiter.is_alive():
            waiter.join(_REFRESH_S)
            if (now_done := self.samples_done()) > done:
                done, moved_s = now_done, time.monotonic()
            on_progress(done)
            if settings.get("live") and time.monotonic() - moved_s > _LONGEST_STALL_S:
                raise RuntimeError(
                    f"the radio sent nothing for {_LONGEST_STALL_S:g} s: check its cable"
                )
            has_failed = any(map(monitor.has_failed, self._monitors)) or any(
                map(publisher.has_failed, self._sinks)
            )
            if has_failed or (live_duration_s and done >= live_duration_s * settings["rate_hz"]):
                self.finish()


def _sinks(
    count: int, outputs: dict[str, Any], on_record: Callable[[Record], object], stack: ExitStack
) -> list[publisher]:
    if count == 1:
        return [publisher(**outputs, on_record=on_record)]
    outlets = stack.enter_context(closing(Outlets(**outputs)))

    def deliver(record: Record) -> None:
        on_record(record)  # first, so that a full disk cannot hide an alert
        outlets.send([record])

    merger = Merger(count, deliver)
    stack.callback(merger.finish)
    return [publisher(on_record=functools.partial(merger.add, k)) for k in range(count)]
