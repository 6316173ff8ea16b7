"""Puts one satellite's reports before the judge, and writes its ruling as records."""

import cmath
import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from ... import _native
from ..._base.records import Record, number
from ..._base.times import ROUNDING_S
from .outbox import Outbox, name_of
from .station import Report, Satellite, Station
from .threat_cells import ThreatCells
from .timeline import LATEST_SLOTS, Entry

QUORUM = 2  # what one station alone says may be a fault of its own
_WORDS = _native.reason_words()
_ALERT_FIELDS = ("fot", "metric", "edges", "window", "threat")
_RELAYED_FIELDS = (*_ALERT_FIELDS, "jump_m", "reason", "reason_code", "restored", "raised_utc")


class NetworkSatellite:
    def __init__(self, key: Satellite, stations: Mapping[str, Station], outbox: Outbox) -> None:
        self.in_view = False
        self.due_s = math.inf  # by when it must have been judged again
        self._key, self._stations, self._outbox = key, stations, outbox
        self._latest: dict[str, Entry[Report]] = {}  # by source
        self._judge = _native.Judge(QUORUM)
        self._has_echo = False

    @property
    def verdict(self) -> _native.Verdict:
        return self._judge.verdict

    def add(self, entry: Entry[Report]) -> None:
        self._latest[entry.source] = entry

    def judge_unseen(self, now_s: float) -> None:
        """Judges by the stations' standing alerts and withdrawals, when none has a recent epoch."""
        self._latest.clear()
        self.judge(0, 0, now_s)

    def pass_on_alerts(self) -> None:
        """Repeats a station's alerts, where no other station could confirm them."""
        if self._holders() and not self.verdict.in_alert:
            self._judge.restore()
            self._send("alert", **self._alert_fields(None, None))

    def judge(self, slot_s: float, wait_s: float, now_s: float) -> None:
        """At the end of a slot."""
        recent = {
            source: entry
            for source, entry in self._latest.items()
            if source in self._stations
            and entry.item.fot is not None
            and abs(self._outbox.time_s - entry.time_s) + ROUNDING_S
            < LATEST_SLOTS * max(slot_s, entry.item.setup.integration_s)
        }
        reports = {source: entry.item for source, entry in recent.items()}
        ages_s = {
            source: max(now_s - entry.made_s, self._outbox.time_s - entry.time_s)
            for source, entry in recent.items()
        }
        findings = {
            source: self._stations[source].finding(
                self._key,
                entry.item,
                # The next verdict, which replaces this one, may have to wait.
                entry.item.setup.timeliness(max(ages_s[source], wait_s), slot_s),
                max(round((self._outbox.time_s - entry.time_s) / slot_s), 0),
            )
            for source, entry in recent.items()
        }
        cells = next((report.setup.cells for report in reports.values()), None)
        ruling = self._judge.judge(
            self._with_the_absent(findings),
            cells.bank if cells else None,
            cells.requirement.merr_m if cells else 0,
            slot_s if reports else 0,
            now_s,
        )
        if cells:
            shortest_s = min(report.setup.integration_s for report in reports.values())
            self.due_s = now_s + LATEST_SLOTS * shortest_s
            self._tell_of_echo(ruling)
            self._send_epoch(ruling, cells, reports, ages_s)
        elif self.in_view:
            self._send("lost", **_explain("reason", "no_station"), **self._vanishings())
        self.in_view = bool(reports)
        self._send_change(ruling, cells)

    def _with_the_absent(self, findings: dict[str, _native.Finding]) -> list[_native.Finding]:
        key, stations = self._key, self._stations.values()
        # A satellite sets at each station in its own time.
        is_elsewhere = findings or self._holders() or any(one.suspicion(key) for one in stations)
        return [
            findings.get(source)
            or one.absent_finding(key, has_set=not is_elsewhere and one.has_seen_it_set(key))
            for source, one in self._stations.items()
        ]

    def _holders(self) -> dict[str, Record]:
        stations = self._stations.items()
        return {name: one.alerts[self._key] for name, one in stations if self._key in one.alerts}

    def _vanishings(self) -> dict[str, list[str]]:
        stations = self._stations.items()
        names = [name for name, one in stations if one.suspicion(self._key) == "vanished"]
        return {"lost_suddenly_at": names} if names else {}

    def _source(self, index: int | None) -> str | None:
        return next((name for name, one in self._stations.items() if one.index == index), None)

    def _tell_of_echo(self, ruling: _native.Ruling) -> None:
        if (echo := ruling.satellite_echo) and not self._has_echo:
            detail = (
                f"{name_of(self._key)} has an echo of {abs(echo[1]):.2f} at {1e9 * echo[0]:.0f} ns "
                "at the stations alike, so it is inside the satellite"
            )
            self._send("station", event="satellite_echo", detail=detail)
        self._has_echo = bool(echo)

    def _send_epoch(
        self,
        ruling: _native.Ruling,
        cells: ThreatCells,
        reports: dict[str, Report],
        ages_s: dict[str, float],
    ) -> None:
        outcome, suspect = ruling.outcome, self._source(ruling.suspect)
        is_nominal, echo = outcome.state == "nominal", ruling.satellite_echo
        foms = sorted(number(one.epoch, "fom") or 0 for one in reports.values())
        optional = {
            "suspect_station": suspect,
            "threat": outcome.state == "alert" and self._threat(ruling, cells),
            "threat_space": cells.requirement.caveat and cells.requirement.origin,
            "satellite_echo": echo
            and {
                "delay_s": round(echo[0], 10),
                "amplitude": round(abs(echo[1]), 3),
                "phase_rad": round(cmath.phase(echo[1]), 2),
            },
        }
        self._send(
            "epoch",
            **_measurements(list(reports.values())),
            integration_s=min(one.setup.integration_s for one in reports.values()),
            fot=None if outcome.untested else round(ruling.fot, 4),
            state=outcome.state,
            error_bound_m=_metres(ruling.bound_m) if is_nominal else None,
            protected=not outcome.exposure,
            fom=round(foms[-QUORUM], 4) if len(foms) >= QUORUM else 0,
            stations=list(reports),
            by_station={
                source: {
                    "station": self._stations[source].name,
                    "state": one.epoch["state"],
                    "fot": one.fot,
                    "error_bound_m": number(one.epoch, "error_bound_m"),
                    "cn0_dbhz": one.epoch["cn0_dbhz"],
                    "age_s": round(ages_s[source], 3),
                }
                for source, one in reports.items()
            },
            **_explain("reason", outcome.untested, suspect),
            **_explain(
                "unprotected_reason",
                outcome.exposure,
                self._source(ruling.limiting) if is_nominal else None,
            ),
            **(self._vanishings() if outcome.exposure else {}),
            **{name: value for name, value in optional.items() if value},
        )

    def _threat(self, ruling: _native.Ruling | None, cells: ThreatCells | None) -> Record | None:
        """The threat to name. A station's own fit is finer than the pooled cell."""
        told = [self._latest[name].item.epoch for name in self._holders() if name in self._latest]
        for record in (*told, *self._holders().values()):
            if isinstance(record.get("threat"), dict):
                return dict(record["threat"])
        fault = ruling and ruling.fault
        return cells.threat(fault.cell, fault.lag) if cells and fault else None

    def _alert_fields(self, ruling: _native.Ruling | None, cells: ThreatCells | None) -> Record:
        fields: Record = dict.fromkeys(_ALERT_FIELDS)
        if ruling and ruling.fault and ruling.fault.fot >= 1:
            edges = "sent" if ruling.fault.is_in_sent_edges else "code"
            fields |= {"metric": "matched", "edges": edges, "window": "fast"}
        else:
            first: Record = next(filter(None, self._holders().values()), {})
            fields |= {name: first[name] for name in _RELAYED_FIELDS if name in first}
        if ruling and ruling.fot >= 1 and "reason" not in fields:
            fields["fot"] = round(ruling.fot, 4)
        epochs = [entry.item.epoch for entry in self._latest.values()]
        flags = [one.get("broadcast_healthy") for one in (*epochs, *self._holders().values())]
        if known := [flag for flag in flags if isinstance(flag, bool)]:
            fields["broadcast_healthy"] = any(known)  # one station must not play an alert down
        return fields | {"threat": self._threat(ruling, cells), "stations": list(self._holders())}

    def _send_change(self, ruling: _native.Ruling, cells: ThreatCells | None) -> None:
        change, cause = ruling.outcome.change, ruling.outcome.cause
        if change == "alert":
            self._send(change, **self._alert_fields(ruling, cells))
        elif change == "clear":
            self._send(change, **dict.fromkeys(_ALERT_FIELDS) | {"fot": round(ruling.fot, 4)})
        elif change:
            reason = _explain("reason", cause, self._source(ruling.doubting))
            self._send(change, **reason, **self._vanishings())

    def _send(self, kind: str, **fields: Any) -> None:
        self._outbox.send(kind, self._key, **fields)


def _explain(field: str, code: str | None, source: str | None = None) -> dict[str, str]:
    """The fields for a reason, or none. `source` is the station that it is about."""
    if code is None:
        return {}
    words = _WORDS[code]
    if source:
        words = words.format(source) if "{}" in words else f"at {source}, {words}"
    return {field: words, f"{field}_code": code}


def _metres(bound_m: float) -> float | None:
    """Rounded up, since a bound must not shrink."""
    return math.ceil(round(100 * bound_m, 6)) / 100 if math.isfinite(bound_m) else None


def _measurements(reports: list[Report]) -> Record:
    """The best C/N0, and the weighted mean of the CDOs of the stations that have the usual bins."""
    ((shape, _),) = Counter(one.cdos.shape for one in reports).most_common(1)
    cdos, sigmas, falling = np.stack([one.cdos for one in reports if one.cdos.shape == shape], 1)
    with np.errstate(all="ignore"):
        weights = np.nan_to_num(sigmas**-2 + 0 * (cdos + falling), posinf=0)
        total = weights.sum(axis=0)
        means = {
            "cdo": np.nansum(weights * cdos, axis=0) / total,
            "cdo_sigma": total**-0.5,
            "cdo_falling": np.nansum(weights * falling, axis=0) / total,
        }
    return {"cn0_dbhz": max(one.epoch["cn0_dbhz"] for one in reports), "doppler_hz": None} | {
        name: [round(x, 5) if math.isfinite(x) else None for x in row.tolist()]
        for name, row in means.items()
    }
