"""Decision rules: thresholds, and the hazardous threats that they must catch."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .. import _model
from .._cache import Arrays, cached
from .allowance import allowance
from .station import Station

K_FFD = 5.26  # Eq. 6: a false alert in 1.5e-7 of tests
K_MD = 3.09  # a miss in 1e-3
SMOOTHING_IMPROVEMENT = 1.5  # section 4.3.1's figure for a poor site


@dataclass(frozen=True)
class Rule:
    """The Python twin of DecisionRule in the C++ core. Rows are sets of metrics."""

    threshold_sigmas: float = K_FFD

    def merits(
        self, biases: NDArray[np.float64], covariance: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """Each bias over the least that is caught with the stated miss probability (Eq. 8, 13)."""
        sigmas = np.abs(biases) / np.sqrt(np.diag(covariance))
        return sigmas.max(axis=1) / (self.threshold_sigmas + K_MD)


@dataclass(frozen=True)
class Plan:
    """All that the live detector needs to know of a station."""

    rule: Rule
    hazards: NDArray[np.float64]
    allowance: NDArray[np.float64]


def plan(station: Station) -> Plan:
    """For the paper's requirement. It is cached."""

    def compute() -> Arrays:
        errors = _model.ranging_errors(_model.Requirement.standard(station.signal))
        return {"hazards": station.biases(errors.threats[errors.risky])}

    return Plan(Rule(), cached("plan", station, compute)["hazards"], allowance(station))
