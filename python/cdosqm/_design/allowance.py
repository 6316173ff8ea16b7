"""Harmless deformations that no averaging removes, as covariances of the metrics.

Without them, enough C/N0 would make every satellite look deformed.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from .._base.cache import Arrays, cached
from .._model import analytic
from .._model.filters import Butterworth, Cascade, Chebyshev
from .chain import SignalChain

# Standard deviations. A front end differs from its model, and one satellite from the next.
MODEL_ERROR_SIGMA = 0.015  # in each CDO
LEAD_LAG_S = 2e-9  # healthy satellites have up to 5 ns
# Amplitudes of the echoes that are too weak or too many to fit, and of all where none is fitted.
_DIFFUSE_ECHO_AMPLITUDE, _UNFITTED_ECHO_AMPLITUDE = 0.03, 0.1
# The amplitude that, added in power to the diffuse one, gives the unfitted one.
UNFITTED_ECHO = (_UNFITTED_ECHO_AMPLITUDE**2 - _DIFFUSE_ECHO_AMPLITUDE**2) ** 0.5
# Most echoes are short. Long ones matter too: they bring the edge before into the bins.
_ECHO_DELAYS_S = np.append(np.geomspace(10e-9, 300e-9, 150), np.arange(300e-9, 1200e-9, 12e-9))
_LONGEST_ECHO_CHIPS = 3.5  # with the bins, this stays within the nominal model's reach
# Healthy payloads, as assumed from the signals' stated bandwidths.
_PAYLOADS = [
    payload
    for width_hz in (27e6, 34e6, 42e6)
    for order in (3, 6)
    for payload in (Butterworth(width_hz, order), Chebyshev(width_hz, order, 0.25))
]
_NATURAL_LAGS_S = (0, 2.5e-9, 5e-9)  # a correlator does not see their sign
_SLOPE_STEP_CHIPS = 1e-3  # of a central difference; far under a bin


def metric_allowance(chain: SignalChain, *, is_modelled: bool = False) -> NDArray[np.float64]:
    """The allowance for errors of the nominal values, which may come from a model alone.

    A correlator sums many bins. That averages their own errors away, but not what a weak echo or
    a payload's filter does to all of them.
    """
    covariance = MODEL_ERROR_SIGMA**2 * chain.gradient @ chain.gradient.T
    if chain.metrics.are_correlators:
        echo = chain.gradient @ unit_echo_allowance(chain) @ chain.gradient.T
        covariance += _DIFFUSE_ECHO_AMPLITUDE**2 * echo
        payloads = _payload_cdos(chain)
        usual = chain.nominal_cdos() if is_modelled else payloads.mean(axis=0)
        biases = (payloads - usual) @ chain.gradient.T
        covariance += biases.T @ biases / len(biases)
    return covariance


def _payload_cdos(chain: SignalChain) -> NDArray[np.float64]:
    signal, edges = chain.signal, chain.bins.edges_chips
    lags = np.outer(_NATURAL_LAGS_S, [signal.chip_rate_hz, 0, 0])
    paths = (Cascade(payload, chain.front_end) for payload in _PAYLOADS)
    return np.vstack([analytic.edge_shapes(signal, lags, path, edges).both for path in paths])


def allowance(chain: SignalChain) -> NDArray[np.float64]:
    """Only joint metrics allow for lags and echoes: those tested singly would catch nothing."""
    covariance = metric_allowance(chain)
    if chain.metrics.joint:
        lead_lag = chain.biases(np.array([[LEAD_LAG_S * chain.signal.chip_rate_hz, 0, 0]]))
        covariance += lead_lag.T @ lead_lag
        covariance += _DIFFUSE_ECHO_AMPLITUDE**2 * unit_echo_allowance(chain)
    return covariance


@functools.lru_cache(maxsize=16)
def unit_echo_allowance(chain: SignalChain) -> NDArray[np.float64]:
    """The covariance of the CDOs that an echo of amplitude 1 and unknown delay causes."""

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
