"""A hunt for a faulty satellite that is nominal and protected, or absent, 6 s after the onset.

`false_all_clears [FIRST [COUNT [FOLDER]]]`. FOLDER holds another build's package, to try instead.
From trial 100000 on, the signals are those that the paper leaves out.
"""

import contextlib
import functools
import io
import json
import math
import os
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import cdosqm
from _batches import in_parallel
from _common import print_table, recording
from cdosqm import Butterworth, Scenario, Threat
from cdosqm._cli import main as command_line
from cdosqm._design.requirements import live_requirement
from cdosqm._model import analytic
from cdosqm._model.signals import SIGNALS
from cdosqm._sources.simulator.recording import write_recording
from harness import select, watch
from multipath import random_echo
from orbit_files import overhead

TRIALS = 1000
LIMIT_S = 6
NAMES = ("L1CA", "B1C", "B2a")
# Trials from this number on draw the signals that the paper leaves out.
LATER_TRIALS, LATER_NAMES = 100_000, ("L1C", "L1OC", "L3OC", "E1C", "L5Q", "E5aQ")
LETTERS = {"GPS": "G", "BeiDou": "C", "Galileo": "E", "GLONASS": "R"}
REFERENCES = ("peers", "model", "calibration")
ANTENNAS = (
    *[None] * 7,
    *(
        Butterworth(1e6 * mhz, order)
        for mhz, order in (
            (24, 2),
            (24, 6),
            (20, 2),
            (18, 4),
            (14, 6),
            (12, 2),
            (8, 4),
            (4, 2),
            (2, 2),
        )
    ),
)
FIRST_PRN = 19
ECHOED_SHARE = 0.5  # of the trials, in which each satellite has up to two echoes
FATES = ("alert", "unprotected", "missing or lost", "false all clear", "absent")


@dataclass(frozen=True)
class Trial:
    scenario: Scenario
    reference: str
    model_knows_antenna: bool
    onset_s: float

    @property
    def faulty(self) -> list[int]:
        return [one.prn for one in self.scenario.satellites if one.threat]


@dataclass(frozen=True)
class Outcome:
    fates: tuple[str, ...]  # of the faulty satellites
    were_protected: tuple[bool, ...]  # just before the onset; empty if there was no before
    false_alerts: int


@functools.cache
def _threat_groups(name: str) -> list[np.ndarray]:
    """All hazardous threats; those at the corners of the grid; and the least hazardous tenth."""
    errors = analytic.ranging_errors(live_requirement(SIGNALS[name]))
    threats, errors_m = errors.threats[errors.risky], errors.max_pre_m[errors.risky]
    is_corner = np.zeros(len(threats), bool)
    for is_digital, is_analog in ((True, False), (False, True), (True, True)):
        kind = ((threats[:, 0] != 0) == is_digital) & ((threats[:, 1] != 0) == is_analog)
        if kind.any():
            ends = (threats == threats[kind].min(axis=0)) | (threats == threats[kind].max(axis=0))
            is_corner |= kind & ends.all(axis=1)
    analog = threats[threats[:, 0] == 0]
    return [
        threats,
        threats[is_corner],
        analog,
        threats[np.argsort(errors_m)[: len(threats) // 10]],
    ]


def draw(seed: int) -> Trial:
    random = np.random.default_rng([seed, 2])
    names = NAMES if seed < LATER_TRIALS else LATER_NAMES
    rounds, place = divmod(seed % LATER_TRIALS, len(names))
    name, reference = names[place], REFERENCES[rounds % 3]
    count = int(random.integers(4, 7) if reference == "peers" else random.integers(1, 5))
    faulty = 1 if random.uniform() < 0.5 else random.integers(1, count + 1)
    onset_s = random.uniform(2, 3) * (random.uniform() < 0.5)
    level_dbhz, is_shared = random.uniform(35, 52), random.uniform() < 0.7

    def threat() -> Threat:
        return Threat(*random.choice(_threat_groups(name)[random.integers(4)]).tolist())

    shared = threat()
    satellites = [
        replace(
            plain,
            cn0_dbhz=float(np.clip(level_dbhz + random.uniform(-3, 3), 33, 52)),
            threat=(shared if is_shared else threat()) if k < faulty else None,
            onset_s=onset_s,
            behind_data=bool(random.integers(2)),
        )
        for k, plain in enumerate(
            cdosqm.simulated_sky(name, range(FIRST_PRN, FIRST_PRN + count), seed=seed)
        )
    ]
    site = np.random.default_rng([seed, 8])
    if site.uniform() < ECHOED_SHARE:
        satellites = [
            replace(
                one,
                echoes=[
                    random_echo(site, site.uniform(0.05, 0.5)) for _ in range(site.integers(3))
                ],
            )
            for one in satellites
        ]
    scenario = Scenario(
        satellites=satellites,
        duration_s=math.floor(onset_s + LIMIT_S),
        antenna=ANTENNAS[random.integers(len(ANTENNAS))],
        seed=seed,
        monitored_only=True,
    )
    return Trial(scenario, reference, bool(random.integers(2)), onset_s)


@functools.cache
def calibration(name: str, antenna: Butterworth | None) -> str:
    """From other satellites, behind the same antenna."""
    satellites = cdosqm.simulated_sky(name, range(6, 11), cn0_dbhz=52)
    meta = recording(
        "calibration",
        Scenario(satellites=satellites, duration_s=1.1, antenna=antenna, monitored_only=True),
    )
    path = meta.with_suffix(".json")
    if not path.exists():
        flags = ["--signal", name, "--prn", "6-10", "--integration", "0.05", "--out", str(path)]
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            assert command_line(["calibrate", str(meta), *flags]) == 0
    return str(path)


def _records_of_another_build(
    scenario: Scenario, settings: dict, folder: Path, build: str
) -> list[dict]:
    flags = {"--signal": scenario.satellites[0].signal, "--jsonl": "-", "--threads": 1}
    flags["--prn"] = ",".join(str(one.prn) for one in scenario.satellites)
    flags |= {
        "--" + key.removesuffix("_utc").replace("_", "-"): value for key, value in settings.items()
    }
    command = [
        sys.executable,
        "-P",
        "-m",
        "cdosqm",
        "monitor",
        write_recording(scenario, folder / "sky"),
    ]
    command += [f"{flag}={value}" for flag, value in flags.items()]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONPATH": build}, capture_output=True, check=True
    )
    return [json.loads(line) for line in done.stdout.splitlines()]


def records_of(trial: Trial, build: str | None = None) -> list[dict]:
    """The run ends once every faulty satellite is in alert, since an alert stands for 10 s."""
    scenario, name = trial.scenario, trial.scenario.satellites[0].signal
    waiting = set(trial.faulty)

    def is_over(record: dict) -> bool:
        if record["type"] == "alert" and record["t"] > trial.onset_s:
            waiting.discard(record["prn"])
        return not waiting

    with tempfile.TemporaryDirectory() as folder:
        names = [
            f"{LETTERS[SIGNALS[name].groups[0].system]}{one.prn}" for one in scenario.satellites
        ]
        settings = overhead(Path(folder, "orbits"), names)
        if trial.reference == "model":
            is_whole = trial.model_knows_antenna and not build
            settings["front_end"] = str(
                scenario.signal_path if is_whole else scenario.analog_filter
            )
        elif trial.reference == "calibration":
            settings["calibration"] = calibration(name, scenario.antenna)
        if build:
            return _records_of_another_build(scenario, settings, Path(folder), build)
        return watch(scenario, until=is_over, **settings)


def fate(records: list[dict], prn: int, deadline_s: float) -> str:
    own = [
        r
        for r in records
        if r.get("prn") == prn and r["t"] <= deadline_s and r["type"] != "acquired"
    ]
    if select(own, "alert"):
        return "alert"
    if not own:
        return "absent"
    if own[-1]["type"] != "epoch":
        return "missing or lost"
    return "false all clear" if own[-1]["protected"] else "unprotected"


def outcome(seed: int, build: str | None = None) -> Outcome:
    trial = draw(seed)
    records = records_of(trial, build)
    before_s = math.floor(trial.onset_s)
    # A model that leaves out the antenna is the user's mistake, and its alerts are not counted.
    is_misled = (
        trial.reference == "model"
        and trial.scenario.antenna
        and (build or not trial.model_knows_antenna)
    )
    return Outcome(
        tuple(fate(records, prn, trial.onset_s + LIMIT_S) for prn in trial.faulty),
        tuple(
            bool(select(records, "epoch", prn=prn, t=before_s, protected=True))
            for prn in trial.faulty
            if before_s
        ),
        0
        if is_misled
        else sum(
            r["prn"] not in trial.faulty or r["t"] <= trial.onset_s
            for r in select(records, "alert")
        ),
    )


def has_failed(one: Outcome) -> bool:
    return bool({"false all clear", "absent"} & set(one.fates))


def _row(title: str, outcomes: list[Outcome]) -> list[object]:
    fates = Counter(fate for one in outcomes for fate in one.fates)
    before = [flag for one in outcomes for flag in one.were_protected]
    return [
        title,
        len(outcomes),
        fates.total(),
        *(fates[name] for name in FATES),
        f"{sum(before)} of {len(before)}",
        sum(one.false_alerts for one in outcomes),
    ]


def main(first: str = "0", count: str = str(TRIALS), build: str | None = None) -> None:
    seeds = range(int(first), int(first) + int(count))
    trials = [draw(seed) for seed in seeds]
    needed = {
        (t.scenario.satellites[0].signal, t.scenario.antenna)
        for t in trials
        if t.reference == "calibration"
    }
    in_parallel(calibration, needed)
    outcomes = in_parallel(outcome, [(seed, build) for seed in seeds])
    groups = {
        **{
            name: [t.scenario.satellites[0].signal == name for t in trials]
            for name in dict.fromkeys(t.scenario.satellites[0].signal for t in trials)
        },
        **{name: [t.reference == name for t in trials] for name in REFERENCES},
        "No antenna filter, from 44 dB-Hz": [
            not t.scenario.antenna and min(s.cn0_dbhz for s in t.scenario.satellites) >= 44
            for t in trials
        ],
        "With echoes": [any(s.echoes for s in t.scenario.satellites) for t in trials],
        "All": [True] * len(trials),
    }
    print_table(
        [
            "",
            "Trials",
            "Faulty satellites",
            *(name.capitalize() for name in FATES),
            "Protected before",
            "False alerts",
        ],
        (
            _row(title, [one for one, is_in in zip(outcomes, chosen, strict=True) if is_in])
            for title, chosen in groups.items()
        ),
    )
    for seed, one in zip(seeds, outcomes, strict=True):
        if has_failed(one) or one.false_alerts or "missing or lost" in one.fates:
            print(f"trial {seed}: {one}", file=sys.stderr)


if __name__ == "__main__":
    main(*sys.argv[1:])
