"""What the network keeps of one satellite from slot to slot, and the records that it gives."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ... import _native
from ..._base.losses import STATIONS_FIELD
from ..._base.records import Record, number
from ..setup import Setup
from .averages import Averages
from .combination import Combination, Fault, Merits, Result
from .fault_bands import NARROWED_SHARE, FaultBands
from .latest_epochs import measurements
from .outbox import Outbox
from .reasons import EXPOSURES, explain, exposures_at
from .satellite_echo import SatelliteEcho
from .station_losses import StationLosses
from .station_reports import CONFIRMING_STATIONS, Satellite, name_of
from .station_verdicts import Protection, StationVerdict, confirmed, holders, protection_by_bounds
from .timeline import LATEST_SLOTS

_CLOCK_RESET_S = 20.0  # an epoch this far back starts a new average; a nearer one is garbled
_ROUNDING_S = 1e-4  # keeps an epoch that is just LATEST_SLOTS old from passing for a newer one
_REFIT_INTERVAL_S = 0.999  # a second, less rounding: a fit searches the whole threat space
# An echo can cancel a threat but for a remainder that raises no alert. Noise seldom gives as much.
_LEAST_REMAINDER_FOT = 0.7
_ALERT_FIELDS = ("fot", "metric", "edges", "window", "threat")
_RELAYED_FIELDS = (*_ALERT_FIELDS, "jump_m", "reason", "reason_code", "restored", "raised_utc")


class SatelliteState:
    def __init__(self, satellite: Satellite, outbox: Outbox) -> None:
        self.in_view = False
        self.is_tested = False  # by the network itself, in the latest slot
        self.is_relayed = False  # its alert is the stations', and not from the network's own test
        self.losses = StationLosses()
        self._lost_at: list[str] = []  # the stations named in the latest slot
        self._satellite, self._outbox = satellite, outbox
        self._averages: dict[str, Averages] = {}  # by station
        self._stations: dict[str, StationVerdict] = {}
        self._verdict = _native.Verdict()
        self._threat: dict[str, Any] | None
        self._fault: Fault | None  # none while its shape is unknown
        self._forget_fault()
        self._fitted_s = -np.inf
        self._echo = SatelliteEcho()

    @property
    def in_alert(self) -> bool:
        return self._verdict.in_alert

    def add_epoch(self, source: str, setup: Setup, time_s: float, epoch: Record) -> bool:
        """False for an epoch that makes no sense."""
        verdict = StationVerdict(setup, time_s, epoch)
        try:
            verdict.check()
            self._add_residuals(source, setup, time_s, epoch)
        except (ValueError, KeyError):
            return False
        self._stations[source] = verdict
        return True

    def _add_residuals(self, source: str, setup: Setup, time_s: float, epoch: Record) -> None:
        averages = self._averages.get(source)
        if epoch.get("residual") is None:
            if averages:
                averages.is_tested = False
            return
        if not averages or averages.setup != setup or time_s < averages.time_s - _CLOCK_RESET_S:
            averages = self._averages[source] = Averages(setup)
        averages.setup = setup
        averages.add(time_s, epoch)

    def is_tested_by_stations(self, slot_s: float) -> bool:
        return any(one.is_tested for one in self._recent_verdicts(slot_s).values())

    def usable_stations(self, slot_s: float) -> dict[str, Averages]:
        """Those with a recent epoch, and with the bins and metrics that most of them have."""
        recent = {
            name: one
            for name, one in self._averages.items()
            if one.is_tested and self._is_recent(one, slot_s)
        }
        kinds = {
            name: (one.setup.chain.bins, one.setup.chain.metrics) for name, one in recent.items()
        }
        usual = Counter(kinds.values()).most_common(1)
        return {name: one for name, one in recent.items() if kinds[name] == usual[0][0]}

    def test(self, stations: dict[str, Averages], tracking_alerts: dict[str, Record]) -> Result:
        """A station that sees a fault by itself is suspect, even if the mean of all hides it."""
        result = Combination(stations).test()
        if result.fot < 1 and not result.suspect_station and not self.in_alert:
            over = [name for name, one in stations.items() if (number(one.epoch, "fot") or 0) >= 1]
            return replace(result, suspect_station=next(iter([*tracking_alerts, *over]), None))
        return result

    def lose(self) -> None:
        told = self._lost_at
        self._lost_at = self.losses.review(self._outbox.time_s, (), is_protected=False)
        # A late station may say why only after the network has lost the satellite.
        if self.in_view or (self._lost_at and not told):
            self.in_view = self.is_tested = False
            stations = {STATIONS_FIELD: self._lost_at} if self._lost_at else {}
            self._send("lost", **explain("reason", "no_station"), **stations)

    def relay(self, alerts: dict[str, Record]) -> None:
        """Makes the stations' alerts the network's."""
        if self.in_alert:
            return
        self._verdict.step(has_standing_fault=True)
        self.is_relayed = True
        first: Record = next(filter(None, alerts.values()), {})
        fields = {name: first[name] for name in _RELAYED_FIELDS if name in first}
        self._send("alert", **dict.fromkeys(_ALERT_FIELDS) | fields, stations=list(alerts))

    def report(
        self,
        result: Result,
        untested: str | None,
        alerts: dict[str, Record],
        *,
        has_standing_fault: bool,
        slot_s: float,
        delay_s: float,
    ) -> None:
        """Steps the verdict by one slot. `delay_s` runs from an epoch's end to its verdict."""
        combination, verdicts = result.combination, self._recent_verdicts(slot_s)
        merits = combination.merits(delay_s)
        tested = {name: one for name, one in verdicts.items() if one.is_tested}
        epochs = {name: one.epoch for name, one in (combination.stations | tested).items()}
        self._update_echo(list(epochs.values()))
        bounding = [name for name, one in verdicts.items() if one.states_bounds]
        if len(bounding) >= CONFIRMING_STATIONS or set(epochs) <= set(bounding):
            protection = self._by_bounds(verdicts, delay_s)
        else:
            protection = self._by_merits(result, merits)
        if bounding:
            protection = _unless_in_alert(protection, verdicts)
        # The stations' tests are finer than the mean's, which a third station can also dilute.
        seeing = [name for name, one in verdicts.items() if one.sees_a_fault]
        is_seen = len(seeing) >= CONFIRMING_STATIONS
        if is_seen and (untested or result.fot < 1):
            self.relay({name: alerts.get(name, {}) for name in seeing})
        outcome = self._verdict.step(
            untested=untested,
            fot=result.fot,
            duration_s=slot_s,
            has_standing_fault=has_standing_fault or is_seen,
            rules_out_fault=self.in_alert and self._rules_out_fault(combination, protection),
            exposure=protection.exposure,
        )
        self.is_tested, self.is_relayed = not outcome.untested, self.is_relayed and self.in_alert
        self._update_threat(result, outcome)
        self._send_epoch(
            outcome,
            protection,
            list(epochs),
            result.suspect_station,
            measurements(
                [one.epoch for one in combination.stations.values()],
                list(combination.weights.values()),
            ),
            fot=result.fot,
            fom=merits.in_time,
            threat_space=combination.stand_in_threat_space,
        )
        if outcome.change:
            self._send_change(outcome.change, result)

    def report_stations(self, alerts: dict[str, Record], slot_s: float, delay_s: float) -> None:
        """As `report`, where the stations have tested it, but none has residuals."""
        verdicts = self._recent_verdicts(slot_s)
        tested = {name: one for name, one in verdicts.items() if one.is_tested}
        epochs, alerting = [one.epoch for one in tested.values()], holders(verdicts)
        self.in_view, self.is_tested = True, False
        if is_confirmed := len(alerting) >= CONFIRMING_STATIONS:
            self.relay({name: alerts.get(name, {}) for name in alerting})
        suspect = alerting[0] if len(alerting) == 1 and not self.in_alert else None
        is_overruled = sum(one.is_nominal for one in tested.values()) >= CONFIRMING_STATIONS
        self._update_echo(epochs)
        protection = _unless_in_alert(self._by_bounds(verdicts, delay_s), verdicts)
        fot = confirmed(tested, "fot")
        outcome = self._verdict.step(
            untested="one_station_only" if suspect and not is_overruled else None,
            fot=fot,
            duration_s=slot_s,
            has_standing_fault=is_confirmed,
            rules_out_fault=not protection.exposure,
            exposure=protection.exposure,
        )
        self.is_relayed = self.is_relayed and self.in_alert
        if outcome.change == "clear":
            self._forget_fault()
        strongest = max(epochs, key=lambda epoch: epoch["cn0_dbhz"])
        self._send_epoch(
            outcome,
            protection,
            list(tested),
            suspect,
            measurements([strongest], [1]),
            fot=fot,
            fom=confirmed(tested, "fom"),
        )
        if outcome.change:
            self._send(outcome.change, **dict.fromkeys(_ALERT_FIELDS) | {"fot": round(fot, 4)})

    def _recent_verdicts(self, slot_s: float) -> dict[str, StationVerdict]:
        return {name: one for name, one in self._stations.items() if self._is_recent(one, slot_s)}

    def _is_recent(self, station: Averages | StationVerdict, slot_s: float) -> bool:
        oldest_s = LATEST_SLOTS * max(slot_s, station.setup.integration_s) - _ROUNDING_S
        return abs(self._outbox.time_s - station.time_s) < oldest_s

    def _update_echo(self, epochs: list[Record]) -> None:
        if words := self._echo.update(epochs, self._outbox.time_s):
            detail = f"{name_of(self._satellite)} has {words}"
            self._send("station", event="satellite_echo", detail=detail)

    def _by_bounds(self, verdicts: dict[str, StationVerdict], delay_s: float) -> Protection:
        protection = protection_by_bounds(verdicts, self._outbox.time_s + delay_s)
        if self._echo.fields:
            return protection._replace(exposure="satellite_echo", station=None)
        return protection

    def _by_merits(self, result: Result, merits: Merits) -> Protection:
        """For stations that state no bounds. One that does counts only as far as its own holds."""
        stations = result.combination.stations
        is_ruled_out = {
            "too_noisy": merits.assessed >= 1,
            "unknown_path": merits.on_paths >= 1,
            "too_slow": merits.in_time >= 1,
            "too_few_stations": len(stations) >= CONFIRMING_STATIONS,
            "satellite_echo": not self._echo.fields,
            # What the stations' own echoes could hide is in their hazard_gain.
            "echo_could_hide": not _LEAST_REMAINDER_FOT <= result.fot < 1,
        }
        for code in EXPOSURES:
            exposed = [name for name, one in stations.items() if code in exposures_at(one.epoch)]
            if exposed or not is_ruled_out.get(code, True):
                return Protection(code, next(iter(exposed), None))
        return Protection(None)

    def _rules_out_fault(self, combination: Combination, protection: Protection) -> bool:
        """A fault of unknown shape may be any hazardous one, and a narrower band may hide any."""
        if not self._fault:
            return not protection.exposure
        share = self._bands.share_left(combination)
        if combination.would_show(self._fault, share):
            return True
        return share < NARROWED_SHARE and not protection.exposure

    def _update_threat(self, result: Result, outcome: _native.Outcome) -> None:
        time_s = self._outbox.time_s
        if not outcome.untested and result.fot >= 1:
            if not self._fault or result.fot > self._fault.fot:
                self._fault = result.combination.fault_in(result)
            self._bands.note(result.combination)
            if outcome.change or abs(time_s - self._fitted_s) > _REFIT_INTERVAL_S:
                self._threat, self._fitted_s = result.combination.fit(result.test), time_s
        if outcome.change == "clear":
            self._forget_fault()

    def _forget_fault(self) -> None:
        self._fault, self._bands = None, FaultBands()
        self._threat = None

    def _send_epoch(
        self,
        outcome: _native.Outcome,
        protection: Protection,
        stations: list[str],
        suspect: str | None,
        measured: dict[str, Any],
        *,
        fot: float,
        fom: float,
        threat_space: str | None = None,
    ) -> None:
        is_protected = not outcome.exposure
        self._lost_at = self.losses.review(self._outbox.time_s, stations, is_protected=is_protected)
        lone = suspect if outcome.untested == "one_station_only" else None
        exposed = protection.station if outcome.state == "nominal" else None
        optional = {
            "suspect_station": suspect,
            STATIONS_FIELD: self._lost_at,
            "threat": self._threat,
            "satellite_echo": self._echo.fields,
            "threat_space": threat_space,
        }
        self._send(
            "epoch",
            **measured,
            fot=None if outcome.untested else round(fot, 4),
            state=outcome.state,
            error_bound_m=protection.error_bound_m if outcome.state == "nominal" else None,
            protected=is_protected,
            fom=round(fom, 4),
            stations=stations,
            **explain("reason", outcome.untested, lone),
            **explain("unprotected_reason", outcome.exposure, exposed),
            **{name: value for name, value in optional.items() if value},
        )

    def _send_change(self, change: str, result: Result) -> None:
        self._send(
            change,
            fot=round(result.fot, 4),
            metric=result.test.metric,
            edges=result.test.edges,
            window=result.test.window.name,
            **({"threat": self._threat} if change == "alert" else {}),
        )

    def _send(self, kind: str, **fields: Any) -> None:
        self._outbox.send(kind, self._satellite, **fields)


def _unless_in_alert(protection: Protection, verdicts: dict[str, StationVerdict]) -> Protection:
    """One station cannot condemn a satellite, but it may be the only one that can see a fault."""
    if alerting := holders(verdicts):
        return protection._replace(exposure="in_alert", station=alerting[0])
    return protection
