"""Workers track the slices in any order, while one smoother and detector follow in time."""

import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

from ..._base import cluster
from ..._base.build import build_digest
from ..._base.cache import cache_folder
from ..._base.errors import InputError
from ..._base.records import Record
from ..._base.system import usable_cores
from ..._base.values import given
from ..._monitor.halves import VerdictHalf, tracking_settings
from ..._outputs.log import STANDARD_OUTPUT
from ..._outputs.rinex.writer import paths_of
from ..._sources.recordings import Recording
from ..feeds import Feed
from ..quiet import quiet_blocks
from ..run import Run
from . import old_logs
from .folder import SliceId, WorkFolder
from .slices import Slice, checked_slice_s, cut
from .source import Board, SliceSource
from .worker import track

_MOST_NAMED = 8  # satellites in one message


@dataclass(frozen=True)
class Sharing:
    """How the work is shared out. None and 0 are the defaults."""

    slice_s: float | None = None
    scheduler: str | None = None
    workers: int = 0
    work_folder: str | None = None
    on_note: Callable[[str], object] = str
    on_tracked: Callable[[int, int], object] = max  # so many slices of so many


class Reprocessing(Run):
    """The feeds are those of recordings."""

    _MONITOR = VerdictHalf

    def __init__(
        self,
        feeds: Sequence[Feed],
        settings: dict[str, Any],
        outputs: dict[str, Any],
        on_record: Callable[[Record], object],
        sharing: Sharing,
    ) -> None:
        self._sharing, self._on_record = sharing, on_record
        self._given = given(settings)
        self._failure: Exception | None = None
        self._missed: dict[str, None] = {}
        self._tracked_samples = 0
        self.is_finished = False
        integration_s = self._given["integration_s"]
        slice_s = checked_slice_s(sharing.slice_s, integration_s)
        for feed in feeds:
            feed.source._release()
        recordings: list[Recording] = [feed.source.recording for feed in feeds]
        with quiet_blocks():
            slices = {
                SliceSource(): cut(r._only.stream, slice_s, integration_s) for r in recordings
            }
        key = slice_s, [*map(_identity, recordings)], [*map(self._tracking_settings, feeds)]
        parent = Path(sharing.work_folder or cache_folder() / "reprocess")
        jsonl, rinex = outputs["jsonl"], outputs.get("rinex")
        logs = [Path(jsonl)] if jsonl and jsonl != STANDARD_OUTPUT else []
        self._logs = [log.resolve() for log in (*logs, *(paths_of(rinex) if rinex else ()))]
        self._folder = WorkFolder(parent, key)
        try:
            with ExitStack() as stack:
                for log in self._logs:
                    if log.is_file() and self._folder.began_log(log):
                        stack.enter_context(old_logs.set_aside(log))
                sliced = [replace(f, source=s) for f, s in zip(feeds, slices, strict=True)]
                super().__init__(sliced, settings, outputs, self._take)
            if self._logs:
                self._folder.note_logs(self._logs)
        except BaseException:
            self._folder.close(is_finished=False)
            raise
        self._given.pop("prns", None)  # each feed now has its share
        self._slices: list[list[Slice]] = [slices[feed.source] for feed in self._feeds]
        self._board = Board(len(self._feeds))
        for carrier, feed in enumerate(self._feeds):
            feed.source.follow(carrier, self._slices[carrier], self._folder, self._board)
        self._count = sum(map(len, self._slices))
        if kept := self._folder.count():
            self.notes.append(f"resuming: {kept} of {self._count} slices are tracked already")
        if self._folder.other_runs():
            self.notes.append(
                f"{parent} also holds other runs' slices: delete any not to be resumed"
            )

    def samples_done(self) -> int:
        """Tracking and the verdict each count for half."""
        return (self._tracked_samples + sum(feed.source.samples_done for feed in self._feeds)) // 2

    def finish(self) -> None:
        self._board.stop.set()

    def execute(
        self, on_progress: Callable[[int], object] = int, live_duration_s: float | None = None
    ) -> None:
        def supervise(done: int) -> None:
            if any(feed.source.has_failed() for feed in self._feeds):
                self.finish()  # or another carrier would wait for it
            on_progress(done)

        dispatcher = threading.Thread(target=self._dispatch, daemon=True)
        dispatcher.start()
        try:
            super().execute(supervise)
            self.is_finished = sum(f.source.samples_done for f in self._feeds) == self.total_samples
        finally:
            self.finish()
            dispatcher.join()
            self._folder.close(self.is_finished)
        if self._failure and not self.is_finished:
            raise self._failure
        self._give_last_notes()

    def _tracking_settings(self, feed: Feed) -> dict[str, Any]:
        return tracking_settings(feed.settings | self._given)

    def _dispatch(self) -> None:
        sharing = self._sharing
        waits = functools.cache(lambda: sharing.on_note("waiting for a worker"))
        try:
            calls = self._calls()
            if not (first := next(calls, None)):
                return
            workers = min(sharing.workers or usable_cores(), self._count)
            with cluster.connected(sharing.scheduler, workers) as client:
                for slice_id, packets in cluster.results(
                    client, track, chain([first], calls), self._board.stop, waits
                ):
                    self._folder.save(slice_id, packets)
                    self._mark_tracked(slice_id)
                    sharing.on_tracked(len(self._board.tracked), self._count)
        except Exception as error:
            is_plain = isinstance(error, InputError | OSError | RuntimeError)
            self._failure = error if is_plain else RuntimeError(f"a worker failed: {error!r}")
            if len(self._board.tracked) < self._count:
                self.finish()

    def _calls(self) -> Iterator[tuple[SliceId, tuple[Any, ...]]]:
        """For the slices that are still to be tracked, in order of time."""
        threads = {"threads": self._given.get("threads") or 1}
        for number in range(max(map(len, self._slices))):
            for carrier, (feed, slices) in enumerate(zip(self._feeds, self._slices, strict=True)):
                if number >= len(slices) or self._board.stop.is_set():
                    continue
                if self._folder.has((carrier, number)):
                    self._mark_tracked((carrier, number))
                else:
                    settings = self._tracking_settings(feed) | threads
                    yield (carrier, number), (slices[number].stream, settings, build_digest())

    def _mark_tracked(self, slice_id: SliceId) -> None:
        self._board.tracked.add(slice_id)
        self._tracked_samples += self._slices[slice_id[0]][slice_id[1]].samples

    def _take(self, record: Record) -> None:
        if record["type"] == "lost" and record["reason_code"] == "not_found_in_slice":
            self._missed[f"{record['signal']} PRN {record['prn']}"] = None
        self._on_record(record)

    def _give_last_notes(self) -> None:
        if names := list(self._missed):
            more = ", and others" * (len(names) > _MOST_NAMED)
            self._sharing.on_note(
                f"lost at the start of a slice: {', '.join(names[:_MOST_NAMED])}{more}. A fault "
                "that began before they were found again raised no alert. A search needs a "
                "stronger signal than tracking does: to test them throughout, use `monitor`"
            )
        for log in filter(Path.is_file, self._logs if self.is_finished else ()):
            for path in old_logs.remove_repeated(log):
                self._sharing.on_note(f"the unfinished log differs, and is kept as {path}")


def _identity(recording: Recording) -> object:
    """A value that changes when the recording's samples may have."""
    stream, stated = recording._only.stream, recording._only.stream.description
    files = [(p.resolve(), p.stat().st_size, p.stat().st_mtime_ns) for p in recording._files]
    return files, stream.runs, stream.format_name, stated.name, stated.channel, stated.packing
