"""The one rule for a sudden loss, which a gross fault gives in place of an alert."""

import math

from .records import Record, number

NOTICE_S = 120.0  # a lost satellite is shown for long enough to be noticed, and then makes room
_PROTECTION_LASTS_S = 10.0  # past the next epoch's end; a station that was away knows nothing
# In a network's `lost` and `epoch` records: the stations whose sudden loss it passes on.
STATIONS_FIELD = "lost_suddenly_at"

# The signal itself went, and not the station's attention or its samples.
_UNEXPLAINED = ("faded", "carrier_lock_lost", "side_peak")
_FIRST_RELEASES_CODES = {  # its logs have only the words
    "carrier lock lost": "carrier_lock_lost",
    "locked on a side peak": "side_peak",
    "not found after a gap": "not_found_after_gap",
    "shed under overload": "shed",
    "no station tests it": "no_station",
}


def loss_code(lost: Record) -> str:
    return str(
        lost.get("reason_code") or _FIRST_RELEASES_CODES.get(str(lost.get("reason")), "faded")
    )


def _names(record: Record, field: str) -> list[str]:
    names = record.get(field)
    return list(map(str, names)) if isinstance(names, list) else []


class LossWatch:
    """Follows one satellite in one source's records. One that sets loses its protection first."""

    def __init__(self) -> None:
        self.stands = False  # it was lost suddenly, and is not back
        self._gone_from: set[str] = set()  # of a network's stations
        self._protected_at_s, self._epoch_s = math.inf, 0.0

    @property
    def is_unresolved(self) -> bool:
        """Also after a network has stopped naming stations that never had the satellite back."""
        return self.stands or bool(self._gone_from)

    def add(self, record: Record, *, is_protected_by_network: bool = False) -> Record | None:
        """A `lost` record to tell of, if a sudden loss begins with this one."""
        kind, stood, t_s = record["type"], self.stands, number(record, "t") or 0
        gone = _names(record, STATIONS_FIELD)
        names = ", ".join(gone)
        self._gone_from.update(gone)
        if kind == "epoch":
            is_protected = record.get("protected") is True
            self.stands, self._protected_at_s = bool(gone), t_s if is_protected else math.inf
            self._epoch_s = number(record, "integration_s") or 1
            back = self._gone_from if is_protected else _names(record, "stations")
            self._gone_from = self._gone_from.difference(back)
        elif kind == "lost":
            is_recent = abs(t_s - self._protected_at_s) <= self._epoch_s + _PROTECTION_LASTS_S
            was_protected = is_recent or is_protected_by_network
            self.stands |= bool(gone) or (was_protected and loss_code(record) in _UNEXPLAINED)
            self._protected_at_s = math.inf
        if stood or not self.stands:
            return None
        return record | {"type": "lost", "reason": f"lost at {names}"} if names else record
