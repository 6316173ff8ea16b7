"""Adds the dual-frequency verdicts to a sequence of records."""

from collections.abc import Callable, Mapping

from .._base.record_types import AboutSatellite, Heartbeat, Key, typed
from .._base.records import Record
from .._base.times import TIME_FIELDS
from .state.source import SourceState
from .state.view import DualView


class Joiner:
    """It numbers all records anew. `merrs_m` is by signal, for records that have no `setup`."""

    def __init__(
        self, deliver: Callable[[Record], object], merrs_m: Mapping[str, float] | None = None
    ) -> None:
        self._deliver, self._state, self._sequence = deliver, SourceState(), 0
        self._state.merrs_m.update(merrs_m or {})
        self._last: Record = {}
        self._due: set[Key] = set()  # the signals with news since the last verdicts
        self._told: dict[Key, str | None] = {}  # the code of each verdict

    def add(self, fields: Record) -> None:
        """Verdicts wait for the other records of their time, or for `flush`."""
        if self._due and fields["t"] > self._last["t"]:
            self.flush()
        record, self._last = typed(fields | {"seq": None}), fields
        self._state.add(record)
        if isinstance(record, AboutSatellite):
            self._due.add(record.key)
        elif isinstance(record, Heartbeat):  # an epoch grows old without any record about it
            for one in self._state.duals():
                if self._told.get(one.key, "") != one.code:
                    self._due.add((one.key[0].partition("+")[0], one.key[1]))
            self.flush()
        self._send(fields)

    def flush(self) -> None:
        due, self._due = self._due, set()
        for one in self._state.duals(due) if due else ():
            self._told[one.key] = one.code
            self._send(self._record(one))

    def _record(self, one: DualView) -> Record:
        common = {k: v for k, v in self._last.items() if k in ("station", *TIME_FIELDS)}
        reason = {"unprotected_reason": one.note, "unprotected_reason_code": one.code}
        return {
            "v": 1,
            "type": "dual",
            "seq": None,
            **common,
            "signal": one.key[0],
            "prn": one.key[1],
            "spacecraft": one.spacecraft,
            "state": one.state,
            "protected": one.is_protected,
            "error_bound_m": one.error_bound_m,
            "one_signal_bound_m": one.one_signal_bound_m,
            "merr_m": one.merr_m,
            "valid_for_s": None if one.valid_for_s is None else round(one.valid_for_s, 3),
            **(reason if one.code else {}),
        }

    def _send(self, record: Record) -> None:
        self._sequence += 1
        self._deliver(record | {"seq": self._sequence - 1})
