"""A log's runs on one axis of time, with the verdict at each moment and the outages between."""

from dataclasses import dataclass
from itertools import pairwise

from ..._base.record_types import Alert, Common, Epoch, Heartbeat, StationEvent
from ..log import WAS_DELETED
from ..state.satellite import SILENT_AFTER_S
from ..state.sequence import may_be_repeat
from ..state.source import SourceState
from ..state.view import TONES

MOST_EVENTS = 200  # of each kind, which bounds the memory and the report's size
_MOST_SPANS = 400
_SEAMLESS_S = 1.0  # runs that are closer leave no outage


@dataclass
class Span:
    start_s: float
    end_s: float
    tone: str


@dataclass(frozen=True)
class Outage:
    """A time in which nothing was monitored. The axis has no room for one of unknown length."""

    start_s: float
    end_s: float
    utc: str | None
    cause: str
    least_s: float = 0.0  # if its length is unknown


class Timeline:
    """Time is the first run's `t`. A later run is placed by its UTC, or else right after."""

    def __init__(self, is_part: bool) -> None:
        self.spans: list[Span] = []
        self.outages: list[Outage] = []
        self.outage_count, self.runs = 0, 1
        self.missing = 0  # records
        self.earlier = 0  # records in the parts before this one
        self.start_s = self.end_s = self.clear_s = 0.0
        self.has_lapsed = False  # at a heartbeat since the first epoch there was no all clear
        self.first: Common | None = None
        self.last: Common | None = None
        self._is_part, self._offset_s, self._epoch_s = is_part, 0.0, 0.0
        self._stop: StationEvent | None = None

    def add(self, record: Common, state: SourceState) -> float:
        """Call it after `state` has taken the record. Returns the record's time on the axis."""
        if may_be_repeat(record):
            is_restored = isinstance(record, Alert) and record.restored  # its run is not placed yet
            return self.end_s if is_restored else self._offset_s + record.t
        if self.first is None:
            self.first = self.last = record
            self.start_s = self.end_s = record.t
            self.earlier = state.sequence.skipped * self._is_part
            self.missing -= self.earlier
        self.missing += state.sequence.skipped
        if state.sequence.has_restarted:
            self._begin_run(record)
        t_s = self._offset_s + record.t
        if isinstance(record, StationEvent):
            self._add_station_event(record)
            return t_s
        if isinstance(record, Epoch):
            self._epoch_s = max(self._epoch_s, record.integration_s)
        self._advance(record, t_s)
        if isinstance(record, Heartbeat):
            tone = state.view().tone
            self.has_lapsed |= tone != "clear" and self._epoch_s > 0
            self.paint(tone)
        return t_s

    def paint(self, tone: str) -> None:
        """The time since the last span had this verdict."""
        start_s = self.spans[-1].end_s if self.spans else self.start_s
        self.clear_s += (self.end_s - start_s) * (tone == "clear")
        if self.spans and self.spans[-1].tone == tone:
            self.spans[-1].end_s = self.end_s
        else:
            self.spans.append(Span(start_s, self.end_s, tone))
        if len(self.spans) > _MOST_SPANS:  # the shortest two become one, as bad as the worse
            one, other = min(pairwise(self.spans), key=lambda two: two[1].end_s - two[0].start_s)
            one.end_s, one.tone = other.end_s, min(one.tone, other.tone, key=TONES.index)
            self.spans.remove(other)

    def finish(self, tone: str) -> None:
        self.paint(tone)
        self._end_stop(self.end_s)

    def _advance(self, record: Common, t_s: float) -> None:
        is_hole = t_s - self.end_s > SILENT_AFTER_S + self._epoch_s
        if self._stop and self._stop.signals and not is_hole:  # another radio goes on
            self._stop = None
        if self._stop:
            self._end_stop(t_s if is_hole else self.end_s)
        elif is_hole:
            self._add_outage(t_s, "the log has no record of this time")
        if t_s >= self.end_s:
            self.end_s, self.last = t_s, record

    def _begin_run(self, record: Common) -> None:
        self.runs += 1
        self._end_stop(self.end_s)
        then_s, now_s = self.last.origin_s if self.last else None, record.origin_s
        offset_s = None if then_s is None or now_s is None else self._offset_s + now_s - then_s
        if offset_s is None or offset_s + record.t < self.end_s - _SEAMLESS_S:
            self._offset_s = self.end_s
            self._add_outage(self.end_s, "a new run began, and the clock does not say when")
        else:
            self._offset_s = offset_s
            if offset_s + record.t > self.end_s + _SEAMLESS_S:
                self._add_outage(offset_s + record.t, "the monitor was not running")

    def _add_station_event(self, record: StationEvent) -> None:
        if record.event == "source_stopped":
            self._stop = self._stop or record
        if record.detail.endswith(WAS_DELETED):
            self.missing, self.earlier = self.missing + self.earlier, 0

    def _end_stop(self, end_s: float) -> None:
        if stop := self._stop:
            self._stop = None
            self._add_outage(end_s, stop.detail, self._offset_s + stop.t - self.end_s)

    def _add_outage(self, end_s: float, cause: str, least_s: float = 0.0) -> None:
        self.outage_count += 1
        if self.outage_count <= MOST_EVENTS:
            utc = self.last.utc if self.last else None
            self.outages.append(Outage(self.end_s, end_s, utc, cause, least_s))
        self.end_s = end_s
        self.paint("silent")
