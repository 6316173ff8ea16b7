"""What is known of a station right now. Silence never passes for an all clear."""

from collections import deque
from dataclasses import dataclass, field

from ..._base.records import Record, number
from .edge import Edge, mean_edge

SILENT_AFTER_S = 3.5  # three heartbeats
HISTORY_S = 60.0  # of the FoT's plot
_FORGET_AFTER_S = 120.0  # a lost satellite stays long enough to be noticed, and then makes room
_AVERAGED_S = 2.0  # longer would draw a smoother edge, and show a change later
_MOST_POINTS = 6000  # the whole history, for epochs of 10 ms
_MOST_AVERAGED_EPOCHS = 200  # and the whole average
_SHOWN_EVENTS = 6  # more would push the table off the screen
_STALE_EPOCHS, _STALE_S = 2, 1.5  # a gap puts an epoch off, and a heartbeat may come before it
_MOST_PRN_DIGITS = 5  # a longer number is damage

Key = tuple[str, int]


@dataclass
class Row:
    """One satellite. `recent` holds its latest epochs."""

    t_s: float
    recent: deque[Record] = field(default_factory=lambda: deque(maxlen=_MOST_AVERAGED_EPOCHS))
    fots: deque[tuple[float, float | None]] = field(
        default_factory=lambda: deque(maxlen=_MOST_POINTS)
    )
    alert: Record | None = None
    lost: bool = False

    @property
    def epoch(self) -> Record:
        return self.recent[-1] if self.recent else {}


class LiveStatus:
    """Takes one station's records, each with the wall time at which it came."""

    def __init__(self) -> None:
        self.rows: dict[Key, Row] = {}
        self.events: deque[Record] = deque(maxlen=_SHOWN_EVENTS)
        self.heartbeat: Record = {}
        self.station = ""
        self.t_s = 0.0
        self._setups: dict[str, Record] = {}
        self._heard_s: float | None = None
        self._sequence = -1.0

    def add(self, record: Record, now_s: float) -> None:
        kind = record["type"]
        if kind == "alert" and record in self.events:  # sent again for another subscriber
            return
        if kind != "alert":
            sequence = number(record, "seq") or 0
            if sequence < self._sequence:  # the station has started again
                self.rows.clear()
                self.t_s = 0.0
            self._sequence = sequence
        self._heard_s, self.t_s = now_s, max(self.t_s, record["t"])
        self.station = str(record.get("station", ""))
        if kind in ("alert", "clear", "gap", "station"):
            self.events.append(record)
        if kind == "heartbeat":
            self._add_heartbeat(record)
        elif kind == "setup":
            self._setups[str(record.get("signal"))] = record
        elif kind in ("acquired", "epoch", "alert", "clear", "lost"):
            self._add_to_row(record)

    def silence_s(self, now_s: float) -> float | None:
        """How long the station has been silent: 0 while it is live, None if never heard."""
        if self._heard_s is None:
            return None
        return now_s - self._heard_s if now_s - self._heard_s > SILENT_AFTER_S else 0.0

    def state(self, key: Key, now_s: float) -> str:
        """A record's `state`; or `lost`, `acquired`, or `unknown` once the last one is old."""
        row = self.rows[key]
        if row.alert:
            return "alert"
        if self.silence_s(now_s):
            return "unknown"
        if row.lost or not row.recent:
            return "lost" if row.lost else "acquired"
        stale_s = _STALE_EPOCHS * (number(row.epoch, "integration_s") or 1) + _STALE_S
        if self.t_s - row.epoch["t"] > stale_s:
            return "unknown"
        return "nominal" if row.epoch.get("state") == "nominal" else "unmonitored"

    def is_protected(self, key: Key, now_s: float) -> bool:
        return self.state(key, now_s) == "nominal" and self.rows[key].epoch.get("protected") is True

    def edge(self, key: Key) -> Edge | None:
        row = self.rows[key]
        sent = bool(row.alert and row.alert.get("edges") == "sent")
        return mean_edge(list(row.recent), self._setups.get(key[0]), sent)

    def verdict(self, now_s: float) -> tuple[str, str]:
        """`alert`, `silent`, `blind` or `quiet`, and a sentence."""
        silence_s = self.silence_s(now_s)
        alerts = ", ".join(f"{s} PRN {n}" for (s, n), row in sorted(self.rows.items()) if row.alert)
        if silence_s is None:
            return "silent", "NO VERDICT: nothing has been heard yet"
        if silence_s:
            last = f"; last known: ALERT on {alerts}" if alerts else ""
            return "silent", f"SILENT for {silence_s:.0f} s: no verdict{last}"
        if alerts:
            return "alert", f"ALERT on {alerts}"
        tested = sum(self.state(key, now_s) == "nominal" for key in self.rows)
        if not tested:
            return "blind", "NO VERDICT: no satellite is being tested"
        protected = sum(self.is_protected(key, now_s) for key in self.rows)
        return "quiet", f"No alert: {tested} tested, {protected} of them protected"

    def _add_heartbeat(self, record: Record) -> None:
        self.heartbeat = record
        for name in record["alerts"] if isinstance(record.get("alerts"), list) else ():
            signal, _, prn = str(name).rpartition(".")
            if prn.isdecimal() and len(prn) <= _MOST_PRN_DIGITS:
                row = self.rows.setdefault((signal, int(prn)), Row(record["t"]))
                row.alert = row.alert or record
        self.rows = {
            key: row
            for key, row in self.rows.items()
            if row.alert or self.t_s - row.t_s < _FORGET_AFTER_S + _length_s(row.epoch)
        }

    def _add_to_row(self, record: Record) -> None:
        kind, t_s = record["type"], record["t"]
        row = self.rows.setdefault((record["signal"], record["prn"]), Row(t_s))
        row.t_s = max(row.t_s, t_s)
        if kind in ("alert", "clear"):
            row.alert = record if kind == "alert" else None
            return
        row.lost = kind == "lost"
        if kind == "epoch":
            row.alert = (row.alert or record) if record.get("state") == "alert" else None
            row.recent.append(record)
            while t_s - row.recent[0]["t"] >= _AVERAGED_S:
                row.recent.popleft()
        row.fots.append((t_s, number(record, "fot")))
        while t_s - row.fots[0][0] > HISTORY_S:
            row.fots.popleft()


def _length_s(epoch: Record) -> float:
    return number(epoch, "integration_s") or 0.0
