"""What a verdict said in a trial, as counts that add up over trials."""

import math
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import cdosqm
from _trials import TIME_TO_ALERT_S, Trial
from cdosqm._design.requirements import live_requirement
from cdosqm._model.filters import Measured
from cdosqm._model.signals import SIGNALS
from harness import select, watch, watch_epochs

REFERENCES = ("peers", "model", "calibration")
BEFORE = ("protected", "not protected", "from the first sample")
AFTER = ("alert", "unprotected", "lost or never found", "false all clear")
GOOD_DBHZ, GOOD_DIFFUSE_RMS, ALERTING_DBHZ = 45, 0.1, 42
LEAST_FALSE_ECHO = 0.15
BOUND = "error_bound_m"
_CALIBRATION_S = 30


def records_of(trial: Trial, reference: str = "peers", samples: bool = False) -> list[dict]:
    """A model or a calibration is of the station as it is at first."""
    scenario = trial.scenario
    # As in a simulated recording's metadata.
    settings = {"bandwidth_hz": scenario.analog_filter.bandwidth_hz}
    with tempfile.TemporaryDirectory() as folder:
        if reference == "model":
            stages = filter(None, (scenario.antenna, scenario.analog_filter))
            names = (one.origin if isinstance(one, Measured) else str(one) for one in stages)
            settings = {"front_end": "+".join(names)}
        elif reference == "calibration":
            sky = [replace(one, threat=None, echoes=()) for one in scenario.satellites]
            earlier = replace(scenario, satellites=sky, changes=(), duration_s=_CALIBRATION_S)
            log = cdosqm.Log(watch_epochs(replace(earlier, seed=scenario.seed + 1), **settings))
            settings["calibration"] = Path(folder, "calibration.json")
            cdosqm.calibrate(log, settings["calibration"])
        return (watch if samples else watch_epochs)(scenario, **settings)


def fate(records: list[dict], prn: int, deadline_s: float) -> str:
    """What a subscriber then believes."""
    own = [r for r in records if r.get("prn") == prn and r["t"] <= deadline_s]
    changes = [record["type"] for record in own if record["type"] in ("alert", "clear")]
    if changes[-1:] == ["alert"]:
        return "alert"
    news = [record for record in own if record["type"] in ("epoch", "lost")]
    if not news or news[-1]["type"] == "lost":
        return "lost or never found"
    return "false all clear" if is_all_clear(news[-1]) else "unprotected"


def is_all_clear(epoch: dict) -> bool:
    return epoch["state"] == "nominal" and epoch["protected"]


def _health(trial: Trial, records: list[dict]) -> Counter:
    """Of satellites for as long as they are healthy. An epoch with no record is not protected."""
    counts, faulty = Counter(), dict(trial.errors_m)
    for satellite in trial.scenario.satellites:
        until_s = min(
            trial.onset_s if satellite.prn in faulty else math.inf, trial.scenario.duration_s
        )
        own = [r for r in records if r.get("prn") == satellite.prn and r["t"] <= until_s]
        epochs = select(own, "epoch")
        seen = {"epochs": math.floor(until_s), "protected": sum(map(is_all_clear, epochs))}
        counts.update(seen | {"false alerts": len(select(own, "alert"))})
        if satellite.cn0_profile[0][1] >= GOOD_DBHZ and satellite.diffuse.rms <= GOOD_DIFFUSE_RMS:
            counts.update({f"good {name}": count for name, count in seen.items()})
            counts.update(
                f"bound {math.ceil(10 * e[BOUND]) / 10}" for e in epochs if e.get(BOUND) is not None
            )
        counts.update(f"why {e['unprotected_reason_code']}" for e in epochs if not e["protected"])
        amplitudes = [echo["amplitude"] for epoch in epochs for echo in epoch.get("echoes", ())]
        counts["false echoes"] += (
            not satellite.echoes and max(amplitudes, default=0) > LEAST_FALSE_ECHO
        )
    counts["skies with a false alert"] = int(counts["false alerts"] > 0)
    return counts


def score(trial: Trial, records: list[dict]) -> Counter:
    """A hazardous fault counts under "STRIKES / BEFORE / AFTER"."""
    counts = _health(trial, records)
    counts["skies"] = 1
    merr_m = live_requirement(SIGNALS[trial.scenario.satellites[0].signal]).merr_m
    strengths = {one.prn: one.cn0_profile[0][1] for one in trial.scenario.satellites}
    for prn, error_m in trial.errors_m:
        earlier = select(records, "epoch", prn=prn, t=math.floor(trial.onset_s))
        before = BEFORE[not any(map(is_all_clear, earlier))] if trial.onset_s else BEFORE[-1]
        after = fate(records, prn, trial.onset_s + TIME_TO_ALERT_S)
        last = select(records, "epoch", prn=prn, t=trial.scenario.duration_s)
        bounds_m = [epoch[BOUND] for epoch in last + earlier if epoch.get(BOUND) is not None]
        if bounds_m or (after == "alert" and not trial.onset_s):
            scope = "assumed away" if trial.breaks_assumption else "covered"
            counts[f"{scope} faults"] += 1
            bound_m = last[0].get(BOUND) if last and last[0]["state"] == "nominal" else None
            counts[f"{scope} faults over the bound"] += bound_m is not None and error_m > bound_m
        if error_m <= merr_m:
            continue
        counts[f"{trial.strikes} / {before} / {after}"] += 1
        if strengths[prn] >= ALERTING_DBHZ and not trial.breaks_assumption:
            counts.update({"strong hazards": 1, "strong hazards in alert": int(after == "alert")})
        if before == BEFORE[0] and earlier[0]["fom"] >= 1 and trial.strikes != "most":
            counts.update({"promised alerts": 1, "promised alerts raised": int(after == "alert")})
    return counts
