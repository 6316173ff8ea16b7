"""Runs sources, monitors and outputs to the end."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import Any

from gnuradio import gr

from .._base.errors import InputError
from .._base.files import AnyPath, OptionalPath
from .._base.python_block import PythonBlock
from .._base.records import Record
from .._base.times import is_now, parse_start
from .._base.values import given
from .._model.orbits.ephemeris import Ephemeris
from .._monitor.hierarchy import monitor
from .._outputs.alert_store import AlertStore
from .._outputs.delivery import Delivery
from .._outputs.merger import Merger
from .._outputs.probation import Probation
from .._outputs.record_sink import RecordSink
from .._outputs.rinex.writer import RinexWriter, check_rinex
from .._outputs.sky_store import SkyStore
from . import keepers
from .capturing import black_boxes
from .feeds import Feed, calibration_notes, receivers_of, share_prns
from .quiet import quiet_blocks

_REFRESH_S = 0.1
_LONGEST_END_S = 10.0  # a flowgraph that takes longer to stop has hung


class Run:
    """`settings` are the monitor's, where they are not None, and `outputs` those of `Outlets`.

    Among those, `state` is a folder for the alerts and the sky, `capture` a `Capturing`, `rinex` a
    prefix, and `inputs` the files that it must not name.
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
        settings = given(settings)
        with ExitStack() as stack, quiet_blocks():
            for feed in feeds:
                if isinstance(feed.source, PythonBlock):
                    stack.callback(feed.source._release)
            self._feeds = share_prns(list(feeds), settings.pop("prns", None))
            self.notes = list(dict.fromkeys(note for feed in self._feeds for note in feed.notes))
            self.notes += calibration_notes(self._feeds, settings.get("calibration"))
            self._monitors = [self._MONITOR(**feed.settings | settings) for feed in self._feeds]
            self._settings = self._feeds[0].settings | settings
            outputs = dict(outputs)
            self._boxes, notes = black_boxes(
                outputs.pop("capture", None),
                self._feeds,
                settings,
                lambda detail: self._delivery.report("capture", detail),
            )
            self.notes += notes
            state, rinex = outputs.pop("state", None), outputs.pop("rinex", None)
            used = [outputs.get("jsonl"), *outputs.pop("inputs", ())]
            opening = {name: outputs.get(name) for name in ("overwrite", "rotation")}
            if rinex:
                check_rinex(rinex, receivers_of(self._feeds), any(opening.values()), used)
            store = self._restore_alerts(state, stack)
            self._delivery = self._open_outputs(outputs, on_record, store)
            self._has_failed_to_start = self._is_finishing = False
            stack.callback(lambda: self._delivery.close(empty_log=self._has_failed_to_start))
            known = self._restore_sky(state, stack) if state else []
            if rinex:
                self._open_rinex(rinex, known, opening, stack)
            self._sinks = _sinks(len(self._feeds), self._delivery)
            self._flowgraph = gr.top_block("cdosqm", catch_exceptions=True)
            for sink in self._sinks:
                stack.callback(sink._release)
                sink.screen = Probation(store.held if store else ()).passed
            stack.callback(self._flowgraph.disconnect_all)
            for blocks in zip(self._feeds, self._monitors, self._sinks, strict=True):
                self._flowgraph.connect(blocks[0].source, *blocks[1:])
            for box, feed, sink in zip(self._boxes, self._feeds, self._sinks, strict=False):
                self._flowgraph.connect(feed.source, box.ring)
                sink.tap = box.add
            self._stack = stack.pop_all()

    @property
    def total_samples(self) -> int | None:
        totals = [feed.samples or 0 for feed in self._feeds]
        return sum(totals) if all(totals) else None

    @property
    def bands(self) -> list[str]:
        """The bands as heartbeats name them, if there are several."""
        feeds = self._feeds if len(self._feeds) > 1 else []
        return [",".join(feed.settings["signals"]) for feed in feeds]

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
        self._is_finishing = True
        for one in self._monitors:
            one.finish()

    def execute(
        self, on_progress: Callable[[int], object] = int, live_duration_s: float | None = None
    ) -> None:
        """Raises what stopped a block, if anything did."""
        with self._stack:
            try:
                self._run(on_progress, live_duration_s)
            except (InputError, RuntimeError) as error:
                is_early = isinstance(error, InputError) or not self.samples_done()
                self._has_failed_to_start = is_early and not self._delivery.has_verdicts
                raise

    def _restore_alerts(self, folder: OptionalPath, stack: ExitStack) -> AlertStore | None:
        if not folder:
            return None
        signals = {signal for feed in self._feeds for signal in feed.settings["signals"]}
        store = stack.enter_context(closing(AlertStore(folder, signals)))
        if not self._follows_host_clock():  # a radio's samples are new, whatever the clock says
            store.check_start(parse_start(self._settings.get("start_utc")))
        for one in self._monitors:
            one._detector._restore_alerts(store.tests())
        return store

    def _restore_sky(self, folder: AnyPath, stack: ExitStack) -> list[Ephemeris]:
        sky = SkyStore(folder, partial(self._delivery.report, "state"))
        self._delivery.followers.append(stack.enter_context(closing(sky)).add)
        start = parse_start(self._settings.get("start_utc"))
        for one in self._monitors:
            one._detector._restore_sky(
                sky.ephemerides, sky.heard(start.timestamp() if start else None)
            )
        return sky.ephemerides

    def _open_rinex(
        self, prefix: AnyPath, known: list[Ephemeris], opening: dict[str, Any], stack: ExitStack
    ) -> None:
        writer = RinexWriter(
            prefix,
            receivers_of(self._feeds),
            station=str(self._settings.get("station", "station")),
            known=known,
            on_trouble=partial(self._delivery.report, "disk"),
            **opening,
        )
        self._delivery.followers.append(stack.enter_context(closing(writer)).add)

    def _follows_host_clock(self) -> bool:
        return is_now(self._settings.get("start_utc")) and bool(self._settings.get("live"))

    def _open_outputs(
        self,
        outputs: dict[str, Any],
        on_record: Callable[[Record], object],
        store: AlertStore | None,
    ) -> Delivery:
        start, monitors = parse_start(self._settings.get("start_utc")), self._monitors
        return Delivery(
            outputs,
            on_record,
            station=str(self._settings.get("station", "station")),
            start_s=start.timestamp() if start else None,
            follows_host_clock=self._follows_host_clock(),
            store=store,
            tests=lambda: [test for one in monitors for test in one._detector._standing_alerts()],
        )

    def _run(self, on_progress: Callable[[int], object], live_duration_s: float | None) -> None:
        self._flowgraph.start()
        waiter = threading.Thread(target=self._flowgraph.wait, daemon=True)
        waiter.start()
        radios = None
        try:
            if self._feeds[0].radio:
                radios = keepers.Radios(self._feeds, self._monitors, self._delivery.report)
            self._supervise(waiter, radios, on_progress, live_duration_s)
        except RuntimeError as error:
            if self._settings.get("live"):  # subscribers should hear why it falls silent
                self._delivery.report("source_stopped", f"{error}. The run ends")
            raise
        finally:  # on Ctrl-C too
            self.finish()
            end_by_s = time.monotonic() + _LONGEST_END_S
            while waiter.is_alive() and time.monotonic() < end_by_s:
                self._wait_a_turn(waiter)
            for box in self._boxes:
                box.close()
            with suppress(OSError):  # which is then raised as the sink's failure, or by the close
                self._delivery.attend()
            if waiter.is_alive():
                self._stack.pop_all()  # its blocks are still in use
        for block in (*(feed.source for feed in self._feeds), *self._monitors, *self._sinks):
            if isinstance(block, PythonBlock | monitor):
                block.raise_if_failed()
        if radios:
            radios.raise_if_failed()

    def _supervise(
        self,
        waiter: threading.Thread,
        radios: keepers.Radios | None,
        on_progress: Callable[[int], object],
        live_duration_s: float | None,
    ) -> None:
        attend, done = self._keepers(radios), 0
        while waiter.is_alive():
            self._wait_a_turn(waiter)
            on_progress(done := max(done, self.samples_done()))
            if waiter.is_alive() and not self._is_finishing:
                attend(time.monotonic())
            self._delivery.attend()
            has_failed = any(map(monitor.has_failed, self._monitors)) or any(
                map(_Sink.has_failed, self._sinks)
            )
            if has_failed or (radios and live_duration_s and radios.have_sent(live_duration_s)):
                self.finish()

    def _wait_a_turn(self, waiter: threading.Thread) -> None:
        waiter.join(_REFRESH_S)
        # A source learns of the end only by filling its buffer, so a quiet one never does.
        if all(sink.has_ended for sink in self._sinks):
            self._flowgraph.stop()

    def _keepers(self, radios: keepers.Radios | None) -> Callable[[float], None]:
        """What to do at each turn. A file gets nothing, so that its records are always the same."""
        feed, delivery, path = self._feeds[0], self._delivery, self._settings.get("orbits")
        pipe = feed.is_pipe and keepers.PipeKeeper(delivery.report)
        orbits = path and keepers.OrbitKeeper(path, self._monitors, delivery.report)

        def attend(now_s: float) -> None:
            if radios:
                quiet_s = radios.attend(now_s)
            elif pipe:
                # A long search also stops the count of samples, and is no fault of the pipe.
                pipe.attend(quiet_s := feed.source._quiet_s())
            else:
                return
            if orbits:
                orbits.attend(now_s)
            delivery.quiet_s = quiet_s if quiet_s > _REFRESH_S else 0
            if radios:
                radios.end_or_go_on()

        return attend


class _Sink(RecordSink):
    def __init__(
        self,
        deliver: Callable[[list[Record], list[bytes] | None], object],
        on_end: Callable[[], object] = int,
    ) -> None:
        super().__init__("cdosqm_publisher")
        self._hand_over, self._on_end, self.has_ended = deliver, on_end, False
        self.screen: Callable[[list[Record]], list[Record]] = lambda records: records
        self.tap: Callable[[list[Record], list[bytes]], object] = lambda *_: None

    def _end(self) -> None:
        self.has_ended = True
        self._on_end()

    def _deliver(self, records: list[Record], lines: list[bytes]) -> None:
        self.tap(records, lines)
        if passed := self.screen(records):
            self._hand_over(passed, lines if passed is records else None)


def _sinks(count: int, delivery: Delivery) -> list[_Sink]:
    if count == 1:
        return [_Sink(delivery.send)]
    merger = Merger(count, lambda record: delivery.send([record]))

    def add(index: int, records: list[Record], _lines: list[bytes] | None) -> None:
        for record in records:
            merger.add(index, record)

    return [_Sink(partial(add, index), partial(merger.end, index)) for index in range(count)]
