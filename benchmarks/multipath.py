"""Echoes through the real blocks: false alerts, what is measured, and threats that come with one.

`multipath [PART [SHARE]]`. PART is a key of PARTS. SHARE scales the trials.
"""

import sys
from dataclasses import dataclass, replace

import numpy as np

import cdosqm
from _batches import in_parallel
from _common import print_table
from _trials import random_echo
from cdosqm import Scenario, Threat
from cdosqm._design.requirements import live_requirement
from cdosqm._model import analytic
from cdosqm._model.signals import SIGNALS
from harness import select, watch

NAMES = ("L1CA", "B1C", "B2a")
MODEL = "butterworth:24M"
SKY = 5  # satellites, each of which is one trial
DURATION_S, LIMIT_S = 4, 6
STRONGER = (0.6, 0.7, 0.8, 0.9)
AMPLITUDE_TOLERANCE, DELAY_TOLERANCE_S = 0.05, 15e-9


@dataclass(frozen=True)
class Outcome:
    strongest: float
    alerted: bool
    tested: bool  # in the last epoch, like the next
    protected: bool
    highest_fot: float
    has_station_event: bool


def _sky(name: str, random: np.random.Generator, count: int = SKY) -> list[cdosqm.SimSatellite]:
    prns = random.choice(range(19, 33), count, replace=False).tolist()
    return cdosqm.simulated_sky(name, prns, seed=int(random.integers(1e9)))


def _run(satellites: list, duration_s: float, seed: int, **settings: object) -> list[dict]:
    scenario = Scenario(
        satellites=satellites, duration_s=duration_s, seed=seed, monitored_only=True
    )
    return watch(scenario, **settings)


def healthy_sky(name: str, seed: int, amplitude: float | None = None) -> list[cdosqm.SimSatellite]:
    """One or two echoes of up to 0.5 on each satellite, or one of a given amplitude."""
    random = np.random.default_rng([seed, NAMES.index(name), 3])
    return [
        replace(
            plain,
            cn0_dbhz=random.uniform(39, 52),
            echoes=[
                random_echo(random, amplitude or min(random.uniform(0.05, 0.6), 0.5))
                for _ in range(1 if amplitude else random.integers(1, 3))
            ],
        )
        for plain in _sky(name, random)
    ]


def healthy_records(name: str, seed: int, amplitude: float | None = None) -> list[dict]:
    """Even seeds have a front-end model, and odd ones the satellites alone."""
    satellites = healthy_sky(name, seed, amplitude)
    return _run(satellites, DURATION_S, seed, front_end=None if seed % 2 else MODEL)


def healthy(name: str, seed: int, amplitude: float | None = None) -> list[Outcome]:
    records = healthy_records(name, seed, amplitude)
    outcomes = []
    for satellite in healthy_sky(name, seed, amplitude):
        epochs = select(records, "epoch", prn=satellite.prn)
        last = next(iter(select(epochs, "epoch", t=DURATION_S)), {})
        outcomes.append(
            Outcome(
                max(echo.amplitude for echo in satellite.echoes),
                bool(select(records, "alert", prn=satellite.prn)),
                last.get("fot") is not None,
                last.get("protected", False),
                max((epoch["fot"] or 0 for epoch in epochs), default=0),
                bool(select(records, "station", event="replica")),
            )
        )
    return outcomes


def measured(name: str, seed: int) -> list[tuple[float, float]]:
    """The errors in amplitude and delay of one static echo on each satellite, at 45 dB-Hz."""
    random = np.random.default_rng([seed, NAMES.index(name), 4])
    satellites = [
        replace(
            plain,
            echoes=[replace(random_echo(random, random.uniform(0.2, 0.5), 60e-9), fading_hz=0)],
        )
        for plain in _sky(name, random)
    ]
    records = _run(satellites, DURATION_S, seed, front_end=None if seed % 2 else MODEL)
    errors = []
    for satellite in satellites:
        (truth,), found = (
            satellite.echoes,
            select(records, "epoch", prn=satellite.prn)[-1]["echoes"],
        )
        errors.append(
            (found[0]["amplitude"] - truth.amplitude, found[0]["delay_s"] - truth.delay_s)
            if found
            else (np.inf, np.inf)
        )
    return errors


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


def _all(function: object, name: str, seeds: range, *more: object) -> list:
    parts = in_parallel(function, [(name, seed, *more) for seed in seeds])
    for seed, part in zip(seeds, parts, strict=True):
        if any(
            getattr(one, "alerted", False) or str(one).startswith(("false", "unprot"))
            for one in part
        ):
            print(
                name, seed, *more, [getattr(one, "alerted", one) for one in part], file=sys.stderr
            )
    return [one for part in parts for one in part]


def _share(outcomes: list[Outcome]) -> str:
    return f"{np.mean([one.protected for one in outcomes]):.0%}" if outcomes else ""


def show_healthy(share: float) -> None:
    rows = []
    for name in NAMES:
        skies = round(share * 500 / SKY)
        by_model, by_peers = (_all(healthy, name, range(first, skies, 2)) for first in (0, 1))
        both = by_model + by_peers
        rows.append(
            [
                name,
                len(both),
                sum(one.alerted for one in both),
                sum(one.tested for one in both),
                f"{max(one.highest_fot for one in both):.2f}",
                _share(by_model),
                _share([one for one in by_model if one.strongest < 0.3]),
                _share(by_peers),
                sum(one.has_station_event for one in both) // SKY,
            ]
        )
    titles = [
        "Trials",
        "Alerts",
        "Tested",
        "Highest FoT",
        "Protected: with a model",
        "The same, echoes under 0.3",
        "With peers alone",
        "Skies taken for a repeater",
    ]
    print_table(["Signal", *titles], rows)


def show_stronger(share: float) -> None:
    seeds = range(0, round(share * 8), 2)
    print_table(
        [f"Alerts among {SKY * len(seeds)}", *(f"One echo of {one:g}" for one in STRONGER)],
        (
            [
                name,
                *(
                    sum(one.alerted for one in _all(healthy, name, seeds, amplitude))
                    for amplitude in STRONGER
                ),
            ]
            for name in NAMES
        ),
    )


def show_measured(share: float) -> None:
    rows = []
    for name in NAMES:
        amplitudes, delays_s = np.abs(_all(measured, name, range(round(share * 10)))).T
        within = np.sum((amplitudes < AMPLITUDE_TOLERANCE) & (delays_s < DELAY_TOLERANCE_S))
        rows.append(
            [
                name,
                f"{within} of {len(delays_s)}",
                f"{amplitudes.max():.3f}",
                f"{1e9 * delays_s.max():.1f}",
            ]
        )
    print_table(
        ["Signal", "Within 0.05 and 15 ns", "Largest error in amplitude", "In delay, ns"], rows
    )


def show_threats(share: float) -> None:
    fates = ("alert", "unprotected", "false all clear", "false alert")
    rows = []
    for name in NAMES:
        found = _all(threatened, name, range(round(share * 100)))
        rows.append([name, len(found), *map(found.count, fates)])
    print_table(["Signal", "Threats", *(one.capitalize() for one in fates)], rows)


PARTS = {
    "healthy": show_healthy,
    "stronger": show_stronger,
    "measured": show_measured,
    "threats": show_threats,
}


def main(part: str | None = None, share: str = "1") -> None:
    for name in [part] if part else PARTS:
        PARTS[name](float(share))


if __name__ == "__main__":
    main(*sys.argv[1:])
