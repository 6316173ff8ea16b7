"""The errors of `measure`, and how often its error bars cover them.

An argument picks the cases whose names hold it. Seeds under 1000 were used in tuning.
"""

import sys
from dataclasses import replace

import numpy as np

import cdosqm
from _batches import in_parallel
from _common import print_table
from harness import watch
from true_shapes import Truth, natural_sky, signed_epochs, true_biases_m, true_lags_ns

FIRST_SEED = 1000
DIFFUSE = cdosqm.DiffuseEchoes(rms=0.05)
# Each one's skies, and the satellites in a sky.
CASES = {
    "L1CA, diffuse": (200, 4),
    "L1CA, no echo": (20, 6),
    "L1CA, walls": (15, 6),
    "B1C, diffuse": (5, 6),
    "B2a, diffuse": (5, 6),
    "L1CA, diffuse, 3 s of samples": (10, 8),
}


def with_wall(satellite, random):
    """Every other satellite has a strong echo, and all echoes turn slowly."""
    echo = cdosqm.Echo(
        delay_s=np.exp(random.uniform(np.log(20e-9), np.log(500e-9))),
        amplitude=random.uniform(0.1, 0.3),
        phase_rad=random.uniform(-np.pi, np.pi),
        fading_hz=random.uniform(-0.01, 0.01),
    )
    diffuse = replace(DIFFUSE, fading_hz=0.01)
    return replace(satellite, diffuse=diffuse, echoes=[echo] * (satellite.prn % 2))


def trial(case, seed):
    """For each quantity, rows of error and sigma."""
    signal, multipath, *from_samples = case.split(", ")
    sky = natural_sky(
        seed, CASES[case][1], signal, diffuse=DIFFUSE if multipath == "diffuse" else None
    )
    if multipath == "walls":
        random = np.random.default_rng(seed)
        sky = [with_wall(one, random) for one in sky]
    scenario = cdosqm.Scenario(satellites=sky, duration_s=3 if from_samples else 60, seed=seed)
    records = watch(scenario) if from_samples else signed_epochs(scenario)
    found = [one for one in cdosqm.measure(cdosqm.Log(records)) if not one["in_alert"]]
    sky = [one for one in sky if one.prn in {measured["prn"] for measured in found}]
    truths = [Truth(one, scenario.responses[0].receiver) for one in sky]
    biases_m = true_biases_m(truths, found[0]["range_bias"])
    rows = {}
    for satellite, truth, true_m, one in zip(sky, truths, biases_m, found, strict=True):
        code_ns, sent_ns = true_lags_ns(satellite)
        sent_ns = sent_ns if one["lag_sent_sign_known"] else abs(sent_ns)
        bias = one["range_bias"]
        own = {
            "Lag by the code, ns": (one["lag_code_ns"] - code_ns, one["lag_code_sigma_ns"]),
            "Lag as sent, ns": (one["lag_sent_ns"] - sent_ns, one["lag_sent_sigma_ns"]),
            "Range bias, m": (bias["value_m"] - true_m, bias["sigma_m"]),
            "Step": (
                one["step"]["value"] - truth.step(one["step"]["time_chips"]),
                one["step"]["sigma"],
            ),
        }
        for name, pair in own.items():
            rows.setdefault(name, []).append(np.column_stack(pair))
    return {name: np.vstack(parts) for name, parts in rows.items()}


def cell(pairs):
    """The rms error, and the percentages within one and two sigmas."""
    errors, sigmas = np.abs(pairs[pairs[:, 1] > 0]).T  # the reference and the prompt have none
    one, two = (100 * np.mean(errors < k * sigmas) for k in (1, 2))
    return f"{np.sqrt(np.mean(errors**2)):.2g}; {one:.0f}, {two:.0f}"


def main():
    rows = []
    for case, (skies, count) in CASES.items():
        if sys.argv[1:] and sys.argv[1] not in case:
            continue
        trials = in_parallel(trial, [(case, FIRST_SEED + k) for k in range(skies)])
        cells = [cell(np.vstack([one[name] for one in trials])) for name in trials[0]]
        rows.append([case, skies * count, *cells])
    if not rows:
        raise SystemExit(f"choose from: {'; '.join(CASES)}")
    print_table(["Sky", "Satellites", *trials[0]], rows)


if __name__ == "__main__":
    main()
