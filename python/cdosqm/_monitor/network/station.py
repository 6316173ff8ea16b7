"""What one station has said, in the form that the judge takes."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ... import _native
from ..._base.checks import within
from ..._base.records import Record, fitted_echoes, number, numbers, satellite_named
from ..._base.times import ROUNDING_S
from ..._design.rules import FAST_WINDOW_S, LATENCY_S
from ..._model.signals import Signal, find_signal
from .threat_cells import ThreatCells

Satellite = tuple[str, int]

SCORE_ROWS = ("shares", "sigmas", "common", "sure_shares", "sure_sigmas", "sure_common")
UNKNOWN_SIGMA = 100.0
_UNKNOWN_SCORE = np.array([[0], [UNKNOWN_SIGMA], [0]] * 2)
_REASONS = frozenset(_native.reason_words())


@dataclass(frozen=True)
class SignalSetup:
    signal: Signal
    integration_s: float
    time_to_alert_s: float
    cells: ThreatCells  # the network's
    places: NDArray[np.intp] | None  # of those among the station's, unless they are the same

    def timeliness(self, age_s: float, slot_s: float) -> float:
        """Of the time that the station allowed a fault to fill its average, the share that is left.

        A verdict stands until the next one, a slot later.
        """
        allowed_s = min(FAST_WINDOW_S, self.time_to_alert_s - LATENCY_S - self.integration_s)
        left_s = self.cells.requirement.time_to_alert_s - age_s - max(slot_s, self.integration_s)
        return min(max(left_s + ROUNDING_S, 0) / allowed_s, 1) if allowed_s > 0 else 0


@dataclass(frozen=True)
class Report:
    """One epoch of one satellite."""

    epoch: Record
    setup: SignalSetup
    fot: float | None
    bound_m: float
    cdos: NDArray[np.float64]  # rising, their sigmas, and falling
    scores: _native.Scores | None
    echoes: _native.StationEchoes | None


class Station:
    def __init__(self, index: int, cells_for: Callable[[Signal], ThreatCells]) -> None:
        self.index, self.name = index, ""
        # What stands. A record is empty if only a heartbeat or an epoch has told of it.
        self.alerts: dict[Satellite, Record] = {}
        self.withdrawals: dict[Satellite, Record] = {}
        self.missing: set[str] = set()
        self.bands: dict[str, bool] = {}  # whether each is live, if it has several
        self.signals: set[str] = set()  # of the live ones
        self.setups: dict[str, SignalSetup] = {}
        self._cells_for = cells_for
        self._heard: dict[Satellite, Record] = {}  # alerts that may be repeats from long ago
        self._have_set: set[Satellite] = set()

    def forget_what_stands(self) -> None:
        """A silent station cannot say that its alerts and withdrawals have ended."""
        self.alerts, self.withdrawals = {}, {}

    def add(self, record: Record) -> Report | None:
        """Raises ValueError for a record that makes no sense."""
        try:
            return self._add(record)
        except (KeyError, TypeError, AttributeError, IndexError):
            raise ValueError from None

    def _add(self, record: Record) -> Report | None:
        kind, self.name = record["type"], str(record.get("station", self.name))
        if kind == "heartbeat":
            self._add_heartbeat(record)
        elif kind == "setup":
            self._add_setup(record)
        elif kind == "alert":
            self._heard[_satellite(record)] = record
        elif kind == "clear":
            self.alerts.pop(_satellite(record), None)
        elif kind == "withdrawn":
            self.withdrawals[_satellite(record)] = record
        elif kind == "reinstated":
            self.withdrawals.pop(_satellite(record), None)
            if record.get("reason_code") == "has_set":
                self._have_set.add(_satellite(record))
        elif kind == "epoch" and (setup := self.setups.get(record["signal"])):
            return self._report(record, setup) if setup.signal.has_prn(record["prn"]) else None
        return None

    def _add_heartbeat(self, beat: Record) -> None:
        if isinstance(beat.get("alerts"), list):
            self.alerts = {key: self._heard.get(key, {}) for key in _listed(beat["alerts"])}
            self._heard = {key: one for key, one in self.alerts.items() if one}
        if isinstance(beat.get("withdrawn"), list):
            known = self.withdrawals
            self.withdrawals = {key: known.get(key, {}) for key in _listed(beat["withdrawn"])}
        missing = beat.get("missing")
        self.missing = set(map(str, missing)) if isinstance(missing, list) else set()
        self.bands = {name: state == "live" for name, state in beat.get("bands", {}).items()}
        live = ",".join(name for name, is_live in self.bands.items() if is_live)
        self.signals = set(live.split(",") if self.bands else beat.get("signals", self.setups))

    def _add_setup(self, record: Record) -> None:
        signal = find_signal(record["signal"])
        cells, table = self._cells_for(signal), record["threat_cells"]
        self.setups[signal.name] = SignalSetup(
            signal,
            within("integration", record["integration_s"], 0.005, 600, ""),
            within("time to alert", record["time_to_alert_s"], 0, 1e9, ""),
            cells,
            None if table == cells.table else cells.places_in(table),
        )

    def _report(self, epoch: Record, setup: SignalSetup) -> Report:
        key, count = _satellite(epoch), len(epoch["cdo"])
        cdos = numbers([*epoch["cdo"], *epoch["cdo_sigma"], *epoch["cdo_falling"]], 3 * count)
        cn0_dbhz, bound_m = number(epoch, "cn0_dbhz"), number(epoch, "error_bound_m")
        if cn0_dbhz is None or epoch["state"] not in ("nominal", "alert", "unmonitored"):
            raise ValueError
        # A bound over other threats, or for other users, says nothing of the network's.
        is_bounded = epoch["state"] == "nominal" and setup.places is None
        report = Report(
            epoch,
            setup,
            number(epoch, "fot"),
            bound_m if is_bounded and bound_m is not None and bound_m >= 0 else math.inf,
            cdos.reshape(3, count),
            _scores(epoch["evidence"], setup) if epoch.get("evidence") else None,
            _native.StationEchoes(cn0_dbhz, fitted_echoes(epoch)) if "echoes" in epoch else None,
        )
        if epoch["state"] == "alert":
            self.alerts[key] = self._heard.get(key, {})
        if epoch.get("reason_code") == "below_mask":
            self._have_set.add(key)
        else:
            self._have_set.discard(key)
        return report

    def has_seen_it_set(self, key: Satellite) -> bool:
        return key in self._have_set

    def suspicion(self, key: Satellite) -> str | None:
        if (record := self.withdrawals.get(key)) is None:
            return None
        return _known(record.get("reason_code")) or "suspect_shape"

    def absent_finding(self, key: Satellite, *, has_set: bool = False) -> _native.Finding:
        seen = _native.Observation(
            has_standing_fault=key in self.alerts, suspicion=self.suspicion(key), has_set=has_set
        )
        return _native.Finding(self.index, seen)

    def finding(
        self, key: Satellite, report: Report, timeliness: float, slots_behind: int
    ) -> _native.Finding:
        if report.fot is None or (suspicion := self.suspicion(key)) == "vanished":
            return self.absent_finding(key)
        in_alert = key in self.alerts or report.epoch["state"] == "alert"
        seen = _native.Observation(
            untested=None,
            fot=report.fot,
            has_standing_fault=in_alert,
            rules_out_fault=not in_alert,
            exposure=_known(report.epoch.get("unprotected_reason_code")),
            suspicion=suspicion,
            rules_out_suspicion=not suspicion,
        )
        return _native.Finding(
            self.index, seen, report.bound_m, timeliness, slots_behind, report.scores, report.echoes
        )


def _satellite(record: Record) -> Satellite:
    return record["signal"], record["prn"]


def _listed(names: list[object]) -> list[Satellite]:
    return list(filter(None, map(satellite_named, names)))


def _known(code: object) -> str | None:
    """The reason code, if this release knows it. A later one may have more."""
    return code if isinstance(code, str) and code in _REASONS else None


def _scores(evidence: Record, setup: SignalSetup) -> _native.Scores:
    try:
        rows = np.array([evidence[name] for name in SCORE_ROWS], float) / 1e3
    except OverflowError:
        raise ValueError from None
    if setup.places is not None:
        rows = np.hstack([rows, _UNKNOWN_SCORE])[:, setup.places]
    lags_s, sigmas_s = (1e-9 * numbers(evidence[name], 2) for name in ("lags_ns", "lag_sigmas_ns"))
    limits_ns = numbers(evidence.get("lag_limits_ns", [None] * 2), 2)
    limits_s = 1e-9 * np.nan_to_num(limits_ns, nan=np.inf)
    return _native.Scores(setup.cells.bank, rows, lags_s, sigmas_s, limits_s, evidence["fill"])
