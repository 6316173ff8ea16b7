"""Faults of the station, injected at random into a healthy sky. None may cause an alert."""

import functools
from dataclasses import dataclass

import numpy as np

import cdosqm
from _common import in_parallel, print_table
from cdosqm import Scenario, _sim
from harness import collect, select, sky
from stand_in import StandIn, pairs

KINDS = (
    "timed gap",
    "untimed gap",
    "untagged gap",
    "small untagged gap",
    "DC step",
    "gain step",
    "clipping",
    "silence",
    "NaN",
    "wild sample",
)
SKIES = (("L1CA", 12e6, 25), ("L1CA", 5e6, -30), ("B1C", 6e6, 0), ("L1CA", 24e6, 0))
SATELLITES = 6
INTEGRATION_S, DURATION_S = 0.1, 1.6


@dataclass(frozen=True)
class Outcome:
    alerts: int
    reported: bool
    spoiled_epochs: int
    resumed_s: float  # from the fault's end to the end of the first epoch with every satellite


@functools.lru_cache(maxsize=1)
def _samples(signal: str, rate_hz: float, clock_ppm: float) -> np.ndarray:
    strengths = {
        f"prn{k + 1}": {"cn0_dbhz": dbhz} for k, dbhz in enumerate(np.linspace(40, 52, SATELLITES))
    }
    satellites = sky(SATELLITES, signal, **strengths)
    scenario = Scenario(
        satellites=satellites,
        rate_hz=rate_hz,
        duration_s=DURATION_S,
        clock_ppm=clock_ppm,
        monitored_only=True,
    )
    return pairs(_sim.generate(scenario), np.float32)


def inject(signal: str, rate_hz: float, clock_ppm: float, kind: str, seed: int) -> Outcome:
    random, samples = np.random.default_rng(seed), _samples(signal, rate_hz, clock_ppm).copy()
    at_s, length_s = random.uniform(0.3, 0.6), 10 ** random.uniform(-4, -0.8)
    at, length = round(at_s * rate_hz), round(length_s * rate_hz)
    during, drops, expected = slice(at, at + length), {}, {"type": "station"}
    if "gap" in kind:
        drops[at] = int(random.integers(1, 6)) if kind.startswith("small") else length
        expected = {"type": "gap"}
        length_s = length_s if kind == "timed gap" else 0
    elif kind == "DC step":
        samples[at:] += 40 * random.normal(size=2).astype(np.float32)
        expected, length_s = {}, 0
    elif kind == "gain step":
        samples[at:] *= random.choice([0.05, 0.5, 2, 30])
        length_s = 0
    elif kind == "clipping":
        limit = random.uniform(10, 30)
        samples[at:], length_s = np.clip(samples[at:], -limit, limit), 0
    elif kind == "silence":
        length_s = max(length_s, 0.003)
        samples[at : at + round(length_s * rate_hz)] = random.choice([0, 5])
    elif kind == "NaN":
        samples[during] = random.choice([np.nan, np.inf, -np.inf])
    else:
        samples[at], expected, length_s = 10 ** random.uniform(3, 14), {}, 0

    tags = {"timed gap": "uhd", "untimed gap": "soapy"}.get(kind)
    monitor = cdosqm.monitor(
        rate_hz,
        signals=signal,
        prns=range(1, SATELLITES + 1),
        integration_s=INTEGRATION_S,
        threads=1,
    )
    source = StandIn(samples, rate_hz, tags=tags, drops=drops)
    records = collect(source, monitor)
    del source.samples  # a Python block is never freed
    monitor.raise_if_failed()
    ends_s = [epoch["t"] for epoch in select(records, "epoch")]
    whole_s = [
        t
        for t in ends_s
        if t > at_s + length_s + INTEGRATION_S / 2 and ends_s.count(t) == SATELLITES
    ]
    return Outcome(
        alerts=len(select(records, "alert")),
        reported=not expected
        or any(abs(r["t"] - at_s) < 0.12 for r in select(records, expected["type"])),
        spoiled_epochs=sum(t - INTEGRATION_S + 0.01 < at_s < t - 0.01 for t in ends_s)
        if drops
        else 0,
        resumed_s=min(whole_s, default=np.inf) - at_s - length_s,
    )


def _batch(station: tuple, seeds: range) -> list[tuple[str, Outcome]]:
    return [
        (KINDS[seed % len(KINDS)], inject(*station, KINDS[seed % len(KINDS)], seed))
        for seed in seeds
    ]


def main() -> None:
    batches = in_parallel(
        _batch, [(station, range(50 * k, 50 * k + 50)) for k, station in enumerate(SKIES)]
    )
    rows = []
    for kind in KINDS:
        own = [outcome for batch in batches for name, outcome in batch if name == kind]
        sums = (
            sum(getattr(one, name) for one in own)
            for name in ("alerts", "reported", "spoiled_epochs")
        )
        rows.append([kind, len(own), *sums, f"{max(one.resumed_s for one in own):.2f}"])
    print_table(
        [
            "Fault",
            "Runs",
            "Alerts",
            "Reported as due",
            "Spoiled epochs kept",
            "Longest to resume, s",
        ],
        rows,
    )


if __name__ == "__main__":
    main()
