"""Time from a fault's onset to its alert, at Table 5's minimum C/N0, through the real blocks.

A sky has one or two faults, since more would pass for a change of the station.
"""

import json
import sys
from dataclasses import dataclass

import numpy as np
from gnuradio import blocks, gr

import cdosqm
from _batches import in_parallel
from _common import print_table
from cdosqm import Scenario, Threat
from cdosqm._design.chain import SignalChain
from cdosqm._design.metrics import bin_layout, parse_metrics
from cdosqm._design.plan import Plan
from cdosqm._model.filters import Butterworth
from cdosqm._model.signals import SIGNALS
from harness import select, sky

RATE_HZ = 25e6
ONSET_S = 4.0  # the fast average is full
LIMIT_S = 6.0
DETECTORS = ("shape", "paper8")


@dataclass(frozen=True)
class Outcome:
    threat: Threat
    delays_s: tuple[float, ...]  # by detector; infinite if there was no alert
    fitted_error_m: float


def plan_and_order(name: str, rate_hz: float, metrics: str = "shape") -> tuple[Plan, np.ndarray]:
    """The plan, and its hazardous threats' numbers, the hardest in thermal noise first."""
    signal = SIGNALS[name]
    bins = bin_layout(signal)
    chain = SignalChain(signal, Butterworth(), rate_hz, bins, parse_metrics(metrics, bins))
    plan = Plan.of(chain)
    merits = plan.rule.merits(plan.hazards, chain.noise_covariance())
    return plan, np.flatnonzero(plan.max_pre_m > signal.merr_m)[np.argsort(merits)]


def run_detectors(
    scenario: Scenario, smoothing_s: float = 100, **reference: object
) -> list[list[dict]]:
    """Each detector's records, from the same samples and the same tracker."""
    top, sinks, satellites = gr.top_block(), [], scenario.satellites
    tracker = cdosqm.tracker(
        scenario.rate_hz,
        signals=satellites[0].signal,
        prns=[s.prn for s in satellites],
        item_type="ci8",
        threads=1,
    )
    accumulator = cdosqm.cdo_accumulator()
    top.connect(cdosqm.simulator(scenario, "ci8"), tracker, accumulator)
    for metrics in DETECTORS:
        sinks.append(blocks.vector_sink_b())
        smoother = cdosqm.metric_smoother(metrics=metrics, smoothing_s=smoothing_s)
        top.connect(
            accumulator, smoother, cdosqm.sqm_detector(bandwidth_hz=24e6, **reference), sinks[-1]
        )
    top.run()
    return [[json.loads(line) for line in bytes(sink.data()).splitlines()] for sink in sinks]


def outcomes(name: str, threats: list[Threat], healthy: int, seed: int) -> list[Outcome]:
    """With no healthy satellites, the reference is the front-end model."""
    # Spread over an epoch. Faults that began at one instant would pass for lost samples.
    onsets_s = {prn: ONSET_S + (prn - 0.5) / len(threats) for prn in range(1, len(threats) + 1)}
    faults = {f"prn{p}": {"threat": t, "onset_s": onsets_s[p]} for p, t in enumerate(threats, 1)}
    satellites = sky(len(threats) + healthy, name, SIGNALS[name].min_cn0_dbhz, seed, **faults)
    scenario = Scenario(
        satellites=satellites,
        rate_hz=RATE_HZ,
        duration_s=int(ONSET_S + LIMIT_S),
        seed=seed,
        monitored_only=True,
    )
    runs = run_detectors(scenario, front_end=None if healthy else "butterworth:24M")
    # Such an event would switch `paper8` to the fast average, which it does not otherwise have.
    assert not select(runs[1], "station", event="shape")
    false = [a for a in select(runs[0], "alert") if a["prn"] > len(threats) or a["t"] < ONSET_S]
    assert not false, false
    results = []
    for prn, threat in enumerate(threats, 1):
        alerts = [select(records, "alert", prn=prn) for records in runs]
        delays_s = tuple(own[0]["t"] - onsets_s[prn] if own else np.inf for own in alerts)
        fits = [
            e["threat"]["range_error_m"] for e in select(runs[0], "epoch", prn=prn) if "threat" in e
        ]
        results.append(Outcome(threat, delays_s, fits[-1] if fits else np.nan))
    return results


def main(names: list[str]) -> None:
    rows = []
    for name in names:
        plan, order = plan_and_order(name, RATE_HZ)
        plan_and_order(name, RATE_HZ, "paper8")
        drawn = np.random.default_rng(0).choice(order, 100, replace=False)
        for title, chosen, runs, healthy in (
            ("20 hardest, peers", order[:20], 20, 4),
            ("100 at random, model", drawn, 50, 0),
        ):
            groups = [chosen[k::runs] for k in range(runs)]
            cases = [
                (name, [Threat(*row) for row in plan.threats[g].tolist()], healthy, k)
                for k, g in enumerate(groups)
            ]
            results = [one for part in in_parallel(outcomes, cases) for one in part]
            cells = []
            for delays_s in np.array([one.delays_s for one in results]).T:
                caught = delays_s[delays_s <= LIMIT_S]
                cells.append(
                    f"{len(caught)}"
                    + (f" ({np.median(caught):.1f}, {caught.max():.1f})" if len(caught) else "")
                )
            ratios = (
                np.array([one.fitted_error_m for one in results])
                / plan.max_pre_m[np.concatenate(groups)]
            )
            rows.append(
                [
                    name,
                    title,
                    *cells,
                    "{:.2f} to {:.2f}".format(*np.nanquantile(ratios, [0.1, 0.9])),
                ]
            )
            for one in results:
                if one.delays_s[0] > LIMIT_S:
                    print(f"shape missed {name} {one.threat}", file=sys.stderr)
    caught = (f"`{name}`: caught in 6 s (median, longest)" for name in DETECTORS)
    print_table(
        ["Signal", "Threats, reference", *caught, "Fitted ÷ true range error, 10 to 90 %"], rows
    )


if __name__ == "__main__":
    main(sys.argv[1:] or ["L1CA", "B1C", "B2a"])
