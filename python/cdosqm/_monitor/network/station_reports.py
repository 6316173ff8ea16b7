"""What stations say outside their epochs: their trackers' alerts, and who is missing."""

from collections import defaultdict

from ..._base.records import Record

Satellite = tuple[str, int]

CONFIRMING_STATIONS = 2  # what one alone sees may be a fault of its own
_TRACKING_FAULTS = ("code_jump", "untrackable")


def name_of(satellite: Satellite) -> str:
    return f"{satellite[0]}.{satellite[1]}"


def _names(heartbeat: Record, field: str) -> set[str]:
    listed = heartbeat.get(field)
    return {str(name) for name in listed} if isinstance(listed, list) else set()


class StationReports:
    def __init__(self) -> None:
        # The alerts that stand, by the station that raised them.
        self.tracking_alerts: dict[Satellite, dict[str, Record]] = defaultdict(dict)
        self.missing: dict[str, set[str]] = {}

    def forget(self, source: str) -> None:
        """A silent station cannot say that its alerts have cleared."""
        for alerts in self.tracking_alerts.values():
            alerts.pop(source, None)

    def add(self, source: str, record: Record) -> None:
        if record["type"] == "alert" and record.get("reason_code") in _TRACKING_FAULTS:
            self.tracking_alerts[record["signal"], record["prn"]][source] = record
        elif record["type"] == "heartbeat":
            self.missing[source] = _names(record, "missing")
            standing = _names(record, "alerts")
            for satellite, alerts in self.tracking_alerts.items():
                if name_of(satellite) not in standing:
                    alerts.pop(source, None)
