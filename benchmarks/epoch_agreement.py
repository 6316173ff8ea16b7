"""The epoch-level simulator against samples, on the scorecard's trials with faults.

`epoch_agreement [COUNT]`. Each trial runs twice at the epoch level, with other noise, which shows
how far two runs differ by chance.
"""

import itertools
import sys
import time
from collections.abc import Callable

import numpy as np

from _batches import in_parallel
from _common import print_table
from _trials import RATES_HZ, World, faulty
from harness import select, watch, watch_epochs

_WORLDS = [
    *(World("L1CA", station) for station in RATES_HZ),
    World("B1C", "b200_28M"),
    World("B2a", "b200_28M"),
]


def runs(number: int) -> tuple[dict[int, bool], list[tuple[float, dict[int, dict]]]]:
    """Who is faulty; and each run's CPU seconds and last epochs. The first run makes the plans."""
    trial = faulty(_WORLDS[number % len(_WORLDS)], number)
    scenario = trial.scenario

    def timed(run: Callable[..., list[dict]], **more: int) -> tuple[float, dict[int, dict]]:
        start_s = time.process_time()
        records = run(scenario, bandwidth_hz=scenario.analog_filter.bandwidth_hz, **more)
        last = select(records, "epoch", t=scenario.duration_s)
        return time.process_time() - start_s, {epoch["prn"]: epoch for epoch in last}

    results = [timed(watch_epochs), timed(watch_epochs, noise_seed=1), timed(watch)]
    return {one.prn: bool(one.threat) for one in scenario.satellites}, results


def _row(pairs: list[tuple[dict | None, dict | None]]) -> list[str]:
    both = [(a, b) for a, b in pairs if a and b]
    fots = np.array([(a["fot"], b["fot"]) for a, b in both if a["fot"] and b["fot"]])
    ratios = np.log(fots[:, 1] / fots[:, 0])
    same = [sum(a[field] == b[field] for a, b in both) for field in ("state", "protected")]
    return [
        f"{len(ratios)} of {len(pairs)}",
        f"{np.exp(ratios.mean()):.3f} ± {ratios.std() / np.sqrt(len(ratios)):.3f}",
        f"{np.exp(np.median(ratios)):.3f}",
        f"{100 * np.median(np.abs(ratios)):.0f} %, {100 * np.quantile(np.abs(ratios), 0.9):.0f} %",
        *(f"{100 * count / len(both):.0f} %" for count in same),
    ]


def main(count: str = "50") -> None:
    trials = in_parallel(runs, [(number,) for number in range(int(count))])
    rows = []
    for is_faulty, (title, other) in itertools.product(
        (False, True), {"Epochs": 1, "Samples": 2}.items()
    ):
        pairs = [
            (results[0][1].get(prn), results[other][1].get(prn))
            for satellites, results in trials
            for prn in satellites
            if satellites[prn] == is_faulty
        ]
        rows.append(["Faulty" if is_faulty else "Healthy", title, *_row(pairs)])
    heading = ["Satellites", "Against epochs", "Tested by both", "Mean ratio of FoT", "Median"]
    print_table([*heading, "Difference: median, 90 %", "Same state", "Same protection"], rows)
    costs_s = np.array([[cpu_s for cpu_s, _ in results[1:]] for _, results in trials])
    ratios = costs_s[:, 1] / costs_s[:, 0]
    print("CPU seconds: {:.0f} for epochs, and {:.0f} for samples".format(*costs_s.sum(axis=0)))
    print(
        "A trial's ratio: from {:.1f} to {:.1f}, median {:.1f}".format(
            *np.quantile(ratios, [0, 1, 0.5])
        )
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
