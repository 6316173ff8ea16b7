"""`shape` against `paper8` at 33 MS/s: by the model, then by samples through the real blocks."""

import numpy as np
from scipy import optimize, stats

import cdosqm
from _batches import in_parallel
from _common import print_table
from cdosqm import Scenario, Threat
from cdosqm._design import rules
from cdosqm._design.chain import SignalChain
from cdosqm._design.metrics import bin_layout, parse_metrics
from cdosqm._model.filters import Butterworth
from cdosqm._model.signals import SIGNALS
from detection_time import DETECTORS, plan_and_order, run_detectors
from harness import column, select, sky

RATE_HZ = 33e6
NAMES = ("L1CA", "B1C", "B2a")


def shape_chain(name: str) -> SignalChain:
    bins = bin_layout(SIGNALS[name])
    return SignalChain(SIGNALS[name], Butterworth(), RATE_HZ, bins, parse_metrics("shape", bins))


def chi_square_dbhz(name: str) -> float:
    """What chi-square would need alone, with the whole budget."""
    plan, _ = plan_and_order(name, RATE_HZ)
    white = plan.hazards @ rules.whitening(shape_chain(name).noise_covariance())
    threshold = stats.chi2.isf(rules.FALSE_ALERT / 4, white.shape[1])
    needed = optimize.brentq(lambda x: stats.ncx2.cdf(threshold, white.shape[1], x) - 1e-3, 1, 1e3)
    return 10 * np.log10(needed / np.sum(white**2, axis=1).min())


def measured_dbhz(name: str, metrics: str, count: int = 3, duration_s: int = 8) -> float:
    """The C/N0 that the hardest threats need, from the blocks' own residuals and noise."""
    plan, order = plan_and_order(name, RATE_HZ, metrics)
    live_dbhz = cdosqm.assess(name).live_cn0_dbhz + 20 * np.log10(
        rules.smoothing_improvement(is_joint=True)
    )
    cn0_dbhz = max(live_dbhz, 35)  # weaker signals are not acquired
    merits = []
    # One at a time: several satellites with much the same fault are a station event.
    for seed, threat in enumerate(plan.threats[order[:count]].tolist()):
        satellites = sky(1, name, cn0_dbhz, seed, prn1={"threat": Threat(*threat)})
        scenario = Scenario(
            satellites=satellites,
            rate_hz=RATE_HZ,
            duration_s=duration_s,
            seed=seed,
            monitored_only=True,
        )
        records = run_detectors(scenario, 0, front_end="butterworth:24M")[DETECTORS.index(metrics)]
        epochs, size = select(records, "epoch"), len(plan.names)
        correlation = np.reshape(select(records, "setup")[0]["noise_correlation"], (size, size))
        sigmas = column(epochs, "residual_sigma").mean(axis=0)
        mean = column(epochs, "residual").mean(axis=0, keepdims=True)
        merits.append(plan.rule.merits(mean, correlation * np.outer(sigmas, sigmas))[0])
    return cn0_dbhz - 20 * np.log10(np.mean(merits))


def main() -> None:
    # The monitor's plan holds for both shapes of group delay.
    predicted = {
        (n, m): cdosqm.assess(n, metrics=m, group_delay="worst").min_cn0_dbhz
        for n in NAMES
        for m in DETECTORS
    }
    measured = dict(zip(predicted, in_parallel(measured_dbhz, predicted), strict=True))
    rows = {
        **{f"`{m}`, by the model": [f"{predicted[n, m]:.1f}" for n in NAMES] for m in DETECTORS},
        "Gain by the model, dB": [
            f"{predicted[n, 'paper8'] - predicted[n, 'shape']:.1f}" for n in NAMES
        ],
        "χ² alone, by the model": [f"{chi_square_dbhz(n):.1f}" for n in NAMES],
        **{f"`{m}`, by samples": [f"{measured[n, m]:.1f}" for n in NAMES] for m in DETECTORS},
    }
    print_table(["Minimum C/N0, dB-Hz", *NAMES], ([title, *cells] for title, cells in rows.items()))


if __name__ == "__main__":
    main()
