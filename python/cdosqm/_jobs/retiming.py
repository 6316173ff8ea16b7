"""Carries the satellites' time back to the records from before a run's first fix."""

import sys
from collections.abc import Callable, Iterable, Iterator

from .._base.records import LogReader, Record, number
from .._base.times import has_gnss_time, origin_s, with_origin
from .log import Log

_MOST_HELD = 5000  # records: minutes of a whole sky, by when a fix has come or will not


class Retimer:
    """For a run that is going on. Its records wait for the first fix, or for `finish`."""

    def __init__(self, deliver: Callable[[Record], object]) -> None:
        self._deliver = deliver
        self._held: list[Record] | None = []

    def add(self, record: Record) -> None:
        if self._held is None:
            self._deliver(record)
            return
        self._held.append(record)
        if has_gnss_time(record) or len(self._held) >= _MOST_HELD:
            self.finish()

    def finish(self) -> None:
        held, self._held = self._held or [], None
        for record in retimed(Log(held)):
            self._deliver(record)


def retimed(log: Log, reader: Iterable[Record] | None = None) -> Iterator[Record]:
    """`reader` gives the same records as the log. A second one runs ahead, so none is held."""
    scout = enumerate(_with_runs(LogReader(log.path) if log.path else log))
    fix: Record | None = None
    fix_run = fix_index = -1
    step_s: float | None = None  # of `utc` at the fix, if there was one before it
    for index, (run, record) in enumerate(_with_runs(log if reader is None else reader)):
        if run > fix_run:
            fix, fix_index, fix_run, step_s = _next_fix(scout, run)
        if fix and run == fix_run and index < fix_index:
            # A step keeps what the computer's clock knew of lost samples.
            own_s = origin_s(record)
            true_s = origin_s(fix) if own_s is None or step_s is None else own_s + step_s
            record = with_origin(record, true_s, is_gnss=True)
        yield record


def _next_fix(
    scout: Iterator[tuple[int, tuple[int, Record]]], least_run: int
) -> tuple[Record | None, int, int, float | None]:
    before, before_run = None, -1
    for index, (run, record) in scout:
        if run >= least_run and has_gnss_time(record) and (now_s := origin_s(record)) is not None:
            then_s = origin_s(before) if before and before_run == run else None
            return record, index, run, None if then_s is None else now_s - then_s
        before, before_run = record, run
    return None, -1, sys.maxsize, None


def _with_runs(records: Iterable[Record]) -> Iterator[tuple[int, Record]]:
    run, last = 0, -1.0
    for record in records:
        # What stands may be repeated with its old number, but a restored alert opens its run.
        may_be_repeat = record["type"] in ("alert", "withdrawn") and not record.get("restored")
        if not may_be_repeat and (seq := number(record, "seq")) is not None:
            run, last = run + (seq < last), seq
        yield run, record
