"""What stations say outside their epochs: their alerts, and who is missing."""

from collections import defaultdict

from ..._base.records import Record, listed_alerts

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
        # By station: the alerts of any kind that its heartbeat lists, and the records of them.
        self._listed: dict[str, list[Satellite]] = {}
        self._alerts: dict[str, dict[Satellite, Record]] = defaultdict(dict)

    def confirmed_alerts(self) -> dict[Satellite, dict[str, Record]]:
        """Those that enough stations list, with each one's record; empty if that was not heard."""
        alerts: dict[Satellite, dict[str, Record]] = defaultdict(dict)
        for source, satellites in self._listed.items():
            for satellite in satellites:
                alerts[satellite][source] = self._alerts[source].get(satellite, {})
        return {key: heard for key, heard in alerts.items() if len(heard) >= CONFIRMING_STATIONS}

    def alerts_on(self, satellite: Satellite) -> dict[str, Record]:
        """The records that were heard, by station, even ahead of a heartbeat that lists them."""
        return {name: own[satellite] for name, own in self._alerts.items() if satellite in own}

    def forget(self, source: str) -> None:
        """A silent station cannot say that its alerts have cleared."""
        self._listed.pop(source, None)
        for alerts in self.tracking_alerts.values():
            alerts.pop(source, None)

    def add(self, source: str, record: Record) -> None:
        if record["type"] == "alert":
            satellite = record["signal"], record["prn"]
            self._alerts[source][satellite] = record
            if record.get("reason_code") in _TRACKING_FAULTS:
                self.tracking_alerts[satellite][source] = record
        elif record["type"] == "heartbeat":
            self.missing[source] = _names(record, "missing")
            standing = self._listed[source] = listed_alerts(record)
            self._alerts[source] = {
                key: alert for key, alert in self._alerts[source].items() if key in standing
            }
            for satellite, alerts in self.tracking_alerts.items():
                if satellite not in standing:
                    alerts.pop(source, None)
