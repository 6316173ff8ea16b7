"""The fold over the records of one station or network. Silence never passes for an all clear."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ..._base.record_types import (
    AboutSatellite,
    Common,
    Dual,
    Epoch,
    Gap,
    Heartbeat,
    Key,
    Missing,
    Position,
    Setup,
    StationEvent,
)
from ..._base.records import satellite_named
from ..._model.signals import SIGNALS
from .dual import join, pairs_among
from .holds import Holds
from .satellite import SILENT_AFTER_S, Satellite
from .sequence import Sequence, may_be_repeat
from .view import DualView, SatelliteView, View
from .words import Event, describe, spacecraft

MOST_SATELLITES, _MOST_SIGNALS = 1000, 32  # far more than any sky has
_FIRST = {"alert": 0, "withdrawn": 1}
_NO_STOP = "", 0.0


class SourceState:
    """A listener gives its own clock as `now_s`. A log needs none: its view is that at its end."""

    def __init__(self) -> None:
        self.sequence = Sequence()
        self.station = ""
        self.heartbeat = Heartbeat()
        self.position: Position | None = None  # the latest of this run
        self.setups: dict[str, Setup] = {}
        self.merrs_m: dict[str, float] = {}  # by signal, or by pair
        # Of `alerts`, `withdrawals`, `sudden_losses` and `station_events`.
        self.counts: Counter[str] = Counter()
        self.first_bands: dict[str, str] = {}  # for a run that may end before its first heartbeat
        self.link_problem: str | None = None  # why nothing comes, if the listener knows
        self._satellites: dict[Key, Satellite] = {}
        self._threat_spaces: dict[str, str] = {}
        self._signals: set[str] = set()  # that this run monitors, or that a hold stands on
        self._stopped = _NO_STOP  # a band, and the `t` until which heartbeats may not know it
        self._heard_s: float | None = None
        self._is_informed = False
        self._news: list[Event] = []

    def add(self, record: Common, now_s: float = 0.0) -> list[Event]:
        """Returns what is news in the record."""
        self._follow(record, now_s)
        t_s = self.sequence.t_s
        if isinstance(record, Epoch | Setup) and record.threat_space:
            _keep(self._threat_spaces, record.signal, record.threat_space)
        if isinstance(record, Dual | Setup) and record.merr_m:
            _keep(self.merrs_m, record.signal, record.merr_m)
        match record:
            case Heartbeat():
                self._add_heartbeat(record, now_s)
            case Setup():
                _keep(self.setups, record.signal, record)
            case Position():
                if not self.position:
                    self._news.append(Event("position", describe(record), record))
                self.position = record
            case Gap():
                self._news.append(Event("gap", describe(record), record))
            case StationEvent():
                self._add_station_event(record)
            case Missing():
                self._satellite(record.key).miss(t_s)
                self._news.append(Event("missing", describe(record), record, record.key))
            case AboutSatellite():
                infers_losses = self.heartbeat.withdrawn is None
                self._satellite(record.key).add(record, t_s, now_s, infers_losses)
        news, self._news = self._news, []
        return news

    def view(self, now_s: float = 0.0) -> View:
        silence, t_s = self._silence(now_s), self.sequence.t_s
        satellites = [one.view(t_s, now_s, bool(silence)) for one in self._satellites.values()]
        duals = self._joined(satellites)
        if held := [one for one in duals if one.state in _FIRST]:
            satellites = [_beside(one, held) for one in satellites]
        band, until_s = self._stopped
        bands = (self.heartbeat.bands or self.first_bands) | (
            {band: "silent"} if band and t_s < until_s else {}
        )
        return View(
            satellites=sorted(satellites, key=lambda one: (_FIRST.get(one.state, 2), one.key)),
            silence=silence,
            is_informed=self._is_informed,
            links={} if silence else self.heartbeat.stations,
            threat_spaces=dict(self._threat_spaces),
            bands={} if silence else bands,
            duals=sorted(duals, key=lambda one: _FIRST.get(one.state, 2)),
        )

    def duals(self, signals: Iterable[Key] | None = None) -> list[DualView]:
        """A log's dual-frequency verdicts: of all spacecraft, or of those that send these."""
        pairs, wanted = pairs_among(self._signals), self._satellites if signals is None else signals
        keys = {(s, key[1]) for key in wanted for p in pairs if p.covers(key) for s in p.family}
        return self._joined([self.satellite_view(key) for key in keys if key in self._satellites])

    def satellite_view(self, key: Key) -> SatelliteView:
        """One satellite of a log, for less work than the whole `view`."""
        return self._satellites[key].view(self.sequence.t_s, 0.0, is_silent=False)

    def _joined(self, satellites: list[SatelliteView]) -> list[DualView]:
        duals = []
        for pair in pairs_among(self._signals):
            by_prn: dict[int, list[SatelliteView]] = {}
            for one in satellites:
                if pair.covers(one.key):
                    by_prn.setdefault(one.key[1], []).append(one)
            t_s, merr_m = self.sequence.t_s, pair.merr_m(self.merrs_m)
            duals += [join(pair, by_prn[prn], t_s, self.setups, merr_m) for prn in sorted(by_prn)]
        return duals

    def _silence(self, now_s: float) -> str:
        why = f" ({self.link_problem})" if self.link_problem else ""
        if self._heard_s is None:
            return f"NO VERDICT: nothing has been heard yet{why}"
        silent_s = now_s - self._heard_s
        return f"SILENT for {silent_s:.0f} s{why}: no verdict" if silent_s > SILENT_AFTER_S else ""

    def _follow(self, record: Common, now_s: float) -> None:
        self.sequence.add(record)
        self.station = record.station
        if self._heard_s is None:
            # A run that is heard from its first record needs no heartbeat, and may end before one.
            self._heard_s, self._is_informed = now_s, record.seq == 0
        if may_be_repeat(record):  # so it is no sign of life
            return
        if self.sequence.has_restarted:
            for satellite in self._satellites.values():
                satellite.restart()
            self.merrs_m.clear()
            self._stopped = _NO_STOP
            self.position = None
            self._signals = {k[0] for k, one in self._satellites.items() if any(_worth(one)[:2])}
        if self.sequence.has_restarted or self.sequence.skipped or self._silence(now_s):
            self._is_informed = False
        self._heard_s = now_s

    def _add_station_event(self, record: StationEvent) -> None:
        self._news.append(Event("station", describe(record), record))
        self.counts["station_events"] += 1
        if record.event == "source_stopped":
            for key, satellite in self._satellites.items():
                if key[0] in record.signals or not record.signals:
                    satellite.forget_epoch()
            if record.signals:
                self._stopped = ",".join(record.signals), self.sequence.t_s + SILENT_AFTER_S

    def _add_heartbeat(self, beat: Heartbeat, now_s: float) -> None:
        self.heartbeat, t_s = beat, self.sequence.t_s
        alerts, withdrawn, missing = (
            list(map(satellite_named, listed or ()))
            for listed in (beat.alerts, beat.withdrawn, beat.missing)
        )
        self._signals.update(SIGNALS.keys() & beat.signals)
        for key in filter(None, alerts):
            self._satellite(key).holds.hold_alert(beat, t_s)
        for key in filter(None, withdrawn):
            self._satellite(key).holds.withdraw(beat, t_s)
        for key in filter(None, missing):
            self._satellite(key).miss(t_s)
        self._is_informed = (
            beat.alerts is not None and "withdrawn" not in beat.damaged and all(alerts + withdrawn)
        )
        is_whole = set(beat.bands.values()) <= {"live"}
        for key, satellite in self._satellites.items() if self._is_informed else ():
            if not is_whole and key[0] not in beat.signals:  # its band may never have spoken
                continue
            epoch = satellite.current_epoch(t_s, now_s)
            if key not in alerts:
                satellite.holds.alert_is_unlisted(beat, epoch)
            if key not in withdrawn:
                satellite.holds.withdrawal_is_unlisted(beat, epoch)

    def _satellite(self, key: Key) -> Satellite:
        if key[0] in SIGNALS:
            self._signals.add(key[0])
        if key not in self._satellites:
            if len(self._satellites) >= MOST_SATELLITES:
                del self._satellites[min(self._satellites.values(), key=_worth).key]
            holds = Holds(key, lambda one: self._news.append(one), self.counts)
            self._satellites[key] = Satellite(key, holds)
        return self._satellites[key]


def _beside(one: SatelliteView, held: list[DualView]) -> SatelliteView:
    """The satellite's view, with a word of what stands against its spacecraft."""
    own = spacecraft(one.key)
    words = next((dual.note for dual in held if dual.spacecraft == own), "")
    if not words or one.state in _FIRST:
        return one
    note = f"{one.note}; and {words}" if one.note else f"No all clear: the satellite's {words}"
    return replace(one, suspicion=words, note=note)


def _worth(satellite: Satellite) -> tuple[bool, ...]:
    holds = satellite.holds
    return bool(holds.alert), bool(holds.withdrawal), holds.has_alerted


def _keep(by_signal: dict[str, Any], signal: str, value: object) -> None:
    if len(by_signal) > _MOST_SIGNALS:
        by_signal.clear()  # the true ones come again
    by_signal[signal] = value
