"""Runs the monitor on an injection, and scores it against the truth."""

from dataclasses import dataclass
from typing import Any

from ..._base.records import Record
from ..._monitor.tracking import code_config
from ..feeds import Feed
from ..quiet import quiet_blocks
from ..run import Run
from .source import Injection, InjectionSource


@dataclass(frozen=True)
class Outcome:
    alert_after_s: float | None
    is_withdrawn: bool
    least_bound_m: float | None  # of the epochs without an alert that had to allow for the threat
    is_bound_exceeded: bool
    blamed: list[str]  # other satellites with an alert that they did not have before


def alerted(records: list[Record]) -> set[str]:
    return {f"{r['signal']} {r['prn']}" for r in records if r["type"] == "alert"}


def run_trial(
    injection: Injection, error_m: float, settings: dict[str, Any], untouched: list[Record]
) -> Outcome:
    """`untouched` are the records of the same monitor without the fault."""
    records: list[Record] = []
    with quiet_blocks():
        source = InjectionSource(injection)
    run = Run([Feed(source, None, source.settings | settings, ())], {}, {}, records.append)
    # To search again for satellites that are not there would take most of the time.
    found = sorted({(r["signal"], r["prn"]) for r in untouched if r["type"] == "acquired"})
    tracker = run._monitors[0]._tracker
    tracker._set_codes(
        [
            [code_config(signal, prn) for name, prn in found if name == signal.name]
            for signal in tracker._signals
        ]
    )
    run.execute()
    return score(
        records,
        untouched,
        injection.fault.signal,
        injection.fault.prn,
        injection.fault.onset_s,
        error_m,
    )


def score(
    records: list[Record],
    untouched: list[Record],
    signal: str,
    prn: int,
    onset_s: float,
    error_m: float,
) -> Outcome:
    own = [r for r in records if (r.get("signal"), r.get("prn")) == (signal, prn)]
    alerts_s = [r["t"] - onset_s for r in own if r["type"] == "alert" and r["t"] >= onset_s]
    # A bound covers a threat that is as old as the time to alert, or as the track.
    allowed_s = max((r["time_to_alert_s"] for r in records if r["type"] == "setup"), default=0)
    bounds_m = [
        r["error_bound_m"]
        for r in own
        if r["type"] == "epoch" and r["state"] == "nominal" and r["error_bound_m"] is not None
        if not onset_s or r["t"] >= onset_s + allowed_s
    ]
    return Outcome(
        alert_after_s=round(alerts_s[0], 3) if alerts_s else None,
        is_withdrawn=any(r["type"] == "withdrawn" for r in own),
        least_bound_m=min(bounds_m, default=None),
        is_bound_exceeded=any(bound_m < error_m for bound_m in bounds_m),
        blamed=sorted(alerted(records) - alerted(untouched) - {f"{signal} {prn}"}),
    )
