"""Random skies with strong echoes, through samples and the real blocks."""

from dataclasses import replace

import numpy as np

import cdosqm
from _trials import random_echo
from cdosqm import Scenario, Threat
from cdosqm._design.requirements import live_requirement
from cdosqm._model import analytic
from cdosqm._model.signals import SIGNALS
from harness import select, watch

NAMES = ("L1CA", "B1C", "B2a")
MODEL = "butterworth:24M"
SKY = 5  # satellites
DURATION_S, LIMIT_S = 4, 6


def _sky(name: str, random: np.random.Generator, count: int = SKY) -> list[cdosqm.SimSatellite]:
    prns = random.choice(range(19, 33), count, replace=False).tolist()
    return cdosqm.simulated_sky(name, prns, seed=int(random.integers(1e9)))


def _run(satellites: list, duration_s: float, seed: int, **settings: object) -> list[dict]:
    scenario = Scenario(
        satellites=satellites, duration_s=duration_s, seed=seed, monitored_only=True
    )
    return watch(scenario, **settings)


def healthy_records(name, seed):
    """One or two echoes of up to 0.5 on each satellite. Even seeds have a front-end model."""
    random = np.random.default_rng([seed, NAMES.index(name), 3])
    satellites = [
        replace(
            plain,
            cn0_dbhz=random.uniform(39, 52),
            echoes=[
                random_echo(random, min(random.uniform(0.05, 0.6), 0.5))
                for _ in range(random.integers(1, 3))
            ],
        )
        for plain in _sky(name, random)
    ]
    return _run(satellites, DURATION_S, seed, front_end=None if seed % 2 else MODEL)


def threatened_sky(name: str, seed: int) -> list[cdosqm.SimSatellite]:
    """Two faulty satellites with an echo of 0.3 each. One is so from the first sample."""
    random = np.random.default_rng([seed, NAMES.index(name), 5])
    errors = analytic.ranging_errors(live_requirement(SIGNALS[name]))
    return [
        replace(
            plain,
            cn0_dbhz=42,
            echoes=[random_echo(random, 0.3)],
            threat=Threat(*random.choice(errors.threats[errors.risky]).tolist()),
            onset_s=onset_s,
            behind_data=bool(random.integers(2)),
        )
        for plain, onset_s in zip(_sky(name, random, 2), (0, random.uniform(2, 3)), strict=True)
    ]


def threatened(name: str, seed: int) -> list[str]:
    """What each faulty satellite is 6 s after its onset."""
    satellites = threatened_sky(name, seed)
    waiting = {one.prn for one in satellites}

    def is_over(record: dict) -> bool:
        waiting.discard(record.get("prn") if record["type"] == "alert" else None)
        return not waiting

    records = _run(
        satellites, int(satellites[1].onset_s + LIMIT_S), seed, until=is_over, front_end=MODEL
    )
    fates = []
    for one in satellites:
        own = [r for r in records if r.get("prn") == one.prn and r["t"] <= one.onset_s + LIMIT_S]
        alerts, epochs = select(own, "alert"), select(own, "epoch")
        if alerts:
            fates.append("alert" if alerts[0]["t"] > one.onset_s else "false alert")
        else:
            is_protected = epochs and epochs[-1]["protected"] and own[-1]["type"] != "lost"
            fates.append("false all clear" if is_protected else "unprotected")
    return fates
