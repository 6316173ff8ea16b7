"""The model against simulated samples that have gone through the C++ blocks."""

import numpy as np
from numpy.typing import NDArray

from _batches import in_parallel
from _common import print_table
from cdosqm import Scenario, Threat
from cdosqm._model import analytic
from cdosqm._model.filters import Butterworth
from cdosqm._model.signals import SIGNALS
from harness import column, select, sky, watch

PAPER_SIGNALS = ("L1CA", "B1C", "B2a")
RATES_HZ = (24e6, 33e6, 72e6)


def spread_threats(name: str, count: int) -> list[Threat]:
    """From Table 8's grids: a quarter each of TM-A and TM-B, and half of TM-C."""
    table, random = SIGNALS[name].threat_space.table(), np.random.default_rng(1)
    digital, analog = table[:, 0] != 0, table[:, 1] != 0
    groups = [(~analog, count // 4), (~digital, count // 4), (digital & analog, count // 2)]
    return [Threat(*row) for chosen, n in groups for row in random.choice(table[chosen], n, False)]


def bias_errors(name: str, threats: list[Threat]) -> NDArray[np.float64]:
    """[threat, kind, CDO]: measured minus predicted, the same at the best shift, and sigma.

    A delay as long as the correlator spacing flattens the discriminator, and the loop wanders.
    """
    signal = SIGNALS[name]
    first = signal.default_prns[0]
    changes = {f"prn{prn}": {"threat": threat} for prn, threat in enumerate(threats, first)}
    satellites = sky(len(threats), name, cn0_dbhz=50, first_prn=first, **changes)
    records = watch(
        Scenario(satellites=satellites, rate_hz=33e6, duration_s=1.5), integration_s=0.5
    )
    results = []
    for prn, threat in enumerate(threats, first):
        epochs = select(records, "epoch", prn=prn)[1:]
        assert len(epochs) == 2, f"{name} with {threat} was not tracked"
        measured = np.hstack([column(epochs, "cdo"), column(epochs, "cdo_falling")]).mean(axis=0)
        sigmas = np.tile(column(epochs, "cdo_sigma").mean(0), 2) / 2**0.5
        model = analytic.EdgeModel(signal, [threat], Butterworth(), 6 * signal.bin_chips, prn=prn)
        edges = np.array(signal.default_bin_edges_chips)
        errors = [
            measured - model.shapes(edges + k * signal.bin_chips / 100).both[0]
            for k in range(-50, 51)
        ]
        results.append(
            [errors[50], min(errors, key=lambda one: np.sum((one / sigmas) ** 2)), sigmas]
        )
    return np.array(results)


def scatter_ratios(name: str, rate_hz: float, duration_s: float) -> tuple[NDArray[np.float64], ...]:
    """Each bin's measured sigma over the physical model's, and over Eq. 10's."""
    signal, cn0_dbhz, integration_s = SIGNALS[name], 41, 0.02
    satellites = sky(8, name, cn0_dbhz=cn0_dbhz, seed=2)
    scenario = Scenario(satellites=satellites, rate_hz=rate_hz, duration_s=duration_s)
    records = watch(scenario, integration_s=integration_s)
    variances = [
        column(select(records, "epoch", prn=satellite.prn)[5:], edge).var(axis=0, ddof=1)
        for satellite in satellites
        for edge in ("cdo", "cdo_falling")
    ]
    sigmas = np.sqrt(np.mean(variances, axis=0) * integration_s * 10 ** (cn0_dbhz / 10))
    chain = signal, Butterworth(), rate_hz, signal.default_bin_edges_chips
    physical = np.sqrt(np.diag(analytic.physical_covariance(*chain))[:8])
    return sigmas / physical, sigmas / analytic.paper_sigmas(*chain)


def main() -> None:
    rows = []
    for name in SIGNALS:
        threats = spread_threats(name, 24)
        parts = in_parallel(bias_errors, [(name, threats[k::6]) for k in range(6)])
        errors, shifted, sigmas = np.concatenate(parts).transpose(1, 0, 2)
        scores, shifted_scores = abs(errors / sigmas), abs(shifted / sigmas)
        close = np.sum(scores.max(axis=1) < 3.5)
        figures = [f"{np.sqrt(np.mean(x**2)):.2f}, {x.max():.1f}" for x in (scores, shifted_scores)]
        rows.append([name, f"{close} of {len(errors)}", *figures])
    print_table(
        ["Signal", "Threats within 3.5 σ", "RMS and largest error, σ", "Shift removed"], rows
    )

    cases = [(name, rate_hz, 3) for name in PAPER_SIGNALS for rate_hz in RATES_HZ]
    cases += [(name, 33e6, 3) for name in ("L1C", "L1OC", "L3OC")]
    print_table(
        ["Signal", "MS/s", "Measured σ ÷ physical, by bin", "Measured σ ÷ Eq. 10, mean"],
        (
            [name, f"{hz / 1e6:g}", f"{ours.min():.2f} to {ours.max():.2f}", f"{theirs.mean():.2f}"]
            for (name, hz, _), (ours, theirs) in zip(
                cases, in_parallel(scatter_ratios, cases), strict=True
            )
        ),
    )


if __name__ == "__main__":
    main()
