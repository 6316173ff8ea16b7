"""The figure of test of healthy satellites through the real blocks, against its predicted tail."""

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from _batches import in_parallel
from _common import print_table
from cdosqm import Scenario
from cdosqm._design.rules import Rule
from detection_time import plan_and_order
from harness import select, sky, watch

LEVELS = (0.5, 0.6, 0.7, 0.8, 1.0)
SATELLITES = 8
# The signal, MS/s and bits. 16.368 and 20.46 are multiples of the chip rate.
SAMPLINGS = (
    *(("L1CA", 4, 2), ("L1CA", 10, 1), ("L1CA", 16.368, 4), ("L1CA", 25, 8), ("L1CA", 72, 16)),
    *(("B1C", 4, 8), ("B1C", 16.368, 2), ("B1C", 24, 1), ("B1C", 50, 12)),
    *(("B2a", 20.46, 8), ("B2a", 24, 1), ("B2a", 40, 16)),
)


def figures(
    name: str,
    msps: float,
    bits: int,
    duration_s: float,
    integration_s: float,
    smoothing_s: float,
    model: bool,
) -> tuple[NDArray[np.float64], int]:
    """Every epoch's FoT, and the number of alerts, for satellites from 35 to 52 dB-Hz."""
    strengths = {
        f"prn{k + 1}": {"cn0_dbhz": dbhz} for k, dbhz in enumerate(np.linspace(35, 52, SATELLITES))
    }
    strengths[f"prn{SATELLITES - 1}"]["doppler_hz"] = 15  # its samples bunch at a commensurate rate
    seed = round(msps) + bits
    scenario = Scenario(
        satellites=sky(SATELLITES, name, seed=seed, **strengths),
        rate_hz=1e6 * msps,
        bits=bits,
        duration_s=duration_s,
        seed=seed,
        monitored_only=msps > 17,
    )
    front_end = str(scenario.analog_filter) if model else None
    records = watch(
        scenario, integration_s=integration_s, smoothing_s=smoothing_s, front_end=front_end
    )
    fots = [epoch["fot"] for epoch in select(records, "epoch") if epoch["fot"] is not None]
    return np.array(fots), len(select(records, "alert"))


def predicted_tail(rule: Rule, fot: float, windows: int = 1) -> float:
    """The union bound over filters, chi-square, both sortings of the edges, and the windows."""
    count, size = rule.templates.shape
    bank = count * stats.norm.sf(fot * rule.threshold_sigmas)
    return min(2 * windows * (bank + stats.chi2.sf(fot**2 * rule.chi_square_threshold, size)), 1)


def main() -> None:
    rules = {name: plan_and_order(name, 25e6)[0].rule for name, _, _ in SAMPLINGS}
    # Without smoothing, every epoch is an independent trial.
    short = [
        (*sampling, 6 if sampling[1] > 30 else 15, 0.01, 0, k % 2 == 1)
        for k, sampling in enumerate(SAMPLINGS)
    ]
    usual = [
        (*sampling, 6, 0.25, 100, k % 2 == 0)
        for k, sampling in enumerate(SAMPLINGS)
        if sampling[1] < 30
    ]
    results = in_parallel(figures, short + usual)
    print_table(
        ["Signal", "MS/s", "Bits", "Epoch, s", "Reference", "Epochs", "Highest FoT", "Alerts"],
        (
            [
                *case[:3],
                case[4],
                "model" if case[6] else "peers",
                len(fots),
                f"{fots.max():.2f}",
                alerts,
            ]
            for case, (fots, alerts) in zip(short + usual, results, strict=True)
        ),
    )
    trials = [(case[0], fots) for case, (fots, _) in zip(short, results, strict=False)]
    measured = [sum(np.sum(fots >= level) for _, fots in trials) for level in LEVELS]
    bounds = [
        sum(len(fots) * predicted_tail(rules[n], level) for n, fots in trials) for level in LEVELS
    ]
    print_table(
        [f"Of {sum(len(fots) for _, fots in trials):,} epochs, with FoT from", *map(str, LEVELS)],
        [["Measured", *measured], ["Predicted at most", *(f"{bound:.3g}" for bound in bounds)]],
    )


if __name__ == "__main__":
    main()
