"""Takes the stations' records, and gives the network's."""

import functools
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ..._base.records import Record
from ..._design.requirements import live_requirement
from ..._design.rules import LATENCY_S
from ..setup import Setup
from .attribution import untested_reason
from .combination import Result, plan_and_rule
from .outbox import Outbox
from .satellite import SatelliteState
from .station_reports import CONFIRMING_STATIONS, Satellite, StationReports, name_of
from .timeline import LATEST_SLOTS, Entry, Timeline

_HEARTBEAT_S = 1  # as a station's
_ROUNDING_S = 1e-6  # of the times in records, which must not put a heartbeat off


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
        self._sources, self._has_own_requirement = sources, bool(requirement)
        self._timeline = Timeline(sources, wait_s, now_s, use_utc)
        self._outbox = Outbox(name, self._timeline)
        self._setups: dict[tuple[str, str], Setup] = {}
        self._states: dict[Satellite, SatelliteState] = {}
        self._reports = StationReports()
        self._garbled: Counter[str] = Counter()
        self._health: dict[str, str] = {}
        self._next_heartbeat_s = now_s + _HEARTBEAT_S
        self._wait_s, self._closed_s = wait_s, now_s
        self._delay_s = LATENCY_S + wait_s  # from an epoch's end to its verdict

    def add(self, source: str, record: Record | None, now_s: float) -> None:
        """None stands for a message that is no record."""
        try:
            if record is None:
                raise ValueError
            self._reports.add(source, record)
            if record["type"] == "alert":  # it may be an old one, sent again for a new subscriber
                return
            if record["type"] == "setup":
                self._add_setup(source, Setup.read(record))
            setup = self._setup_for(source, record)
            self._timeline.add(source, record, setup.integration_s if setup else None, now_s)
            if setup and setup.chain.signal.has_prn(record["prn"]):
                self._state((record["signal"], record["prn"])).losses.add(source, record)
        except ValueError:
            self._garbled[source] += 1

    def advance(self, now_s: float, *, ended: bool = False) -> list[Record]:
        """The records that are ready."""
        for time_s, entries in self._timeline.complete(now_s, ended=ended):
            self._outbox.move_to(time_s)
            self._closed_s = now_s
            self._close_slot(entries)
        longest_s = max((setup.integration_s for setup in self._setups.values()), default=0)
        if now_s - self._closed_s > LATEST_SLOTS * longest_s + self._wait_s:
            for state in self._states.values():  # with no epochs, no slot closes to say so
                state.lose()
        if now_s >= self._next_heartbeat_s:
            self._next_heartbeat_s = now_s + _HEARTBEAT_S - _ROUNDING_S
            self._relay_tracking_alerts()
            self._update_health(now_s)
            self._relay_untested_alerts()
            self._send_heartbeat()
        return self._outbox.take()

    def _add_setup(self, source: str, setup: Setup) -> None:
        requirement = self._requirement(setup.chain.signal)
        if self._has_own_requirement and setup.merr_m is not None:
            setup = replace(setup, merr_m=min(setup.merr_m, requirement.merr_m))
        chain = replace(setup.chain, requirement=requirement)
        self._setups[source, chain.signal.name] = replace(setup, chain=chain)
        plan_and_rule(chain)  # now, rather than when a verdict is due

    def _setup_for(self, source: str, record: Record) -> Setup | None:
        is_needed = record["type"] in ("epoch", "lost")
        return self._setups.get((source, record["signal"])) if is_needed else None

    def _state(self, satellite: Satellite) -> SatelliteState:
        if satellite not in self._states:
            self._states[satellite] = SatelliteState(satellite, self._outbox)
        return self._states[satellite]

    def _close_slot(self, entries: list[Entry]) -> None:
        for source, time_s, epoch in entries:
            self._add_epoch(source, time_s, epoch)
        self._relay_tracking_alerts()
        results = self._test_satellites()
        confirmed = self._reports.confirmed_alerts()
        for satellite in results:
            self._report(satellite, results, is_confirmed=satellite in confirmed)
        self._relay_untested_alerts()

    def _add_epoch(self, source: str, time_s: float, epoch: Record) -> None:
        setup = self._setups[source, epoch["signal"]]
        if not setup.chain.signal.has_prn(epoch["prn"]):
            return
        state = self._state((epoch["signal"], epoch["prn"]))
        if not state.add_epoch(source, setup, time_s, epoch):
            self._garbled[source] += 1

    def _relay_tracking_alerts(self) -> None:
        for satellite, alerts in sorted(self._reports.tracking_alerts.items()):
            if len(alerts) >= CONFIRMING_STATIONS:
                self._state(satellite).relay(alerts)

    def _relay_untested_alerts(self) -> None:
        """Without a test of its own, the network has nothing to set against the stations' word."""
        for satellite, alerts in sorted(self._reports.confirmed_alerts().items()):
            if not (state := self._state(satellite)).is_tested:
                state.relay(alerts)

    def _test_satellites(self) -> dict[Satellite, Result]:
        """Those that have no residuals go by the stations' own tests, or else are lost."""
        results, slot_s = {}, self._timeline.slot_s
        for satellite, state in sorted(self._states.items()):
            if stations := state.usable_stations(slot_s):
                state.in_view = True
                results[satellite] = state.test(stations, self._reports.tracking_alerts[satellite])
            elif state.is_tested_by_stations(slot_s):
                state.report_stations(self._reports.alerts_on(satellite), slot_s, self._delay_s)
            else:
                state.lose()
        return results

    def _report(
        self, satellite: Satellite, results: dict[Satellite, Result], *, is_confirmed: bool
    ) -> None:
        signal, prn = satellite
        result, slot_s = results[satellite], self._timeline.slot_s
        same_signal = (one for (name, _), one in results.items() if name == signal)
        state = self._states[satellite]
        is_untrackable = len(self._reports.tracking_alerts[satellite]) >= CONFIRMING_STATIONS
        state.report(
            result,
            untested_reason(prn, result, same_signal, self._outbox.time_s, slot_s),
            self._reports.alerts_on(satellite),
            # Only the stations know what a relayed fault looked like, and so when it has gone.
            has_standing_fault=is_untrackable or (is_confirmed and state.is_relayed),
            slot_s=slot_s,
            delay_s=self._delay_s,
        )

    def _update_health(self, now_s: float) -> None:
        for source in self._sources:
            health = self._timeline.health(source, now_s)
            if health != self._health.get(source, health):
                self._outbox.send("station", None, event="link", detail=f"{source} is {health}")
            self._health[source] = health
            if health == "silent":
                self._reports.forget(source)

    def _send_heartbeat(self) -> None:
        names = {key: name_of(key) for key in sorted(self._states)}
        is_blind = "live" not in self._health.values()
        in_view = [
            name for key, name in names.items() if self._states[key].in_view and not is_blind
        ]
        self._outbox.send(
            "heartbeat",
            None,
            load=None,
            tracked=len(in_view),
            satellites=in_view,
            alerts=[name for key, name in names.items() if self._states[key].in_alert],
            missing=sorted(set().union(*self._reports.missing.values()) - set(in_view)),
            stations=dict(self._health),
            garbled=dict(self._garbled),
        )
