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
from .combination import Combination, Merits, Result
from .fault_bands import NARROWED_SHARE, FaultBands
from .latest_epochs import measurements
from .outbox import Outbox
from .reasons import STATIONS_OWN, explain, exposures_at
from .satellite_echo import SatelliteEcho
from .station_losses import StationLosses
from .station_reports import CONFIRMING_STATIONS, Satellite, name_of
from .timeline import LATEST_SLOTS

_CLOCK_RESET_S = 20.0  # an epoch this far back starts a new average; a nearer one is garbled
_ROUNDING_S = 1e-4  # keeps an epoch that is just LATEST_SLOTS old from passing for a newer one
_REFIT_INTERVAL_S = 0.999  # a second, less rounding: a fit searches the whole threat space
_ALERT_FIELDS = ("fot", "metric", "edges", "window", "threat")
_RELAYED_FIELDS = (*_ALERT_FIELDS, "jump_m", "reason", "reason_code", "restored", "raised_utc")


class SatelliteState:
    def __init__(self, satellite: Satellite, outbox: Outbox) -> None:
        self.in_view = False
        self.is_tested = False  # in the latest slot
        self.is_relayed = False  # its alert is the stations', and not from the network's own test
        self.losses = StationLosses()
        self._lost_at: list[str] = []  # the stations named in the latest slot
        self._satellite, self._outbox = satellite, outbox
        self._averages: dict[str, Averages] = {}  # by station
        self._verdict = _native.Verdict()
        self._signature, self._bands = _native.FaultSignature(), FaultBands()
        self._threat: dict[str, Any] | None = None
        self._fitted_s = -np.inf
        self._echo = SatelliteEcho()

    @property
    def in_alert(self) -> bool:
        return self._verdict.in_alert

    def add_epoch(self, source: str, setup: Setup, time_s: float, epoch: Record) -> bool:
        """False for an epoch that makes no sense."""
        averages = self._averages.get(source)
        if epoch.get("residual") is None:
            if averages:
                averages.is_tested = False
            return True
        if not averages or averages.setup != setup or time_s < averages.time_s - _CLOCK_RESET_S:
            averages = self._averages[source] = Averages(setup)
        averages.setup = setup
        try:
            averages.add(time_s, epoch)
        except (ValueError, KeyError):
            return False
        return True

    def usable_stations(self, slot_s: float) -> dict[str, Averages]:
        """Those with a recent epoch, and with the bins and metrics that most of them have."""
        recent = {name: one for name, one in self._averages.items() if self._is_recent(one, slot_s)}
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
        self._verdict.step(has_tracking_fault=True)
        self.is_relayed = True
        first: Record = next(filter(None, alerts.values()), {})
        fields = {name: first[name] for name in _RELAYED_FIELDS if name in first}
        self._send("alert", **dict.fromkeys(_ALERT_FIELDS) | fields, stations=list(alerts))

    def report(
        self,
        result: Result,
        untested: str | None,
        *,
        has_tracking_fault: bool,
        slot_s: float,
        delay_s: float,
    ) -> None:
        """Steps the verdict by one slot. `delay_s` runs from an epoch's end to its verdict."""
        combination = result.combination
        merits = combination.merits(delay_s)
        exposures = {name: exposures_at(one.epoch) for name, one in combination.stations.items()}
        self._update_echo(combination)
        share = self._bands.share_left(combination)
        would_show = self.in_alert and combination.would_show(self._signature, share)
        outcome = self._verdict.step(
            untested=untested,
            fot=result.fot,
            duration_s=slot_s,
            has_tracking_fault=has_tracking_fault,
            would_see_fault=would_show,
            has_narrowed=share < NARROWED_SHARE and not would_show,
            ruled_out=self._ruled_out(result, merits)
            | set(STATIONS_OWN.difference(*exposures.values())),
        )
        self.is_tested, self.is_relayed = not outcome.untested, self.is_relayed and self.in_alert
        self._update_threat(result, outcome)
        self._lost_at = self.losses.review(
            self._outbox.time_s, combination.stations, is_protected=not outcome.exposure
        )
        exposed_station = next(
            (name for name, codes in exposures.items() if outcome.exposure in codes), None
        )
        lone_station = result.suspect_station if untested == "one_station_only" else None
        reasons = {
            **explain("reason", outcome.untested, lone_station),
            **explain("unprotected_reason", outcome.exposure, exposed_station),
        }
        self._send_epoch(result, outcome, merits, reasons)
        if outcome.change:
            self._send_change(outcome.change, result)

    def _is_recent(self, averages: Averages, slot_s: float) -> bool:
        oldest_s = LATEST_SLOTS * max(slot_s, averages.setup.integration_s) - _ROUNDING_S
        return averages.is_tested and abs(self._outbox.time_s - averages.time_s) < oldest_s

    def _update_echo(self, combination: Combination) -> None:
        epochs = [one.epoch for one in combination.stations.values()]
        if words := self._echo.update(epochs, self._outbox.time_s):
            detail = f"{name_of(self._satellite)} has {words}"
            self._send("station", event="satellite_echo", detail=detail)

    def _ruled_out(self, result: Result, merits: Merits) -> set[str]:
        """Of the reasons against protection that the network works out anew."""
        is_ruled_out = {
            "too_noisy": merits.assessed >= 1,
            "unknown_path": merits.on_paths >= 1,
            "too_slow": merits.in_time >= 1,
            "too_few_stations": len(result.combination.stations) >= CONFIRMING_STATIONS,
            "satellite_echo": not self._echo.fields,
            # What the stations' own echoes could hide is in their hazard_gain.
            "echo_could_hide": not _native.may_be_cancelled(result.fot),
        }
        return {code for code, holds in is_ruled_out.items() if holds}

    def _update_threat(self, result: Result, outcome: _native.Outcome) -> None:
        time_s = self._outbox.time_s
        if not outcome.untested and result.fot >= 1:
            # It must show again without the best station, which may see far more of it.
            self._signature.remember(result.weakest.residual, result.fot)
            self._bands.note(result.combination)
            if outcome.change or abs(time_s - self._fitted_s) > _REFIT_INTERVAL_S:
                self._threat, self._fitted_s = result.combination.fit(result.test), time_s
        if outcome.change == "clear":
            self._signature, self._bands = _native.FaultSignature(), FaultBands()
            self._threat = None

    def _send_epoch(
        self, result: Result, outcome: _native.Outcome, merits: Merits, reasons: dict[str, Any]
    ) -> None:
        optional = {
            "suspect_station": result.suspect_station,
            STATIONS_FIELD: self._lost_at,
            "threat": self._threat,
            "satellite_echo": self._echo.fields,
            "threat_space": result.combination.stand_in_threat_space,
        }
        self._send(
            "epoch",
            **measurements(result.combination),
            fot=None if outcome.untested else round(result.fot, 4),
            state=outcome.state,
            protected=not outcome.exposure,
            fom=round(merits.in_time, 4),
            stations=list(result.combination.stations),
            **reasons,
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
