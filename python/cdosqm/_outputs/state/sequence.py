"""A source's clock and its numbering, which show restarts and records that never came."""

import math

from ..._base.record_types import Alert, Common, Heartbeat, StationEvent, Withdrawn

_REWIND_S = 10.0  # no heartbeat is this far behind the other records of its run
_CLOCK_DRIFT_S = 60.0  # between `t` and `utc`, within one run
_MOST_REPEATS = 2000


def may_be_repeat(record: Common) -> bool:
    """A standing alert or withdrawal is sent again unchanged, with its old number and time."""
    return isinstance(record, Alert | Withdrawn)


class Sequence:
    def __init__(self) -> None:
        self.t_s = 0.0
        self.has_restarted = False  # at the latest record
        self.skipped = 0  # records before the latest one that never came
        self._number = -1
        self._latest: Common | None = None
        self._repeats: set[int] = set()  # they fill their places if they turn out to be new

    def add(self, record: Common) -> None:
        self.has_restarted, self.skipped = False, 0
        if may_be_repeat(record):
            if record.seq is not None and len(self._repeats) < _MOST_REPEATS:
                self._repeats.add(record.seq)
            return
        if self._begins_run(record):
            self.has_restarted, self.t_s, self._number = True, 0.0, -1
        if record.seq is not None:
            filled = sum(self._number < one < record.seq for one in self._repeats)
            self.skipped = max(0, record.seq - self._number - 1 - filled)
            self._number = record.seq
        self._repeats.clear()
        if not isinstance(record, StationEvent):  # whose `t` runs on while the samples stand still
            self.t_s, self._latest = max(self.t_s, record.t), record

    def _begins_run(self, record: Common) -> bool:
        if isinstance(record, Heartbeat) and record.t < self.t_s - _REWIND_S:
            return True
        if record.seq is None or record.seq == self._number + 1:
            return False
        if record.seq < self._number:
            return True
        # While a link was down, a new run may have outgrown the old one. A fix that set the clock
        # meanwhile looks the same, and is the safer mistake: a restart ends no alert.
        then_s, now_s = self._latest.origin_s if self._latest else None, record.origin_s
        if then_s is None or now_s is None:
            return then_s is not None and not (record.utc or record.damaged)  # a run keeps its time
        return not math.isclose(then_s, now_s, rel_tol=0, abs_tol=_CLOCK_DRIFT_S)
