"""Takes the stations' records, and gives the network's."""

import functools
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ... import _native
from ..._base.records import Record, number
from ..._base.times import utc_text
from ..._design.requirements import live_requirement
from ..._design.rules import LATENCY_S
from ..setup import Setup
from .averages import Averages
from .notices import Notices, Satellite, name_of
from .panel import Panel, Test, plan_and_rule
from .present import may_differ_by_design, measurements, taints
from .reasons import STATIONS_OWN, explain, exposures_at
from .satellite_echo import SatelliteEcho
from .timeline import LATEST_SLOTS, Entry, Timeline

_CLOCK_RESET_S = 20.0
# Where stations compare satellites with each other, one that they have not yet excluded shows in
# the others' residuals, at up to about half its size.
_LEAST_SHARE_OF_WORST = 0.7
_CONFIRMING_STATIONS = 2
_RELAYED_FIELDS = ("fot", "metric", "edges", "window", "threat", "jump_m", "reason", "reason_code")


@dataclass
class _State:
    verdict: _native.Verdict = field(default_factory=_native.Verdict)
    signature: _native.FaultSignature = field(default_factory=_native.FaultSignature)
    stations: dict[str, Averages] = field(default_factory=dict)
    threat: dict[str, Any] | None = None
    fitted_s: float = -np.inf
    in_view: bool = False
    echo: SatelliteEcho = field(default_factory=SatelliteEcho)


class Network:
    """`now_s` is the wall clock for sockets, and the records' own time for logs."""

    def __init__(
        self,
        sources: Sequence[str],
        name: str,
        wait_s: float,
        now_s: float,
        use_utc: bool | None = None,
        requirement: str | None = None,
    ) -> None:
        self._requirement = functools.cache(lambda signal: live_requirement(signal, requirement))
        self._sources, self._name = sources, name
        self._timeline = Timeline(sources, wait_s, now_s, use_utc)
        self._setups: dict[tuple[str, str], Setup] = {}
        self._states: dict[Satellite, _State] = defaultdict(_State)
        self._notices = Notices()
        self._garbled: Counter[str] = Counter()
        self._health: dict[str, str] = {}
        self._out: list[Record] = []
        self._sequence = 0
        self._origin_s: float | None = None
        self._time_s = 0.0
        self._next_heartbeat_s = now_s + 1
        self._wait_s, self._closed_s = wait_s, now_s

    def add(self, source: str, record: Record | None, now_s: float) -> None:
        """None stands for a message that is no record."""
        try:
            if record is None:
                raise ValueError
            self._notices.add(source, record)
            if record["type"] == "alert":  # it may be an old one, sent again for a new subscriber
                return
            if record["type"] == "setup":
                self._add_setup(source, Setup.read(record))
            setup = (
                self._setups.get((source, record["signal"])) if record["type"] == "epoch" else None
            )
            self._timeline.add(source, record, setup.integration_s if setup else None, now_s)
        except ValueError:
            self._garbled[source] += 1

    def advance(self, now_s: float, *, ended: bool = False) -> list[Record]:
        """The records that are ready."""
        for time_s, entries in self._timeline.complete(now_s, ended=ended):
            if self._origin_s is None or time_s < self._time_s:  # `t` never runs back
                self._origin_s = time_s - self._timeline.slot_s - self._elapsed_s()
            self._time_s, self._closed_s = time_s, now_s
            self._close_slot(entries)
        longest_s = max((setup.integration_s for setup in self._setups.values()), default=0)
        if now_s - self._closed_s > LATEST_SLOTS * longest_s + self._wait_s:
            for satellite in self._states:  # with no epochs, no slot closes to say so
                self._lose(satellite)
        if now_s >= self._next_heartbeat_s:
            self._next_heartbeat_s = now_s + 1 - 1e-6
            self._relay_tracking_alerts()
            self._send_heartbeat(now_s)
        records, self._out = self._out, []
        return records

    def _add_setup(self, source: str, setup: Setup) -> None:
        chain = replace(setup.chain, requirement=self._requirement(setup.chain.signal))
        self._setups[source, chain.signal.name] = replace(setup, chain=chain)
        plan_and_rule(chain)  # now, rather than when a verdict is due

    def _close_slot(self, entries: list[Entry]) -> None:
        for source, time_s, epoch in entries:
            self._add_epoch(source, time_s, epoch)
        self._relay_tracking_alerts()
        panels = {}
        for satellite, state in sorted(self._states.items()):
            if present := self._present(state):
                panels[satellite] = Panel(present), present
                state.in_view = True
            else:
                self._lose(satellite)
        verdicts = {satellite: panel.judge() for satellite, (panel, _) in panels.items()}
        for satellite, (panel, present) in panels.items():
            test, fot, culprit = verdicts[satellite]
            if fot < 1:
                culprit = culprit or self._dissenter(satellite, present)
            reason = None
            if culprit and not self._can_outvote(present, culprit):
                reason = "one_station_only"
            elif fot >= 1 and may_differ_by_design(satellite[1], present):
                reason = "unlike_payload"
            elif fot >= 1 and any(
                other[0] == satellite[0]
                and fot < _LEAST_SHARE_OF_WORST * verdicts[other][1]
                and taints(theirs)
                for other, (_, theirs) in panels.items()
            ):
                reason = "deformed_peer"
            self._report(satellite, panel, present, test, fot, culprit, reason)

    def _relay_tracking_alerts(self) -> None:
        for satellite, alerts in sorted(self._notices.tracking_alerts.items()):
            if len(alerts) < _CONFIRMING_STATIONS or self._states[satellite].verdict.in_alert:
                continue
            self._states[satellite].verdict.step(has_tracking_fault=True)
            first = next(iter(alerts.values()))
            self._send(
                "alert",
                satellite,
                **{name: first[name] for name in _RELAYED_FIELDS if name in first},
                stations=list(alerts),
            )

    def _dissenter(self, satellite: Satellite, present: dict[str, Averages]) -> str | None:
        """A station that sees a fault by itself, which the mean of all may hide."""
        if self._states[satellite].verdict.in_alert:
            return None
        names = [name for name, one in present.items() if (number(one.epoch, "fot") or 0) >= 1]
        return next(iter([*self._notices.tracking_alerts[satellite], *names]), None)

    def _lose(self, satellite: Satellite) -> None:
        if self._states[satellite].in_view:
            self._states[satellite].in_view = False
            self._send("lost", satellite, **explain("reason", "no_station"))

    def _can_outvote(self, present: dict[str, Averages], culprit: str) -> bool:
        """Two others can, if they have looked as lately as it has."""
        seen_s = present[culprit].time_s if culprit in present else self._time_s
        since_s = seen_s - self._timeline.slot_s / 2
        others = [one for name, one in present.items() if name != culprit]
        return sum(one.time_s >= since_s for one in others) >= _CONFIRMING_STATIONS

    def _add_epoch(self, source: str, time_s: float, epoch: Record) -> None:
        setup = self._setups[source, epoch["signal"]]
        if not setup.chain.signal.has_prn(epoch["prn"]):
            return
        stations = self._states[epoch["signal"], epoch["prn"]].stations
        averages = stations.get(source)
        if epoch.get("residual") is None:
            if averages:
                averages.is_tested = False
            return
        if not averages or averages.setup != setup or time_s < averages.time_s - _CLOCK_RESET_S:
            averages = stations[source] = Averages(setup)
        averages.setup = setup
        try:
            averages.add(time_s, epoch)
        except (ValueError, KeyError):
            self._garbled[source] += 1

    def _present(self, state: _State) -> dict[str, Averages]:
        """Those with a recent epoch, and with the bins and metrics that most of them have."""
        recent = {
            name: one
            for name, one in state.stations.items()
            if one.is_tested
            and abs(self._time_s - one.time_s)
            < LATEST_SLOTS * max(self._timeline.slot_s, one.setup.integration_s) - 1e-4
        }
        kinds = {
            name: (one.setup.chain.bins, one.setup.chain.metrics) for name, one in recent.items()
        }
        usual = Counter(kinds.values()).most_common(1)
        return {name: one for name, one in recent.items() if kinds[name] == usual[0][0]}

    def _report(
        self,
        satellite: Satellite,
        panel: Panel,
        present: dict[str, Averages],
        test: Test,
        fot: float,
        culprit: str | None,
        untested: str | None,
    ) -> None:
        state = self._states[satellite]
        merits = panel.merits(LATENCY_S + self._wait_s)
        exposed = {name: exposures_at(one.epoch) for name, one in present.items()}
        shown = dict(
            zip(
                ("too_noisy", "unknown_path", "too_slow"), (one >= 1 for one in merits), strict=True
            )
        )
        if news := state.echo.update([one.epoch for one in present.values()], self._time_s):
            self._send(
                "station",
                satellite,
                event="satellite_echo",
                detail=f"{name_of(satellite)} has {news}",
            )
        shown["too_few_stations"] = len(present) >= 2
        shown["satellite_echo"] = not state.echo.fields
        # What the stations' own echoes could hide is in their hazard_gain.
        shown["echo_could_hide"] = not _native.may_be_cancelled(fot)
        outcome = state.verdict.step(
            untested=untested,
            fot=fot,
            duration_s=self._timeline.slot_s,
            has_tracking_fault=len(self._notices.tracking_alerts[satellite])
            >= _CONFIRMING_STATIONS,
            would_see_fault=state.verdict.in_alert and panel.would_show(state.signature),
            ruled_out={code for code, holds in shown.items() if holds}
            | set(STATIONS_OWN.difference(*exposed.values())),
        )
        if not outcome.untested and fot >= 1:
            state.signature.remember(test.residual, fot)
            if outcome.change or abs(self._time_s - state.fitted_s) > 0.999:
                state.threat, state.fitted_s = panel.fit(test), self._time_s
        if outcome.change == "clear":
            state.signature, state.threat = _native.FaultSignature(), None
        at_fault = next(
            (name for name, codes in exposed.items() if outcome.exposure in codes), None
        )
        optional = {
            "suspect_station": culprit,
            "threat": state.threat,
            "satellite_echo": state.echo.fields,
            "threat_space": panel.borrowed_threat_space,
        }
        self._send(
            "epoch",
            satellite,
            **measurements(panel, present),
            fot=None if outcome.untested else round(fot, 4),
            state=outcome.state,
            protected=not outcome.exposure,
            fom=round(merits[-1], 4),
            stations=list(present),
            **explain(
                "reason", outcome.untested, culprit if untested == "one_station_only" else None
            ),
            **explain("unprotected_reason", outcome.exposure, at_fault),
            **{name: value for name, value in optional.items() if value},
        )
        if outcome.change:
            fields = {
                "fot": round(fot, 4),
                "metric": test.metric,
                "edges": test.edges,
                "window": test.window.name,
            }
            threat = {"threat": state.threat} if outcome.change == "alert" else {}
            self._send(outcome.change, satellite, **fields, **threat)

    def _send_heartbeat(self, now_s: float) -> None:
        for source in self._sources:
            health = self._timeline.health(source, now_s)
            if health != self._health.get(source, health):
                self._send("station", None, event="link", detail=f"{source} is {health}")
            self._health[source] = health
            if health == "silent":
                self._notices.forget(source)
        names = {key: name_of(key) for key in sorted(self._states)}
        is_blind = "live" not in self._health.values()
        in_view = [
            name for key, name in names.items() if self._states[key].in_view and not is_blind
        ]
        self._send(
            "heartbeat",
            None,
            load=None,
            tracked=len(in_view),
            satellites=in_view,
            alerts=[name for key, name in names.items() if self._states[key].verdict.in_alert],
            missing=sorted(set().union(*self._notices.missing.values()) - set(in_view)),
            stations=dict(self._health),
            garbled=dict(self._garbled),
        )

    def _elapsed_s(self) -> float:
        return 0.0 if self._origin_s is None else self._time_s - self._origin_s

    def _send(self, kind: str, satellite: Satellite | None, **fields: Any) -> None:
        record = {
            "v": 1,
            "type": kind,
            "seq": self._sequence,
            "station": self._name,
            "t": round(self._elapsed_s(), 6),
        }
        if self._timeline.uses_utc and self._origin_s is not None:
            record["utc"] = utc_text(self._time_s)
        if satellite:
            record["signal"], record["prn"] = satellite
        self._out.append(record | fields)
        self._sequence += 1
