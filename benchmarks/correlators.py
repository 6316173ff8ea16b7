"""The paper's Figure 11 on samples: the C/N0 that CDOs and correlators need, by sample rate.

Each sky has the threat that is hardest for either method, and two healthy satellites.
"""

import numpy as np

from _batches import in_parallel
from _common import print_table
from cdosqm import Scenario
from cdosqm._design.allowance import metric_allowance
from cdosqm._design.assessment import Assessment, Station, papers_criterion
from cdosqm._design.chain import SignalChain
from cdosqm._design.metrics import bin_layout, edges_for, parse_metrics
from cdosqm._design.requirements import requirement_for
from cdosqm._design.rules import K_FFD, K_MD, Rule
from cdosqm._model.analytic import ranging_errors
from cdosqm._model.filters import Butterworth
from cdosqm._model.signals import SIGNALS
from harness import column, select, sky, watch

NAMES, RATES_HZ, METHODS = ("L1CA", "B1C", "B2a"), (24e6, 33e6, 48e6), ("paper8", "mco")
CN0_DBHZ, DURATION_S, EPOCH_S, SETTLED_S = 48, 3, 0.02, 0.3
LIVE_DBHZ = 45


def with_allowance(name: str, rate_hz: float, metrics: str) -> str:
    """By the model: the hazardous threats that the monitor's thresholds may miss in one second."""
    signal = SIGNALS[name]
    bins = bin_layout(signal, edges_for(metrics, signal))
    chain = SignalChain(signal, Butterworth(), rate_hz, bins, parse_metrics(metrics, bins, signal))
    errors = ranging_errors(requirement_for(signal, None))
    covariance = chain.noise_covariance() / 10 ** (LIVE_DBHZ / 10) + metric_allowance(chain)
    merits = Rule().merits(chain.biases(errors.threats[errors.risky]), covariance)
    return f"{np.sum(merits < 1)}"


def assessed(name: str, rate_hz: float, metrics: str) -> Assessment:
    signal = SIGNALS[name]
    settings = {"radio": None, "bin_edges_chips": (), "metrics": metrics, "integration_s": 1}
    return papers_criterion(
        Station(signal, rate_hz, None, Butterworth(), **settings),
        lambda group_delay: requirement_for(signal, None, group_delay),
        noise="physical",
        cn0_dbhz=CN0_DBHZ,
        sif=1,
        stations=1,
    )


def needed_dbhz(records: list[dict], prn: int) -> float:
    """For one second, from this satellite's biases and the healthy ones' scatter."""
    epochs = [e for e in select(records, "epoch") if e["t"] > SETTLED_S and "residual" in e]
    healthy = [select(epochs, "epoch", prn=other) for other in (3, 4)]
    biases = column(select(epochs, "epoch", prn=prn), "residual").mean(axis=0)
    scatter = np.mean([column(own, "residual").var(axis=0, ddof=1) for own in healthy], axis=0)
    stated = np.mean([column(own, "residual_sigma") ** 2 for own in healthy], axis=(0, 1))
    largest_variances = (biases / (K_FFD + K_MD)) ** 2
    best = np.argmax(largest_variances / stated)  # chosen by its scatter, it would be a lucky one
    return CN0_DBHZ + 10 * np.log10(EPOCH_S * scatter[best] / largest_variances[best])


def compare(name: str, rate_hz: float) -> list[str]:
    models = [assessed(name, rate_hz, metrics) for metrics in METHODS]
    faults = {f"prn{k}": {"threat": one.hardest.threat} for k, one in enumerate(models, 1)}
    scenario = Scenario(
        satellites=sky(4, name, CN0_DBHZ, **faults),
        rate_hz=rate_hz,
        duration_s=DURATION_S,
        monitored_only=True,
    )
    figures = []
    for metrics, model in zip(METHODS, models, strict=True):
        records = watch(
            scenario, metrics=metrics, integration_s=EPOCH_S, front_end="butterworth:24M"
        )
        assert all(alert["prn"] <= len(faults) for alert in select(records, "alert"))
        worst = max(needed_dbhz(records, prn) for prn in (1, 2))
        missed = with_allowance(name, rate_hz, metrics)
        figures.append([f"{model.min_cn0_dbhz:.1f}", f"{worst:.1f}", missed])
    return [name, f"{rate_hz / 1e6:g}", *map(", ".join, zip(*figures, strict=True))]


if __name__ == "__main__":
    print_table(
        ["Signal", "MS/s", "By `assess`, dB-Hz", "By samples, dB-Hz", "Missed at 45 dB-Hz"],
        in_parallel(compare, [(name, rate_hz) for name in NAMES for rate_hz in RATES_HZ]),
    )
