"""What is known of a station right now. Silence never passes for an all clear."""

from collections import Counter, deque
from dataclasses import dataclass, field

from ..._base.losses import NOTICE_S, LossWatch
from ..._base.records import Record, number, satellite_named
from .edge import Edge, mean_edge

SILENT_AFTER_S = 3.5  # three heartbeats
HISTORY_S = 60.0  # of the FoT's plot
_AVERAGED_S = 2.0  # longer would draw a smoother edge, and show a change later
_MOST_POINTS = 6000  # the whole history, for epochs of 10 ms
_MOST_AVERAGED_EPOCHS = 200  # and the whole average
_KEPT_EVENTS = 50  # as many as anyone scrolls through; the log has the rest
_MOST_ROWS, _MOST_SETUPS = 1000, 32  # far more satellites and signals than any sky has
_LONGEST_EPOCH_S = (
    600.0  # the most that --integration takes; more is damage, and would never grow stale
)
_UNCONFIRMED_ALERT_S = 10.0  # if heartbeats leave an alert out for this long, its `clear` was lost
_REWIND_S = 10.0  # no heartbeat is this far behind the other records of its run
_STALE_EPOCHS, _STALE_S = 2, 1.5  # a gap puts an epoch off, and a heartbeat may come before it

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
    alert_heard_s: float = 0.0
    epoch_heard_s: float = 0.0
    lost: bool = False
    loss: LossWatch = field(default_factory=LossWatch)

    @property
    def epoch(self) -> Record:
        return self.recent[-1] if self.recent else {}


class LiveStatus:
    """Takes one station's records, each with the wall time at which it came."""

    def __init__(self) -> None:
        self.rows: dict[Key, Row] = {}
        self.events: deque[Record] = deque(maxlen=_KEPT_EVENTS)
        # Of `alerts`, `sudden_losses`, `station_events` and `garbled`.
        self.counts: Counter[str] = Counter()
        self.heartbeat: Record = {}
        self.station = ""
        self.t_s = 0.0
        self._setups: dict[str, Record] = {}
        self._heard_s: float | None = None
        self._sequence = -1.0
        self._knows_alerts = False  # only a heartbeat shows that none was missed

    def add(self, record: Record | None, now_s: float) -> None:
        """None stands for a message that is no record."""
        if record is None:
            self.counts["garbled"] += 1
            return
        kind = record["type"]
        # An alert may be a repeat, even from an earlier run, so it says nothing of the present.
        if kind != "alert":
            self._follow_run(record, now_s)
        elif self._heard_s is None:
            self._heard_s = now_s
        self.station = str(record.get("station", ""))
        if kind in ("clear", "gap", "missing", "station"):
            self.events.append(record)
            self.counts["station_events"] += kind == "station"
        if kind == "heartbeat":
            self._add_heartbeat(record, now_s)
        elif kind == "setup":
            if len(self._setups) > _MOST_SETUPS:
                self._setups.clear()  # the true ones come again
            self._setups[str(record.get("signal"))] = record
        elif kind in ("acquired", "epoch", "alert", "clear", "lost"):
            self._add_to_row(record, now_s)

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
        if not self.current_epoch(key, now_s):
            return "unknown"
        return "nominal" if row.epoch.get("state") == "nominal" else "unmonitored"

    def current_epoch(self, key: Key, now_s: float) -> Record:
        """The satellite's latest epoch; empty once that no longer describes it."""
        row = self.rows[key]
        if self.silence_s(now_s) or row.lost or not row.recent:
            return {}
        stale_s = _STALE_EPOCHS * _length_s(row.epoch) + _STALE_S
        # A station whose samples have stopped may still send events, while its `t` stands still.
        is_overdue = now_s - row.epoch_heard_s > max(stale_s, SILENT_AFTER_S)
        return {} if is_overdue or self.t_s - row.epoch["t"] > stale_s else row.epoch

    def alerts_first(self) -> list[Key]:
        """The satellites, for a list that may be longer than the screen."""
        return sorted(self.rows, key=lambda key: (not self.rows[key].alert, key))

    def links(self) -> dict[str, str]:
        """Of a `fuse` output: the state of each of its stations, as last heard."""
        links = self.heartbeat.get("stations")
        return {name: str(one) for name, one in links.items()} if isinstance(links, dict) else {}

    def health(self) -> list[str]:
        """Short phrases, as last heard."""
        facts = [f"{self.t_s:.0f} s"]
        if (headroom := number(self.heartbeat, "headroom")) is not None:
            facts.append(f"headroom {headroom:.0%}")
        if bandwidth_hz := number(self.heartbeat, "bandwidth_hz"):
            facts.append(f"bandwidth {bandwidth_hz / 1e6:.1f} MHz")
        if garbled := self.counts["garbled"]:
            facts.append(f"{garbled} garbled")
        return facts + [f"{name} {state}" for name, state in self.links().items()]

    def is_protected(self, key: Key, now_s: float) -> bool:
        return self.state(key, now_s) == "nominal" and self.rows[key].epoch.get("protected") is True

    def edge(self, key: Key) -> Edge | None:
        row = self.rows[key]
        sent = bool(row.alert and row.alert.get("edges") == "sent")
        return mean_edge(list(row.recent), self._setups.get(key[0]), sent)

    def verdict(self, now_s: float) -> tuple[str, str]:
        """`alert`, `silent`, `blind`, `partial` or `quiet`, and a sentence."""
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
        if not self._knows_alerts:
            return "blind", "NO VERDICT: waiting for the station's heartbeat"
        protected = sum(self.is_protected(key, now_s) for key in self.rows)
        sentence = f"No alert: {tested} tested, {protected} of them protected"
        if gone := [f"{s} PRN {n}" for (s, n), row in sorted(self.rows.items()) if row.loss.stands]:
            return "partial", f"{sentence}; lost suddenly: {', '.join(gone)}"
        return "quiet", sentence

    def _follow_run(self, record: Record, now_s: float) -> None:
        sequence = number(record, "seq")
        has_rewound = record["type"] == "heartbeat" and record["t"] < self.t_s - _REWIND_S
        if has_rewound or (sequence is not None and sequence < self._sequence):
            # The station has started again. Its alerts stand until the new run says otherwise.
            self.rows = {
                key: Row(0.0, alert=row.alert, alert_heard_s=now_s)
                for key, row in self.rows.items()
                if row.alert
            }
            self.t_s, self._knows_alerts = 0.0, False
        if self.silence_s(now_s):
            self._knows_alerts = False
        self._sequence = self._sequence if sequence is None else sequence
        self._heard_s, self.t_s = now_s, max(self.t_s, record["t"])

    def _add_heartbeat(self, record: Record, now_s: float) -> None:
        self.heartbeat, names = record, record.get("alerts")
        self._knows_alerts = isinstance(names, list)
        for name in names if isinstance(names, list) else ():
            if key := satellite_named(name):
                self._confirm_alert(self._row(key, record["t"]), record, now_s)
            else:
                self._knows_alerts = False
        for row in self.rows.values():
            if self._knows_alerts and now_s - row.alert_heard_s > _UNCONFIRMED_ALERT_S:
                row.alert = None
        self.rows = {
            key: row
            for key, row in self.rows.items()
            if row.alert or self.t_s - row.t_s < NOTICE_S + _length_s(row.epoch)
        }

    def _row(self, key: Key, t_s: float) -> Row:
        if key not in self.rows and len(self.rows) >= _MOST_ROWS:
            del self.rows[min(self.rows, key=lambda one: bool(self.rows[one].alert))]
        return self.rows.setdefault(key, Row(t_s))

    def _confirm_alert(self, row: Row, record: Record, now_s: float) -> None:
        """An epoch or a heartbeat stands in for the `alert` record until that comes."""
        self.counts["alerts"] += not row.alert
        if record["type"] == "alert":
            if not row.alert or row.alert["type"] != "alert":
                self.events.append(record)
            row.alert = record
        row.alert, row.alert_heard_s = row.alert or record, now_s

    def _add_to_row(self, record: Record, now_s: float) -> None:
        kind, t_s = record["type"], record["t"]
        row = self._row((record["signal"], record["prn"]), self.t_s)
        row.t_s = self.t_s
        state = record.get("state") if kind == "epoch" else kind
        if state == "alert":
            self._confirm_alert(row, record, now_s)
        elif state in ("clear", "nominal", "unmonitored"):
            row.alert = None
        if kind in ("alert", "clear"):
            return
        row.lost = kind == "lost"
        if sudden_loss := row.loss.add(record):
            self.events.append(sudden_loss)
            self.counts["sudden_losses"] += 1
        if kind == "epoch":
            row.recent.append(record)
            row.epoch_heard_s = now_s
            while t_s - row.recent[0]["t"] >= _AVERAGED_S:
                row.recent.popleft()
        row.fots.append((t_s, number(record, "fot")))
        while t_s - row.fots[0][0] > HISTORY_S:
            row.fots.popleft()


def _length_s(epoch: Record) -> float:
    return min(number(epoch, "integration_s") or 1.0, _LONGEST_EPOCH_S)
