"""The dual-frequency bound against the true ionosphere-free error: `two_bands.py [SKIES]`."""

import sys
from collections import Counter
from dataclasses import replace

import numpy as np

from _batches import in_parallel
from _common import print_table
from _trials import TIME_TO_ALERT_S, World, healthy
from cdosqm import Threat
from cdosqm._design.requirements import live_requirement
from cdosqm._jobs.simulated_epochs import watch_epochs
from cdosqm._model import analytic
from cdosqm._model.signals import SIGNALS
from cdosqm._outputs.merger import Merger

PAIRS = (("L1CA", "L5Q"), ("B1C", "B2a"))
FAULTS = {"Upper": (0,), "Lower": (1,), "Both": (0, 1)}  # on the first three of eight satellites
FACTORS = 154**2 / (154**2 - 115**2), 115**2 / (154**2 - 115**2)
MERR_M = 3.64
ONSET_S, DURATION_S = 2.0, 7
# A lag or a larger error nearly always alerts, and so tests no bound.
LARGEST_MERRS, LOWEST_RINGING_HZ = 1.5, 8e6


def sky(pair: tuple[str, str], number: int) -> Counter[tuple[str, str]]:
    """Counts by the fault and the outcome, at the first verdict that must cover the fault."""
    records: list[dict] = []
    merger, true_m = Merger(len(pair), records.append), np.zeros(8)
    for index, signal in enumerate(pair):
        world = World(signal, held_out=True, is_varied=False)
        random, scenario = (
            world.random("two bands", number),
            healthy(world, number, DURATION_S).scenario,
        )
        errors = analytic.ranging_errors(live_requirement(SIGNALS[signal]))
        lags, rings_hz, _ = errors.threats.T
        is_small = errors.max_pre_m < LARGEST_MERRS * SIGNALS[signal].merr_m
        mild = np.flatnonzero(is_small & (lags == 0) & (rings_hz >= LOWEST_RINGING_HZ))
        satellites = [replace(one, prn=19 + k) for k, one in enumerate(scenario.satellites)]
        for k, bands in enumerate(FAULTS.values()):
            if index in bands:
                row = random.choice(mild)
                threat = Threat(*errors.threats[row].tolist())
                satellites[k] = replace(satellites[k], threat=threat, onset_s=ONSET_S)
                # The worst user on each signal, with opposite signs: no user errs by more.
                true_m[k] += FACTORS[index] * errors.max_pre_m[row]
        for record in watch_epochs(replace(scenario, satellites=satellites)):
            merger.add(index, record)
    merger.finish()

    counts: Counter[tuple[str, str]] = Counter()
    for k, fault in enumerate([*FAULTS, *["None"] * (len(true_m) - len(FAULTS))]):
        own = [one for one in records if one["type"] == "dual" and one["prn"] == 19 + k]
        due = (d for d in own if d["t"] + (d["valid_for_s"] or 0) >= ONSET_S + TIME_TO_ALERT_S)
        dual = next(due, own[-1])
        bound_m, is_hazardous = dual["error_bound_m"], true_m[k] > MERR_M
        outcomes = {
            "Satellites": True,
            "With a bound": bound_m is not None,
            "Bound too small": bound_m is not None and bound_m < true_m[k],
            "Protected": dual["protected"],
            "Hazardous": is_hazardous,
            "Hazardous and protected": is_hazardous and dual["protected"],
        }
        counts.update({(fault, name): int(holds) for name, holds in outcomes.items()})
    return counts


def main() -> None:
    skies, rows = int(sys.argv[1]) if sys.argv[1:] else 20, []
    for pair in PAIRS:
        total: Counter[tuple[str, str]] = Counter()
        for counts in in_parallel(sky, [(pair, number) for number in range(skies)]):
            total.update(counts)
        titles = list(dict.fromkeys(name for _, name in total))
        for fault in (*FAULTS, "None"):
            rows.append(["+".join(pair), fault, *(total[fault, name] for name in titles)])
    print_table(["Signals", "Fault on", *titles], rows)


if __name__ == "__main__":
    main()
