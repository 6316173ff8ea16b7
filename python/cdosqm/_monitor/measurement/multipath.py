"""How much multipath is left in each satellite's mean profile.

An echo's phase is as likely one as another, so echoes leave as much in quadrature as in phase. A
payload leaves next to nothing in quadrature, and in phase it changes only the edge itself.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from .sums import Array

# The kinds of multipath that are weighed: the echoes' amplitude in all, and their mean delay.
_AMPLITUDES = np.geomspace(0.001, 0.7, 24)
_SPREADS_S = np.geomspace(15e-9, 600e-9, 14)
# A satellite's are like its site's, within this sigma of their logarithms. In this share of cases
# they are not, since one direction may have a wall that the rest lack.
_LOG_SIGMA, _ODD_SHARE = 0.3, 0.05


class Deviation(NamedTuple):
    """One axis of a profile, less the constellation's."""

    values: Array
    covariance: Array  # of all but echoes
    echoes: Array  # [bin, delay]: what an echo of unit gain adds


@functools.cache
def _satellite_prior() -> Array:
    """[site's kind, satellite's kind]."""
    near = [
        special.softmax(-((np.subtract.outer(logs, logs) / _LOG_SIGMA) ** 2) / 2, axis=1)
        for logs in map(np.log, (_SPREADS_S, _AMPLITUDES))
    ]
    prior = np.kron(*near)
    return np.asarray((1 - _ODD_SHARE) * prior + _ODD_SHARE / len(prior))


def _log_likelihoods(one: Deviation, powers: Array) -> Array:
    """[spread, amplitude]."""
    root = linalg.cholesky(one.covariance, lower=True)
    values, echoes = (
        linalg.solve_triangular(root, x, lower=True) for x in (one.values, one.echoes)
    )
    gains, axes = np.linalg.eigh(echoes * powers[:, None] @ echoes.T)
    variances = 1 + _AMPLITUDES[:, None] ** 2 * np.maximum(gains, 0)[:, None]
    return np.asarray(-np.sum((values @ axes)[:, None] ** 2 / variances + np.log(variances), 2) / 2)


def echo_variances(satellites: Sequence[Sequence[Deviation]], delays_s: Array) -> Array:
    """[satellite, delay]: the variance of an echo's gain on either axis, over the likely kinds."""
    powers = np.exp(-delays_s / _SPREADS_S[:, None])
    powers /= 2 * powers.sum(axis=1, keepdims=True)
    logs = [
        np.sum([_log_likelihoods(one, powers) for one in axes], 0).ravel() for axes in satellites
    ]
    likelihoods = special.softmax(logs, axis=1)
    of_sites = np.log(likelihoods @ _satellite_prior().T)
    # Their mean was taken out, so the others count as one satellite fewer.
    count = len(of_sites)
    others = (of_sites.sum(axis=0) - of_sites) * max(count - 2, 0) / max(count - 1, 1)
    posteriors = likelihoods * (special.softmax(others, axis=1) @ _satellite_prior())
    posteriors /= posteriors.sum(axis=1, keepdims=True)
    return np.asarray(posteriors @ np.kron(powers, _AMPLITUDES[:, None] ** 2))
