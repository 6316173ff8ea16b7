"""The one rule for a sudden loss, which a gross fault gives in place of an alert."""

from .records import Record

NOTICE_S = 120.0  # a lost satellite is shown for long enough to be noticed, and then makes room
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


class LossWatch:
    """Follows one satellite in one source's records. One that sets loses its protection first."""

    def __init__(self) -> None:
        self.stands = False  # it was lost suddenly, and is not back
        self._was_protected = False

    def add(self, record: Record, *, is_protected_by_network: bool = False) -> Record | None:
        """A `lost` record to tell of, if a sudden loss begins with this one."""
        kind, stood, stations = record["type"], self.stands, record.get(STATIONS_FIELD)
        names = ", ".join(map(str, stations)) if isinstance(stations, list) else ""
        if kind == "epoch":
            self.stands, self._was_protected = bool(names), record.get("protected") is True
        elif kind == "lost":
            was_protected = self._was_protected or is_protected_by_network
            self.stands |= bool(names) or (was_protected and loss_code(record) in _UNEXPLAINED)
            self._was_protected = False
        if stood or not self.stands:
            return None
        return record | {"type": "lost", "reason": f"lost at {names}"} if names else record
