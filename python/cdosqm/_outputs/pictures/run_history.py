"""A run of any length, reduced to what a report draws."""

import math
from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field

from ..._base.record_types import Alert, Epoch, Heartbeat, Key, Lost, Setup, Sighting, typed
from ..._base.records import FittedEcho, Record
from ..._base.sudden_loss import loss_code
from ..state.source import SourceState
from ..state.view import SatelliteView
from ..state.words import Event
from .echoes import EchoMap, StrongestProfile
from .edge import Edge, are_averaged_together, mean_edge
from .response import Response, response_of
from .timeline import MOST_EVENTS, Timeline

# These bound the memory and the report's size, however long the run.
_MOST_BUCKETS = 400  # for each satellite
_MOST_AVERAGED_EPOCHS = 1000
_MOST_STATIONS = 50  # of a network
_FIRST_WIDTH_S = 0.005  # of a bucket: the shortest epoch
_HEADINGS = {
    "Alerts": ("alert", "clear", "dropped"),
    "Withdrawals": ("withdrawn", "reinstated"),
    "Losses of lock, other than by fading": ("lost", "missing"),
    "Gaps in the samples": ("gap",),
    "Station events": ("station", "position"),
}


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
class Witness:
    """What one station of a network saw of one satellite."""

    epochs: int = 0
    in_alert: int = 0
    peak_fot: float | None = None
    last: Sighting | None = None  # older networks tell only who took part

    def add(self, seen: Sighting | None) -> None:
        self.epochs += 1
        if seen:
            self.last, self.in_alert = seen, self.in_alert + (seen.state == "alert")
            if seen.fot is not None:
                self.peak_fot = max(seen.fot, self.peak_fot or 0.0)


@dataclass
class History:
    """One satellite."""

    epochs: int = 0
    tested: int = 0
    protected: int = 0
    error_bound_m: float | None = None  # when it last had one
    peak_fot: float | None = None
    peak_t_s: float = 0.0
    sent: bool = False
    is_healthy: bool | None = None  # as last broadcast
    alert_event: str = ""  # the type of the latest one
    reasons: Counter[str] = field(default_factory=Counter)
    witnesses: dict[str, Witness] = field(default_factory=dict)
    width_s: float = _FIRST_WIDTH_S
    longest_epoch_s: float = 0.0
    buckets: dict[int, Bucket] = field(default_factory=dict)
    with_echoes: int = 0
    profile: StrongestProfile = field(default_factory=StrongestProfile)
    _recent: deque[Epoch] = field(default_factory=lambda: deque(maxlen=_MOST_AVERAGED_EPOCHS))
    _at_peak: list[Epoch] = field(default_factory=list)

    def add_epoch(self, epoch: Epoch, view: SatelliteView, t_s: float) -> None:
        """`view` is the satellite just after this epoch."""
        self.epochs += 1
        self.tested += view.is_tested
        self.protected += view.is_protected
        self.longest_epoch_s = max(self.longest_epoch_s, epoch.integration_s)
        if epoch.broadcast_healthy is not None:
            self.is_healthy = epoch.broadcast_healthy
        if view.error_bound_m is not None:
            self.error_bound_m = view.error_bound_m
        if not view.is_protected:
            self.reasons["In alert" if view.state == "alert" else view.note] += 1
        for station in dict.fromkeys([*epoch.stations, *epoch.by_station]):
            if station in self.witnesses or len(self.witnesses) < _MOST_STATIONS:
                self.witnesses.setdefault(station, Witness()).add(epoch.by_station.get(station))
        self._follow_peak(epoch, t_s)
        self.with_echoes += bool(epoch.echoes)
        self.profile.add(epoch)
        azimuth, elevation = epoch.azimuth_deg, epoch.elevation_deg
        self._add_bucket(
            Bucket(
                t_s,
                -math.inf if epoch.fot is None else epoch.fot,
                epoch.cn0_dbhz or math.inf,
                view.state == "alert",
                None if azimuth is None or elevation is None else (azimuth, elevation),
                epoch.echoes[0] if epoch.echoes else None,
            )
        )

    @property
    def peak_epoch(self) -> Epoch | None:
        return self._at_peak[-1] if self._at_peak else None

    def edge(self, setup: Setup | None) -> Edge | None:
        """The edge at the highest FoT; or as last seen, if the satellite was never tested."""
        return mean_edge(self._at_peak or list(self._recent), setup, self.sent)

    def _follow_peak(self, epoch: Epoch, t_s: float) -> None:
        recent = self._recent
        if recent and (epoch.state == "alert") != (recent[-1].state == "alert"):
            recent.clear()  # a mean across the onset would show neither shape
        recent.append(epoch)
        while not are_averaged_together(recent[0], epoch):
            recent.popleft()
        if epoch.fot is not None and (self.peak_fot is None or epoch.fot > self.peak_fot):
            self.peak_fot, self.peak_t_s, self._at_peak = epoch.fot, t_s, list(recent)
        elif self._at_peak and self._at_peak[0] is recent[0]:  # the average is still filling
            self._at_peak.append(epoch)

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

    listed: list[tuple[float, Event]] = field(default_factory=list)
    count: int = 0

    def add(self, t_s: float, event: Event) -> None:
        self.count += 1
        if self.count <= MOST_EVENTS:
            self.listed.append((t_s, event))


@dataclass
class Link:
    """One station of a network."""

    heartbeats: Counter[str] = field(default_factory=Counter)  # by its state in them
    longest_lag_s: float | None = None
    name: str = ""  # the station's own


class RunHistory:
    """Takes records one by one. `is_part` says that what came before them is in other files."""

    def __init__(self, *, is_part: bool = False) -> None:
        self.state, self.timeline = SourceState(), Timeline(is_part)
        self.satellites: dict[Key, History] = defaultdict(History)
        self.events = {heading: Events() for heading in _HEADINGS}
        self._events_by_type = {t: self.events[h] for h, types in _HEADINGS.items() for t in types}
        self.gaps = self._events_by_type["gap"]
        self.responses: dict[str, Response] = {}  # the latest of each signal
        self.stations: dict[str, None] = {}
        self.links: dict[str, Link] = {}
        # At how many heartbeats each dual-frequency verdict had each note. Protection has none.
        self.dual_notes: dict[Key, Counter[str]] = defaultdict(Counter)
        self.echo_map = EchoMap()
        self.most_bins = dict.fromkeys(("cdo", "later", "profile"), 0)

    def add(self, fields: Record) -> None:
        record = typed(fields)
        events = self.state.add(record)
        t_s = self.timeline.add(record, self.state)
        self.stations[record.station] = None
        match record:
            case Epoch():
                view = self.state.satellite_view(record.key)
                self.satellites[record.key].add_epoch(record, view, t_s)
                self.echo_map.add(record)
                for name, most in self.most_bins.items():
                    self.most_bins[name] = max(most, len(getattr(record, name)))
            case Alert():
                self.satellites[record.key].sent = record.edges == "sent"
            case Lost() if loss_code(record) != "faded":  # as every satellite that sets does
                events.append(Event("lost", record.reason or "lost", record, record.key))
            case Setup() if response := response_of(record):
                self.responses[record.signal] = response
            case Heartbeat():
                self._add_links(record)
                for dual in self.state.duals():
                    if dual.is_recent:
                        self.dual_notes[dual.key][dual.note] += 1
        for event in events:
            self._events_by_type[event.type].add(t_s, event)
            if event.key and event.type in ("alert", "clear"):
                self.satellites[event.key].alert_event = event.type

    def _add_links(self, beat: Heartbeat) -> None:
        for station, state in beat.stations.items():
            if station in self.links or len(self.links) < _MOST_STATIONS:
                link = self.links.setdefault(station, Link())
                link.heartbeats[state] += 1
                link.name = beat.station_names.get(station) or link.name
                if (lag_s := beat.lag_s.get(station)) is not None:
                    link.longest_lag_s = max(lag_s, link.longest_lag_s or 0.0, key=abs)
