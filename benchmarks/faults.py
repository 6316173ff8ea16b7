"""Faults of the station, injected at random into a healthy sky. None may cause an alert."""

import functools
import itertools
import sys
from dataclasses import dataclass

import numpy as np

import cdosqm
from _batches import in_parallel
from _common import print_table
from cdosqm import Scenario
from cdosqm._sources import simulator
from harness import collect, column, select, sky
from stand_in import StandIn, pairs

# What each must be reported as. The monitor mends the others, and must not call them a gap.
KINDS = {
    "timed gap": {"type": "gap", "found_by": "tag"},
    "untimed gap": {"type": "gap", "found_by": "tag", "missing_s": None},
    "untagged gap": {"type": "gap", "found_by": "tracking"},
    "small untagged gap": {"type": "gap", "found_by": "tracking"},
    "DC step": None,
    "gain step": {"event": "level"},
    "clipping": {"event": "clipping"},
    "silence": {"event": "silence"},
    "NaN": {"event": "not_finite"},
    "wild sample": None,
}
SPOILED_SIGMAS = 5.5
SKIES = (("L1CA", 12e6, 25), ("L1CA", 5e6, -30), ("B1C", 6e6, 0), ("L1CA", 24e6, 0))
SATELLITES = 6
INTEGRATION_S, DURATION_S = 0.1, 1.6


@dataclass(frozen=True)
class Outcome:
    alerts: int
    reported: bool
    spoiled_epochs: int  # with a CDO far from what the same samples give without the fault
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
    return pairs(simulator.generate(scenario), np.float32)


def _monitor(signal: str, rate_hz: float, source: StandIn) -> list[dict]:
    monitor = cdosqm.monitor(
        rate_hz,
        signals=signal,
        prns=range(1, SATELLITES + 1),
        integration_s=INTEGRATION_S,
        threads=1,
    )
    records = collect(source, monitor)
    del source.samples  # a Python block is never freed
    monitor.raise_if_failed()
    return records


@functools.lru_cache(maxsize=1)
def _clean_shapes(signal: str, rate_hz: float, clock_ppm: float) -> dict[int, np.ndarray]:
    records = _monitor(signal, rate_hz, StandIn(_samples(signal, rate_hz, clock_ppm), rate_hz))
    return {
        prn: column(select(records, "epoch", prn=prn), "cdo").mean(axis=0)
        for prn in range(1, SATELLITES + 1)
    }


def inject(signal: str, rate_hz: float, clock_ppm: float, kind: str, seed: int) -> Outcome:
    random, samples = np.random.default_rng(seed), _samples(signal, rate_hz, clock_ppm).copy()
    at_s, length_s = random.uniform(0.3, 0.6), 10 ** random.uniform(-4, -0.8)
    at, length = round(at_s * rate_hz), round(length_s * rate_hz)
    during, drops = slice(at, at + length), {}
    if "gap" in kind:
        drops[at] = int(random.integers(1, 6)) if kind.startswith("small") else length
        length_s = length_s if kind == "timed gap" else 0
    elif kind == "DC step":
        samples[at:] += 40 * random.normal(size=2).astype(np.float32)
        length_s = 0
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
        samples[at], length_s = 10 ** random.uniform(3, 14), 0

    tags = {"timed gap": "uhd", "untimed gap": "soapy"}.get(kind)
    records = _monitor(signal, rate_hz, StandIn(samples, rate_hz, tags=tags, drops=drops))
    shapes = _clean_shapes(signal, rate_hz, clock_ppm)
    expected, soon = KINDS[kind], [r for r in records if abs(r["t"] - at_s) < 0.12]
    ends_s = [epoch["t"] for epoch in select(records, "epoch")]
    whole_s = [
        t
        for t in ends_s
        if t > at_s + length_s + INTEGRATION_S / 2 and ends_s.count(t) == SATELLITES
    ]
    return Outcome(
        alerts=len(select(records, "alert")),
        reported=any(expected.items() <= r.items() for r in soon)
        if expected
        else not select(records, "gap"),
        spoiled_epochs=sum(
            np.any(
                np.abs(column([e], "cdo") - shapes[e["prn"]])
                > SPOILED_SIGMAS * column([e], "cdo_sigma")
            )
            for e in select(records, "epoch")
            if e["fot"] is not None
        ),
        resumed_s=min(whole_s, default=np.inf) - at_s - length_s,
    )


def _batch(settings: tuple, seeds: range) -> list[tuple[str, Outcome]]:
    return [
        (kind, inject(*settings, kind, seed)) for seed, kind in zip(seeds, itertools.cycle(KINDS))
    ]


def main() -> None:
    batches = in_parallel(
        _batch, [(settings, range(50 * k, 50 * k + 50)) for k, settings in enumerate(SKIES)]
    )
    outcomes = [pair for batch in batches for pair in batch]
    for kind, one in outcomes:
        if one.alerts or one.spoiled_epochs or not one.reported:
            print(f"{kind}: {one}", file=sys.stderr)
    names = "alerts", "reported", "spoiled_epochs"
    sums = (sum(getattr(one, name) for _, one in outcomes) for name in names)
    print_table(
        ["Runs", "Alerts", "Reported as due", "Spoiled epochs", "Longest to resume, s"],
        [[len(outcomes), *sums, f"{max(one.resumed_s for _, one in outcomes):.2f}"]],
    )


if __name__ == "__main__":
    main()
