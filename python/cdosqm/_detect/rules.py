"""Decision rules: thresholds, and the hazardous threats that they must catch."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .. import _model
from .._cache import Arrays, cached
from .._filters import Filter
from .._signals import Signal
from .._threats import Threat
from .metrics import BinLayout, MetricSet

K_FFD = 5.26  # Eq. 6: a false alert in 1.5e-7 of tests
K_MD = 3.09  # a miss in 1e-3
SMOOTHING_IMPROVEMENT = 1.5  # section 4.3.1's figure for a poor site


@dataclass(frozen=True)
class Rule:
    """See DecisionRule in the C++ core. Rows are sets of metrics."""

    hazards: NDArray[np.float64]
    threshold_sigmas: float = K_FFD


def nominal_cdos(
    signal: Signal, front_end: Filter, bins: BinLayout, prn: int | None = None
) -> NDArray[np.float64]:
    """The rising, then the negated falling, CDOs of a healthy satellite."""
    shapes = _model.edge_shapes(signal, [Threat()], front_end, bins.edges_chips, prn=prn)
    return np.concatenate([shapes.rising[0], shapes.falling[0]])


def design_rule(signal: Signal, front_end: Filter, bins: BinLayout, metrics: MetricSet) -> Rule:
    """The rule for one station."""

    def compute() -> Arrays:
        errors = _model.ranging_errors(_model.Requirement.standard(signal))
        risky = _model.edge_shapes(
            signal, errors.threats[errors.risky], front_end, bins.edges_chips
        )
        nominal = metrics.evaluate(nominal_cdos(signal, front_end, bins))
        return {"hazards": metrics.evaluate(risky.both) - nominal}

    return Rule(cached("rule", (signal, front_end, bins, metrics), compute)["hazards"])
