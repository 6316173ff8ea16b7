"""Keeps a restored alert standing until the satellites show that the samples are newer than it."""

from collections.abc import Collection

from .. import _native
from .._base.records import Record
from .._base.times import TIME_FIELDS

_IN_ALERT = {
    "state": "alert",
    "protected": False,
    "unprotected_reason": _native.reason_words()["in_alert"],
    "unprotected_reason_code": "in_alert",
}


class Probation:
    """Filters one detector's records. `held` are the satellites whose alerts may not end yet."""

    def __init__(self, held: Collection[tuple[str, int]]) -> None:
        self._held = held
        self._clears: dict[tuple[str, int], Record] = {}  # that are held back
        self._left_out = 0

    def passed(self, records: list[Record]) -> list[Record]:
        """The same list, if nothing had to be changed."""
        if not (self._held or self._clears or self._left_out):
            return records
        return [one for record in records for one in self._pass(record)]

    def _pass(self, record: Record) -> list[Record]:
        passed, kind, key = [], record["type"], (record.get("signal", ""), record.get("prn", 0))
        for due in [one for one in self._clears if one not in self._held]:
            now = {name: record[name] for name in TIME_FIELDS if name in record}
            passed.append(self._clears.pop(due) | now | {"seq": record["seq"] - self._left_out})
            self._left_out -= 1
        if kind in ("alert", "clear") and key in self._held:
            self._clears.pop(key, None)
            if kind == "clear":
                self._clears[key] = record
            self._left_out += 1
            return passed
        changes: Record = {"seq": record["seq"] - self._left_out}
        if kind == "epoch" and key in self._clears:
            changes |= _IN_ALERT
        elif kind == "heartbeat":
            changes["alerts"] = [*record["alerts"], *(f"{s}.{prn}" for s, prn in self._clears)]
        return [*passed, record | changes]
