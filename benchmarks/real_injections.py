"""Injects threats into real satellites of public recordings, and counts what the monitor catches.

Each result is kept as it comes, so a run that is stopped goes on where it was.
"""

import argparse
import functools
import json
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np

import cdosqm
from _common import print_table
from cdosqm._base.build import build_digest
from cdosqm._design.requirements import live_requirement
from cdosqm._jobs.injection.fit import fit_satellite
from cdosqm._jobs.injection.source import Injection
from cdosqm._jobs.injection.survey import Survey
from cdosqm._jobs.injection.trial import alerted, run_trial
from cdosqm._model.analytic import ranging_errors
from cdosqm._model.signals import find_signal

ROOT = Path(__file__).resolve().parents[1]
RECORDINGS = {
    "estec_L1.sigmf-meta": {"signals": "L1CA,B1C"},
    "estec_L5.sigmf-meta": {},
    "ugsdr_L1_33.25M_ci8.bin": {
        "signals": "L1CA,B1C",
        "format": "ci8",
        "rate_hz": 33.25e6,
        "conjugate": True,
    },
}
RESULTS = f"real_injections-{build_digest()[:8]}.jsonl"  # other code must start afresh
TARGETS = ("L1CA", "B1C", "B2a")  # those with a threat space of their own
ERRORS_MERR = (0.25, 1, 1.5, np.inf)
CN0S_DBHZ = (0, 40, 44, 48, np.inf)


class Sky:
    def __init__(self, folder, name):
        self.name, self.recording = name, cdosqm.open_recording(folder / name, **RECORDINGS[name])
        self.survey = Survey(self.recording, {})
        epochs = [r for r in self.survey.records if r["type"] == "epoch"]
        self.prns = sorted({r["prn"] for r in epochs})
        self.targets = [
            r
            for r in epochs
            if r["signal"] in TARGETS and find_signal(r["signal"]).group(r["prn"]).comparable
        ]
        self.fit = functools.cache(functools.partial(fit_satellite, self.survey))
        self.untouched = functools.cache(self._untouched)

    def settings(self, metrics):
        return {"metrics": metrics, "prns": self.prns, "threads": 1}

    def _untouched(self, metrics):
        return list(cdosqm.monitor_recording(self.recording, **self.settings(metrics)))


@functools.cache
def errors_of(signal):
    return ranging_errors(live_requirement(find_signal(signal)))


def trial(number, targets, metrics):
    """Satellites take turns. The size of error is drawn, and then a threat of that size."""
    (sky, epoch), random = targets[number % len(targets)], np.random.default_rng(number)
    signal, prn, errors = epoch["signal"], epoch["prn"], errors_of(epoch["signal"])
    sizes = np.searchsorted(ERRORS_MERR, errors.max_pre_m / errors.requirement.merr_m)
    size = random.choice(np.unique(sizes[sizes > 0]))
    # TM-C would otherwise be nearly all of them.
    models = (errors.threats[:, 0] != 0) + 2 * (errors.threats[:, 1] != 0)
    model = random.choice(np.unique(models[sizes == size]))
    index = random.choice(np.flatnonzero((sizes == size) & (models == model)))
    threat, error_m = cdosqm.Threat(*errors.threats[index].tolist()), errors.max_pre_m[index]
    behind_data = bool(random.integers(2))
    fault = cdosqm.SimSatellite(signal=signal, prn=prn, threat=threat, behind_data=behind_data)
    injection, untouched = (
        Injection(sky.recording, sky.fit(signal, prn), fault),
        sky.untouched(metrics),
    )
    outcome = run_trial(injection, error_m, sky.settings(metrics), untouched)
    return {
        "number": number,
        "metrics": metrics,
        "recording": sky.name,
        **{name: epoch[name] for name in ("signal", "prn", "cn0_dbhz")},
        "threat": asdict(threat),
        "behind_data": behind_data,
        "error_m": float(error_m),
        "error_merr": float(error_m / errors.requirement.merr_m),
        "merr_m": errors.requirement.merr_m,
        "alerted_untouched": f"{signal} {prn}" in alerted(untouched),
        **asdict(outcome),
    }


def report(results):
    caught_rows, wrong_rows = [], []
    for metrics in dict.fromkeys(one["metrics"] for one in results):
        own = [one for one in results if one["metrics"] == metrics]
        usable = [one for one in own if not one["alerted_untouched"]]
        cells = np.zeros((len(CN0S_DBHZ) - 1, len(ERRORS_MERR) - 1, 2), int)
        for one in usable:
            row = np.searchsorted(CN0S_DBHZ, one["cn0_dbhz"]) - 1
            column = np.searchsorted(ERRORS_MERR, one["error_merr"]) - 1
            cells[row, column] += one["alert_after_s"] is not None, 1
        names = "under 40", "40 to 44", "44 to 48", "over 48"
        parts = zip(names, cells, strict=True) if metrics == "shape" else ()
        caught_rows += [
            [f"`{metrics}`, {name}", *(f"{caught} of {count}" for caught, count in row)]
            for name, row in [*parts, ("all", cells.sum(axis=0))]
        ]
        bounded = [one for one in own if one["least_bound_m"] is not None]
        exceeded = [one for one in own if one["is_bound_exceeded"]]
        cleared = [
            one for one in exceeded if one["least_bound_m"] <= one["merr_m"] < one["error_m"]
        ]
        blaming = [one for one in own if one["blamed"]]
        over = f"{len(exceeded)} of {len(bounded)}"
        wrong_rows.append(
            [f"`{metrics}`", over, len(cleared), len(blaming), len(own) - len(usable)]
        )
        for one in exceeded + blaming:
            print(json.dumps(one), file=sys.stderr)
    print_table(
        ["Alerts, by dB-Hz", "0.25 to 1 MERR", "1 to 1.5 MERR", "Over 1.5 MERR"], caught_rows
    )
    titles = "Over the bound", "False all clears", "Another satellite blamed", "Alerts untouched"
    print_table(["Metrics", *titles], wrong_rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--injections", type=int, default=240, help="0 only prints the results")
    parser.add_argument("--first", type=int, default=2000, help="lower seeds served development")
    parser.add_argument("--metrics", default="shape,paper8,mco")
    parser.add_argument("--recordings", type=Path, default=ROOT.parent / "shared" / "recordings")
    parser.add_argument("--results", type=Path, default=ROOT / "build" / RESULTS)
    given = parser.parse_args()
    given.results.parent.mkdir(parents=True, exist_ok=True)
    given.results.touch()
    results = [json.loads(line) for line in given.results.read_text().splitlines()]
    done = {(one["number"], one["metrics"]) for one in results}
    numbers = range(given.first, given.first + given.injections)
    wanted = [(n, name) for name in given.metrics.split(",") for n in numbers]
    if waiting := [one for one in wanted if one not in done]:
        skies = [Sky(given.recordings, name) for name in RECORDINGS]
        targets = [(sky, epoch) for sky in skies for epoch in sky.targets]
        for number, metrics in waiting:
            results.append(trial(number, targets, metrics))
            with given.results.open("a") as file:
                file.write(json.dumps(results[-1]) + "\n")
    report(results)


if __name__ == "__main__":
    main()
