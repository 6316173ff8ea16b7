"""A run of any length, reduced to what a report draws."""

import math
from collections import Counter, deque
from dataclasses import dataclass, field

from ..._base.losses import LossWatch, loss_code
from ..._base.records import (
    FittedEcho,
    Record,
    fitted_echoes,
    is_stand_in,
    listed_alerts,
    number,
    why_unprotected,
)
from ..log import WAS_DELETED
from .echoes import EchoMap, StrongestProfile
from .edge import Edge, are_averaged_together, mean_edge
from .response import Response, response_of

# These bound the memory and the report's size, however long the run.
MOST_EVENTS = 200  # of each kind
_MOST_BUCKETS = 400  # for each satellite
_MOST_AVERAGED_EPOCHS = 1000
_FIRST_WIDTH_S = 0.005  # of a bucket: the shortest epoch


@dataclass
class Bucket:
    """Some epochs of one satellite. It keeps the worst, so that no peak is averaged away."""

    t_s: float
    fot: float = -math.inf
    cn0_dbhz: float = math.inf
    alert: bool = False
    look_deg: tuple[float, float] | None = None  # azimuth and elevation
    echo: FittedEcho | None = None

    def absorb(self, later: "Bucket") -> None:
        self.t_s, self.look_deg = later.t_s, later.look_deg or self.look_deg
        self.fot, self.cn0_dbhz = max(self.fot, later.fot), min(self.cn0_dbhz, later.cn0_dbhz)
        self.alert |= later.alert
        self.echo = max(
            filter(None, (self.echo, later.echo)), key=lambda one: one.amplitude, default=None
        )


@dataclass
class History:
    """One satellite."""

    epochs: int = 0
    tested: int = 0
    protected: int = 0
    error_bound_m: float | None = None  # when it was last tested
    alerted: bool = False
    standing: bool = False
    loss: LossWatch = field(default_factory=LossWatch)
    peak_fot: float | None = None
    peak_t_s: float = 0.0
    sent: bool = False
    reasons: Counter[str] = field(default_factory=Counter)
    width_s: float = _FIRST_WIDTH_S
    longest_epoch_s: float = 0.0
    buckets: dict[int, Bucket] = field(default_factory=dict)
    with_echoes: int = 0
    profile: StrongestProfile = field(default_factory=StrongestProfile)
    _recent: deque[Record] = field(default_factory=lambda: deque(maxlen=_MOST_AVERAGED_EPOCHS))
    _at_peak: list[Record] = field(default_factory=list)

    def add_epoch(self, epoch: Record, t_s: float) -> None:
        fot, is_alert = number(epoch, "fot"), epoch.get("state") == "alert"
        self.epochs += 1
        self.tested += fot is not None
        self.standing, self.alerted = is_alert, self.alerted or is_alert
        self.longest_epoch_s = max(self.longest_epoch_s, number(epoch, "integration_s") or 1)
        if fot is not None:
            self.error_bound_m = number(epoch, "error_bound_m")
        if epoch.get("protected") is True and not is_alert:
            self.protected += 1
        else:
            self.reasons[why_unprotected(epoch)] += 1
        recent = self._recent
        if recent and is_alert != (recent[-1].get("state") == "alert"):
            recent.clear()  # a mean across the onset would show neither shape
        recent.append(epoch)
        while not are_averaged_together(recent[0], epoch):
            recent.popleft()
        if fot is not None and (self.peak_fot is None or fot > self.peak_fot):
            self.peak_fot, self.peak_t_s, self._at_peak = fot, t_s, list(recent)
        elif self._at_peak and self._at_peak[0] is recent[0]:  # the average is still filling
            self._at_peak.append(epoch)
        azimuth, elevation = number(epoch, "azimuth_deg"), number(epoch, "elevation_deg")
        echo = next(iter(fitted_echoes(epoch)), None)
        self.with_echoes += bool(echo)
        self.profile.add(epoch)
        self._add_bucket(
            Bucket(
                t_s,
                -math.inf if fot is None else fot,
                number(epoch, "cn0_dbhz") or math.inf,
                is_alert,
                None if azimuth is None or elevation is None else (azimuth, elevation),
                echo,
            )
        )

    @property
    def peak_epoch(self) -> Record:
        return self._at_peak[-1] if self._at_peak else {}

    def edge(self, setup: Record | None) -> Edge | None:
        """At the highest FoT; or last seen, if it was never tested."""
        return mean_edge(self._at_peak or list(self._recent), setup, self.sent)

    def _add_bucket(self, bucket: Bucket) -> None:
        kept = self.buckets.setdefault(int(bucket.t_s / self.width_s), bucket)
        kept.absorb(bucket)
        if len(self.buckets) > _MOST_BUCKETS:
            old, self.buckets, self.width_s = self.buckets, {}, 2 * self.width_s
            for one in old.values():
                self._add_bucket(one)


@dataclass
class Events:
    """The first few of one kind, with their times, and a count of all."""

    listed: list[tuple[float, Record]] = field(default_factory=list)
    count: int = 0

    def add(self, t_s: float, record: Record) -> None:
        self.count += 1
        if self.count <= MOST_EVENTS:
            self.listed.append((t_s, record))


class RunHistory:
    """Takes records one by one. Runs that follow each other in a log are laid end to end.

    `is_part` says that the log was rotated, so that what came before it is in other files.
    """

    def __init__(self, *, is_part: bool = False) -> None:
        self.satellites: dict[tuple[str, int], History] = {}
        self.setups: dict[str, Record] = {}
        self.responses: dict[str, Response] = {}  # the latest of each signal
        self.stand_ins: dict[str, str] = {}
        self.stations: dict[str, None] = {}
        self.alerts, self.gaps, self.station_events = Events(), Events(), Events()
        self.losses = Events()  # other than by fading, as every satellite that sets does
        self.echo_map = EchoMap()
        self.first_utc: str | None = None
        self.start_s: float | None = None
        self.end_s = 0.0
        self.runs, self.missing, self.most_cdos = 1, 0, 0
        self._offset_s = 0.0
        self._sequence = -1.0
        self.earlier = 0  # records in the parts before this one
        self._is_at_head = is_part  # where the alerts that stand are repeated
        self._restored: set[float] = set()  # `seq` of alerts that are repeats, or begin a run

    def add(self, record: Record) -> None:
        kind = record["type"]
        self._follow(record)
        is_restored = kind == "alert" and record.get("restored") and self._restored
        t_s = self.end_s if is_restored else self._offset_s + record["t"]
        self.end_s = max(self.end_s, t_s)
        if self.start_s is None:
            self.start_s, self.first_utc = t_s, record.get("utc")
        self.stations[str(record.get("station"))] = None
        if is_stand_in(record):
            self.stand_ins[str(record.get("signal"))] = str(record["threat_space"])
        if kind == "setup":
            self.setups[str(record.get("signal"))] = record
            if response := response_of(record):
                self.responses[str(record.get("signal"))] = response
        elif kind == "heartbeat":
            self._add_listed_alerts(record, t_s)
        elif kind in ("gap", "station"):
            (self.gaps if kind == "gap" else self.station_events).add(t_s, record)
        elif kind == "missing" and "prn" in record:
            self.losses.add(t_s, record | {"reason": "missing, though well above the mask"})
        elif kind == "lost":
            self._add_any_loss(record, t_s)
        elif kind in ("acquired", "epoch", "alert", "clear"):
            key = record["signal"], record["prn"]
            history = self.satellites.get(key) or self.satellites.setdefault(key, History())
            if kind == "epoch":
                history.add_epoch(record, t_s)
                self._add_any_loss(record, t_s)
                self.echo_map.add(record)
                if isinstance(record.get("cdo"), list):
                    self.most_cdos = max(self.most_cdos, len(record["cdo"]))
            elif kind != "acquired":
                self.alerts.add(t_s, record)
                history.alerted, history.standing = True, kind == "alert"
                history.sent = record.get("edges") == "sent" if history.standing else history.sent

    def _add_any_loss(self, record: Record, t_s: float) -> None:
        history = self.satellites.get((record["signal"], record["prn"]))
        if sudden := history and history.loss.add(record):
            self.losses.add(t_s, sudden | {"reason": f"{sudden.get('reason')} suddenly"})
        elif record["type"] == "lost" and loss_code(record) != "faded":
            self.losses.add(t_s, record)

    def _add_listed_alerts(self, heartbeat: Record, t_s: float) -> None:
        for signal, prn in listed_alerts(heartbeat):
            history = self.satellites.setdefault((signal, prn), History())
            if not history.standing:
                history.alerted = history.standing = True
                fields = {"type": "alert", "signal": signal, "prn": prn}
                self.alerts.add(t_s, heartbeat | fields | {"reason": "known from a heartbeat"})

    def _follow(self, record: Record) -> None:
        sequence, is_alert = number(record, "seq") or 0, record["type"] == "alert"
        if self._is_at_head:
            self.earlier, self._sequence = int(sequence), sequence - 1
            self._is_at_head = is_alert
        if record["type"] == "station" and str(record.get("detail")).endswith(WAS_DELETED):
            self.missing, self.earlier = self.missing + self.earlier, 0
        if sequence <= self._sequence:
            if is_alert:  # a repeat, unless the next record shows that a run began with it
                if record.get("restored"):
                    self._restored.add(sequence)
                return
            self.runs, self._offset_s, self._sequence = self.runs + 1, self.end_s, -1
            self.missing -= sum(0 <= one < sequence for one in self._restored)
        self._restored.clear()
        self.missing += int(sequence - self._sequence - 1)
        self._sequence = sequence
