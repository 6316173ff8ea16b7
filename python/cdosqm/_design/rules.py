"""Decision rules: thresholds, and the tests that they apply to."""

from dataclasses import dataclass, field

import numpy as np
import scipy  # which loads its parts when they are first used
from numpy.typing import NDArray

K_FFD = 5.26  # in sigmas (Eq. 6)
K_MD = 3.09  # in sigmas: a miss in 1e-3
SMOOTHING_IMPROVEMENT = 1.5  # section 4.3.1's figure for a poor site
GOOD_SITE_IMPROVEMENT = 2.3  # and its higher one

FAST_WINDOW_S = 4.0  # with one second to integrate and one to report, within SBAS's 6 s to alert

SMOOTHING_S = 100.0  # Eq. 5
LATENCY_S = 0.1  # from an epoch's end to its record

FALSE_ALERT = 1.5e-7  # the probability for a satellite in an epoch
_REPEATS = 4  # the fast and the smoothed average, each with the edges sorted in two ways
_BANK_SHARE = 0.8  # of the budget; chi-square has the rest
# Whitening magnifies the model's errors outside the pass band. This bounds the magnification.
_LOADING_SHARE = 0.05
_MOST_TEMPLATES = 48  # each costs the detector time in every test
_TIE_BREAK_SHARE = 1e-9  # of a hazard's length, so that the smallest is matched first
_TINY, _TINIEST = 1e-12, 1e-300  # keep a bias of zero from dividing by zero


@dataclass(frozen=True)
class Rule:
    """See DecisionRule in the C++ core. Rows are sets of metrics.

    Without templates each metric is tested alone, as in the paper.
    """

    templates: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def loading(self) -> float:
        return _LOADING_SHARE if len(self.templates) else 0

    @property
    def threshold_sigmas(self) -> float:
        return _bank_threshold(len(self.templates)) if len(self.templates) else K_FFD

    @property
    def chi_square_threshold(self) -> float:
        probability = FALSE_ALERT * (1 - _BANK_SHARE) / _REPEATS
        return (
            float(scipy.special.chdtri(self.templates.shape[1], probability)) if self.loading else 0
        )

    def merits(
        self, biases: NDArray[np.float64], covariance: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """Each bias over the least that is caught with the stated miss probability (Eq. 8, 13).

        What chi-square would add is left out.
        """
        if len(self.templates):
            whitener = whitening(covariance)
            sigmas = biases @ (_unit(self.templates @ whitener) @ whitener.T).T
        else:
            sigmas = np.abs(biases) / np.sqrt(np.diag(covariance))
        return sigmas.max(axis=1) / (self.threshold_sigmas + K_MD)


def smoothing_improvement(is_joint: bool) -> float:
    """The SIF. The paper's is low because of multipath. Joint metrics have an allowance for that,
    so their noise is taken to fall as the root of the fast average's length."""
    return FAST_WINDOW_S**0.5 if is_joint else SMOOTHING_IMPROVEMENT


def whitening(covariance: NDArray[np.float64]) -> NDArray[np.float64]:
    """The matrix that rows of metrics are multiplied by, to have independent unit noise."""
    loaded = covariance + _LOADING_SHARE * np.diag(np.diag(covariance))
    return np.linalg.inv(np.linalg.cholesky(loaded)).T


def matched_bank(hazards: NDArray[np.float64], covariances: list[NDArray[np.float64]]) -> Rule:
    """Filters matched to a few hazards, which serve all of them under each covariance.

    Each new filter is matched to the hazard that is served worst. More filters need a higher
    threshold, so the best number is kept.
    """
    white = np.array([hazards @ whitening(covariance) for covariance in covariances])
    lengths = np.linalg.norm(white, axis=2)
    white /= lengths.min(axis=1)[:, None, None] + _TINY  # the hardest hazard then has length 1
    served = np.zeros_like(lengths) + _TIE_BREAK_SHARE * lengths
    chosen: list[int] = []
    merits = []
    for count in range(1, min(_MOST_TEMPLATES, len(hazards)) + 1):
        chosen.append(int(served.min(axis=0).argmin()))
        served = np.maximum(served, np.einsum("chm,cm->ch", white, _unit(white[:, chosen[-1]])))
        merits.append(np.log(served.min(axis=1) / (_bank_threshold(count) + K_MD)).mean())
    return Rule(hazards[chosen[: int(np.argmax(merits)) + 1]])


def _bank_threshold(filters: int) -> float:
    return float(-scipy.special.ndtri(FALSE_ALERT * _BANK_SHARE / (_REPEATS * filters)))


def _unit(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + _TINIEST)
