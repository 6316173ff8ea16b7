"""Takes the stations' records, and gives the network's."""

import functools
from collections import Counter, deque
from collections.abc import Callable, Hashable, Sequence

from ..._base.records import Record
from ..._base.times import ROUNDING_S
from ..._design.requirements import live_requirement
from .earlier_releases import Adapter
from .outbox import Outbox, name_of
from .satellite import NetworkSatellite
from .station import Report, Satellite, Station
from .threat_cells import cells_of
from .timeline import Entry, Timeline

_HEARTBEAT_S = 1  # as a station's
_REMEMBERED_EPOCHS = 4096  # by which a station that is heard twice is known
_LEAST_TO_PROTECT = 2  # stations
_MOST_SATELLITES = 4096  # of all signals; more can only come of garbled lists


class Network:
    """`now_s` is a steady clock for sockets, and the records' own time for logs.

    `utc_s` reads the computer's clock. With `passes_alerts`, one station's alert is enough.
    """

    def __init__(
        self,
        sources: Sequence[str],
        name: str,
        wait_s: float,
        now_s: float,
        use_utc: bool | None = None,
        requirement: str | None = None,
        utc_s: Callable[[], float] | None = None,
        passes_alerts: bool = False,
    ) -> None:
        cells_for = functools.cache(lambda signal: cells_of(live_requirement(signal, requirement)))
        self._stations = {source: Station(k, cells_for) for k, source in enumerate(sources)}
        self._adapters = {source: Adapter() for source in sources}
        self._timeline: Timeline[Report] = Timeline(sources, wait_s, now_s, use_utc, utc_s)
        self._outbox = Outbox(name, self._timeline)
        self._satellites: dict[Satellite, NetworkSatellite] = {}
        self._twins: dict[str, str] = {}
        self._senders: dict[Hashable, str] = {}
        self._sent: deque[Hashable] = deque()
        self._garbled: Counter[str] = Counter()
        self._health: dict[str, str] = {}
        self._next_heartbeat_s = now_s + _HEARTBEAT_S
        self._wait_s, self._closed_s, self._passes_alerts = wait_s, now_s, passes_alerts

    def add(self, source: str, record: Record | None, now_s: float) -> None:
        """None stands for a message that is no record."""
        try:
            if record is None:
                raise ValueError
            if record["type"] == "epoch" and self._is_repeated(source, record):
                return
            source = self._twins.get(source, source)
            for one in self._adapters[source].adapt(record):
                report = self._stations[source].add(one)
                if one["type"] not in ("alert", "withdrawn"):  # which are sent again, later
                    epoch = (report, report.setup.integration_s) if report else None
                    self._timeline.add(source, one, epoch, now_s)
        except ValueError:
            self._garbled[source] += 1

    def tell(self, event: str, detail: str) -> None:
        self._outbox.send("station", None, event=event, detail=detail)

    def advance(self, now_s: float, *, ended: bool = False) -> list[Record]:
        """The records that are ready."""
        for time_s, entries in self._timeline.complete(now_s, ended=ended):
            self._outbox.move_to(time_s)
            self._closed_s = now_s
            self._close_slot(entries, now_s)
        for satellite in self._satellites.values():  # with no epochs, no slot closes to say so
            if satellite.in_view and now_s > satellite.due_s + self._wait_s:
                satellite.judge_unseen(now_s)
        if now_s >= self._next_heartbeat_s or (ended and self._closed_s < now_s):
            self._next_heartbeat_s = now_s + _HEARTBEAT_S - ROUNDING_S
            self._update_health(now_s)
            for satellite in self._of_concern():
                if not satellite.in_view:
                    satellite.judge_unseen(now_s)
            self._send_heartbeat()
        return self._outbox.take()

    def _is_repeated(self, source: str, epoch: Record) -> bool:
        """No two stations have the same noise. A source that repeats another is taken for it."""
        fields = ("station", "signal", "prn", "t", "utc", "cdo", "cn0_dbhz")
        mark, source = repr([epoch.get(name) for name in fields]), self._twins.get(source, source)
        if (first := self._senders.get(mark)) is None:
            self._senders[mark] = source
            self._sent.append(mark)
            if len(self._sent) > _REMEMBERED_EPOCHS:
                del self._senders[self._sent.popleft()]
            return False
        if (first := self._twins.get(first, first)) != source:
            self._twins = {a: first if b == source else b for a, b in self._twins.items()}
            self._twins[source] = first
            del self._stations[source]
            self._health.pop(source, None)
            self._timeline.remove(source)
            self.tell("link", f"{source} is the same station as {first}, and counts once")
        return True

    def _satellite(self, key: Satellite) -> NetworkSatellite:
        if key not in self._satellites:
            self._satellites[key] = NetworkSatellite(key, self._stations, self._outbox)
        return self._satellites[key]

    def _close_slot(self, entries: list[Entry[Report]], now_s: float) -> None:
        for entry in entries:
            self._satellite((entry.item.epoch["signal"], entry.item.epoch["prn"])).add(entry)
        for satellite in self._of_concern():
            satellite.judge(self._timeline.slot_s, self._wait_s, now_s)

    def _of_concern(self) -> list[NetworkSatellite]:
        """The satellites that any station has tested, or has something against."""
        for station in self._stations.values():
            for key in (*station.alerts, *station.withdrawals):
                if len(self._satellites) < _MOST_SATELLITES:
                    self._satellite(key)
        satellites = [self._satellites[key] for key in sorted(self._satellites)]
        for satellite in satellites if self._passes_alerts else ():
            satellite.pass_on_alerts()
        return satellites

    def _update_health(self, now_s: float) -> None:
        for source, station in self._stations.items():
            health = self._timeline.health(source, now_s)
            if health != self._health.get(source, "live" if health != "silent" else health):
                self._tell_of_health(source, health, now_s)
            self._health[source] = health
            if health == "silent":
                station.forget_what_stands()

    def _tell_of_health(self, source: str, health: str, now_s: float) -> None:
        if health == "early":
            lead_s = self._timeline.lead_s(source, now_s)
            self.tell(
                "clock", f"{source} is early: its clock is {lead_s:.0f} s ahead of the others"
            )
        elif health == "late" and (lag_s := self._timeline.lag_s(source)):
            causes = (
                "its clock is behind this computer's or the others', "
                "or it, its link or this program cannot keep up"
            )
            self.tell("link", f"{source} is late, by {lag_s:.1f} s: {causes}")
        else:
            self.tell("link", f"{source} is {health}")

    def _bands(self) -> dict[str, str]:
        """The stations' bands. A silent band counts unless two other stations have it live."""
        heard = [one for source, one in self._stations.items() if self._health[source] != "silent"]
        bands = {}
        for station in self._stations.values():
            for name, is_live in station.bands.items():
                others = sum(not one.signals.isdisjoint(name.split(",")) for one in heard)
                if not (is_live and station in heard) and others < _LEAST_TO_PROTECT:
                    bands[name] = "silent"
                bands.setdefault(name, "live")
        return bands

    def _send_heartbeat(self) -> None:
        satellites = {name_of(key): self._satellites[key] for key in sorted(self._satellites)}
        in_view = [name for name, one in satellites.items() if one.in_view]
        missing = set().union(*(station.missing for station in self._stations.values()))
        self._outbox.send(
            "heartbeat",
            None,
            load=None,
            tracked=len(in_view),
            satellites=in_view,
            alerts=[name for name, one in satellites.items() if one.verdict.in_alert],
            withdrawn=[name for name, one in satellites.items() if one.verdict.withdrawal],
            missing=sorted(missing - set(in_view)),
            stations=dict(self._health),
            station_names={source: one.name for source, one in self._stations.items()},
            lag_s={
                source: None if health == "silent" else round(self._timeline.lag_s(source), 3)
                for source, health in self._health.items()
            },
            garbled=dict(self._garbled),
            **({"bands": bands} if (bands := self._bands()) else {}),
        )
