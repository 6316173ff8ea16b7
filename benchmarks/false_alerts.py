"""The figure of test of healthy satellites through the real blocks."""

import argparse
import math
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from _batches import in_parallel
from _common import print_table
from cdosqm import Scenario
from harness import select, sky, watch

SATELLITES = 8
CONFIDENCE, BUDGET = 0.95, 1.5e-7  # the second for each satellite and epoch
TRIAL_S = 0.01  # without smoothing, no two epochs share a sample
BATCH_EPOCHS = 10_000
# The signal, MS/s and bits. 16.368 and 20.46 are multiples of the chip rate.
SAMPLINGS = (
    *(("L1CA", 4, 2), ("L1CA", 10, 1), ("L1CA", 16.368, 4), ("L1CA", 25, 8), ("L1CA", 72, 16)),
    *(("B1C", 4, 8), ("B1C", 16.368, 2), ("B1C", 24, 1), ("B1C", 50, 12)),
    *(("B2a", 20.46, 8), ("B2a", 24, 1), ("B2a", 40, 16)),
)
# After one batch of each of those, these take turns. They cost the least, and have a model for
# their reference, so no satellite's test holds another's noise.
CHEAP_SAMPLINGS = (("L1CA", 4, 8), ("B1C", 4, 2))
FIRST_CHEAP_SEED = 1000  # above those of the others

Case = tuple[Any, ...]  # the arguments of `figures`


@dataclass(frozen=True)
class Figures:
    fots: NDArray[np.float32]  # by epoch and satellite; NaN where there was no test
    alerts: int
    cpu_s: float

    @property
    def tested(self) -> NDArray[np.float32]:
        return self.fots[~np.isnan(self.fots)]


def figures(
    name: str,
    msps: float,
    bits: int,
    duration_s: float,
    integration_s: float,
    smoothing_s: float,
    model: bool,
    seed: int | None = None,
) -> Figures:
    """For satellites from 35 to 52 dB-Hz."""
    start_s = time.process_time()
    strengths = {
        f"prn{k + 1}": {"cn0_dbhz": dbhz} for k, dbhz in enumerate(np.linspace(35, 52, SATELLITES))
    }
    strengths[f"prn{SATELLITES - 1}"]["doppler_hz"] = 15  # its samples bunch at a commensurate rate
    seed = round(msps) + bits if seed is None else seed
    scenario = Scenario(
        satellites=sky(SATELLITES, name, seed=seed, **strengths),
        rate_hz=1e6 * msps,
        bits=bits,
        duration_s=duration_s,
        seed=seed,
        monitored_only=msps > 17 or seed >= FIRST_CHEAP_SEED,
    )
    front_end = str(scenario.analog_filter) if model else None
    records = watch(
        scenario, integration_s=integration_s, smoothing_s=smoothing_s, front_end=front_end
    )
    fots = np.full((round(duration_s / integration_s) + 1, SATELLITES), np.nan, np.float32)
    for epoch in select(records, "epoch"):
        fots[round(epoch["t"] / integration_s), epoch["prn"] - 1] = epoch["fot"]
    return Figures(fots, len(select(records, "alert")), time.process_time() - start_s)


def run(cases: Iterable[Case]) -> list[tuple[Case, Figures]]:
    cases = list(cases)
    return list(zip(cases, in_parallel(figures, cases), strict=True))


def run_trials(epochs: int) -> list[tuple[Case, Figures]]:
    """At least so many. A longer run begins with the batches of a shorter one."""
    batch_s = BATCH_EPOCHS / SATELLITES * TRIAL_S
    trials = run(
        (*sampling, 6 if sampling[1] > 30 else 15, TRIAL_S, 0, k % 2 == 1)
        for k, sampling in enumerate(SAMPLINGS)
    )
    while (left := epochs - sum(len(one.tested) for _, one in trials)) > 0:
        first = FIRST_CHEAP_SEED + len(trials)
        more = run(
            (*CHEAP_SAMPLINGS[seed % len(CHEAP_SAMPLINGS)], batch_s, TRIAL_S, 0, True, seed)
            for seed in range(first, first + math.ceil(left / BATCH_EPOCHS))
        )
        if not any(len(one.tested) for _, one in more):
            raise SystemExit("no satellite was tested")
        trials += more
    return trials


def correlation(batches: list[Figures], axis: int) -> float:
    """Of each FoT with the next along that axis, about its satellite's mean in its batch."""
    products = squares = 0.0
    for batch in batches:
        fots = np.ma.masked_invalid(batch.fots.astype(float))
        scatter = np.moveaxis((fots - fots.mean(0)).filled(0), axis, 0)
        products += np.sum(scatter[1:] * scatter[:-1])
        squares += np.sum(scatter[1:] ** 2 + scatter[:-1] ** 2) / 2
    return products / squares


def print_settings(results: list[tuple[Case, Figures]]) -> None:
    groups: dict[tuple[str, float], list[Figures]] = {}
    for case, one in results:
        groups.setdefault((case[0], case[4]), []).append(one)
    rows = []
    for setting, own in groups.items():
        fots = np.concatenate([one.tested for one in own])
        alerts = sum(one.alerts for one in own)
        rows.append([*setting, f"{len(fots):,}", f"{fots.max(initial=0):.2f}", alerts])
    print_table(["Signal", "Epoch, s", "Epochs", "Highest FoT", "Alerts"], rows)


def print_tail(trials: list[tuple[Case, Figures]]) -> None:
    batches = [one for _, one in trials]
    fots = np.concatenate([one.tested for one in batches])
    # An alert may stand through several failed tests, and the tracker may raise one without any.
    failures = sum(max(one.alerts, np.sum(one.tested >= 1)) for one in batches)
    bound = stats.gamma.ppf(CONFIDENCE, failures + 1) / len(fots)
    needed = stats.gamma.ppf(CONFIDENCE, 1) / BUDGET
    cpu_h = sum(one.cpu_s for one in batches) / 3600
    print(
        f"{failures} false alerts in {len(fots):,} short epochs bound the rate at {bound:.2g} "
        f"({CONFIDENCE:.0%} confidence). The FoT's correlation is {correlation(batches, 0):.3f} "
        f"with the next epoch's, and {correlation(batches, 1):.3f} with the next satellite's. "
        f"To confirm {BUDGET:g} would take {cpu_h * needed / len(fots):.0f} CPU hours."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("epochs", nargs="?", type=float, default=2e6, help="default: 2e6")
    epochs = parser.parse_args().epochs
    if not 0 <= epochs < math.inf:
        parser.error("give a number of epochs, such as 2e6")
    smoothed = run(
        (*sampling, 6, 0.25, 100, k % 2 == 0)
        for k, sampling in enumerate(SAMPLINGS)
        if sampling[1] < 30
    )
    trials = run_trials(round(epochs))
    print_settings(trials + smoothed)
    print_tail(trials)


if __name__ == "__main__":
    main()
