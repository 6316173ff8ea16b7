"""Harmless deformations that no averaging removes, as covariances of the metrics.

Without them, enough C/N0 would make every satellite look deformed.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from .._base.cache import Arrays, cached
from .._model import analytic
from .chain import SignalChain

# Standard deviations. A front end differs from its model, and one satellite from the next.
MODEL_ERROR_SIGMA = 0.015  # in each CDO
LEAD_LAG_S = 2e-9  # healthy satellites have up to 5 ns
# Amplitudes of the echoes that are too weak or too many to fit, and of all where none is fitted.
_DIFFUSE_ECHO_AMPLITUDE, _UNFITTED_ECHO_AMPLITUDE = 0.03, 0.1
# Most echoes are short. Long ones matter too: they bring the edge before into the bins.
_ECHO_DELAYS_S = np.append(np.geomspace(10e-9, 300e-9, 150), np.arange(300e-9, 1200e-9, 12e-9))
_LONGEST_ECHO_CHIPS = 3.5  # with the bins, this stays within the nominal model's reach
_SLOPE_STEP_CHIPS = 1e-3  # of a central difference; far under a bin


def allowance(chain: SignalChain) -> NDArray[np.float64]:
    """The paper's metrics are tested one by one, and could catch nothing beside an echo."""
    covariance = MODEL_ERROR_SIGMA**2 * chain.gradient @ chain.gradient.T
    if chain.metrics.joint:
        lead_lag = chain.biases(np.array([[LEAD_LAG_S * chain.signal.chip_rate_hz, 0, 0]]))
        covariance += lead_lag.T @ lead_lag
        covariance += allowed_echo(chain) ** 2 * unit_echo_allowance(chain)
    return covariance


def allowed_echo(chain: SignalChain) -> float:
    """The amplitude that every satellite is allowed."""
    return _DIFFUSE_ECHO_AMPLITUDE if chain.removes_echoes else _UNFITTED_ECHO_AMPLITUDE


def unfitted_echo(chain: SignalChain) -> float:
    """What is added to it in power for CDOs from which no echo was taken out."""
    return (_UNFITTED_ECHO_AMPLITUDE**2 - allowed_echo(chain) ** 2) ** 0.5


@functools.lru_cache(maxsize=16)
def unit_echo_allowance(chain: SignalChain) -> NDArray[np.float64]:
    """Of the CDOs, for an echo of amplitude 1."""

    def compute() -> Arrays:
        echoes = _echo_biases(chain, _ECHO_DELAYS_S)
        return {"covariance": echoes.T @ echoes / len(echoes)}

    return cached("echo", (chain.signal, chain.front_end, chain.bins), compute)["covariance"]


def _echo_biases(chain: SignalChain, delays_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """[delay, CDO]: the first-order effect of an echo in phase, for each unit of amplitude."""
    signal, edges = chain.signal, np.array(chain.bins.edges_chips)
    model = analytic.nominal_model(
        signal, chain.front_end, analytic.pattern_depth(signal, chain.bins.edges_chips)
    )
    taps = np.array([-0.5, 0, 0.5]) * signal.spacing_chips

    def outputs(delay_chips: float) -> NDArray[np.float64]:
        """The CDOs, the prompt, and early minus late."""
        early, prompt, late = model.correlators(taps - delay_chips)[0]
        return np.append(model.shapes(edges - delay_chips).both[0], [prompt, early - late])

    direct = outputs(0)
    slopes = (outputs(-_SLOPE_STEP_CHIPS) - outputs(_SLOPE_STEP_CHIPS)) / (2 * _SLOPE_STEP_CHIPS)
    echoes = np.array(
        [
            outputs(delay_s * signal.chip_rate_hz)
            for delay_s in delays_s[delays_s * signal.chip_rate_hz < _LONGEST_ECHO_CHIPS]
        ]
    )
    echoes -= np.outer(echoes[:, -1] / slopes[-1], slopes)  # the loop moves
    echoes -= np.outer(echoes[:, -2], direct)  # and I_P changes
    return echoes[:, :-2]
