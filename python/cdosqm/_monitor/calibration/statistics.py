"""Means, sigmas, tails and the effect of smoothing, from epochs."""

import numpy as np
import scipy  # which loads its parts when they are first used
from numpy.polynomial.polynomial import polyvander
from numpy.typing import NDArray

from .model import Array, Curves, scaled
from .observations import Epochs

# Higher degrees follow the data more closely, and their noise too. Each needs data of its own.
_HIGHEST_DEGREE, _CELLS_PER_COEFFICIENT = 3, 3  # of the mean
_HIGHEST_SIGMA_DEGREE, _EPOCHS_PER_SIGMA_DEGREE = 2, 150
_LEAST_SIGMA_SPAN = 2  # in degrees or dB; over less, sigma is taken as constant
_CELLS = 12  # of the span; a satellite's epochs in one cell are one point of the mean's fit
_LEAST_PENALISED_CELLS = 8  # its logarithm, about 2, is Akaike's penalty for a coefficient
_NATURAL_BIAS_SIGMA = 0.015  # in a CDO; keeps one satellite's own bias from passing for a trend
_LEAST_SIGMA = 1e-6  # keeps the logarithm finite
_SIGMA_FIT_STEPS = 15  # each changes the logarithm by at most 1
_TAIL_SIGMAS = 1.0  # nearer the middle, the ratio of two small quantiles is mostly noise
_SHORTER_WINDOWS_S = (50, 20, 10, 5)  # tried in turn if the data are too short for the smoother's
_LEAST_WINDOWS = 30  # degrees of freedom, which give a sigma to 13 %
_LEAST_WINDOWS_IN_A_RUN = 4  # each satellite's mean was removed, so fewer tell little
_WORST_CDOS_QUANTILE = 0.75  # cautious, without resting on the one noisiest estimate


def fit_curves(
    epochs: Epochs,
    values: Array,
    integration_s: float,
    biased_prns: set[int],
    unlike_prns: set[int],
) -> tuple[Curves, Array]:
    """The curves in `values`, and each epoch's residuals over their fitted sigmas.

    Satellites in `unlike_prns` get their bias in full, and are left out of the common mean.
    """
    span = float(values.min()), float(values.max())
    u = scaled(values, span).astype(float)
    alike = ~np.isin(epochs.prn, list(unlike_prns))
    mean, mean_sigma = _fit_mean(epochs.where(alike), u[alike])
    residuals = epochs.cdos - polyvander(u, len(mean) - 1) @ mean

    own = {int(prn): epochs.prn == prn for prn in np.unique(epochs.prn)}
    means = {prn: weighted_mean(residuals[rows], epochs.sigmas[rows]) for prn, rows in own.items()}
    # Biases are shrunk as far as noise explains their spread.
    excess = [bias**2 - sigma**2 for prn, (bias, sigma) in means.items() if prn not in unlike_prns]
    spread = np.maximum(np.mean(excess, axis=0), 0)
    biases = {}
    for prn, (bias, sigma) in means.items():
        residuals[own[prn]] -= bias
        residuals[own[prn]] /= np.sqrt(1 - 1 / own[prn].sum()) if own[prn].sum() > 1 else 1
        kept_share = 1.0 if prn in unlike_prns else spread / (spread + sigma**2)
        if prn in biased_prns | unlike_prns:
            biases[prn] = (
                kept_share * bias,
                np.sqrt(kept_share * sigma**2 + (1 - kept_share) * mean_sigma**2),
            )

    degree = min(len(residuals) // _EPOCHS_PER_SIGMA_DEGREE, _HIGHEST_SIGMA_DEGREE)
    log_sigma = _fit_log_sigma(residuals, u, degree if span[1] - span[0] > _LEAST_SIGMA_SPAN else 0)
    scores = residuals / np.exp(polyvander(u, len(log_sigma) - 1) @ log_sigma)
    log_sigma[0] += np.log(integration_s) / 2
    other_sigma = np.sqrt(spread + mean_sigma**2)
    return Curves(span, mean, log_sigma, overbound(scores), biases, other_sigma), scores


def weighted_mean(values: Array, sigmas: Array) -> tuple[Array, Array]:
    """Of each column, with its standard error."""
    weights = sigmas.astype(float) ** -2
    return (weights * values).sum(axis=0) / weights.sum(axis=0), weights.sum(axis=0) ** -0.5


def _fit_mean(epochs: Epochs, u: Array) -> tuple[Array, Array]:
    """The degree is the one that the Bayesian information criterion prefers."""
    cells = epochs.prn * _CELLS + np.minimum((u + 1) / 2 * _CELLS, _CELLS - 1).astype(int)
    groups = [cells == cell for cell in np.unique(cells)]
    means, errors = np.array(
        [weighted_mean(epochs.cdos[g], epochs.sigmas[g]) for g in groups]
    ).transpose(1, 0, 2)
    weights = (np.mean(errors**2, axis=1) + _NATURAL_BIAS_SIGMA**2)[:, None] ** -0.5
    centres = np.array([u[group].mean() for group in groups])
    highest = min(_HIGHEST_DEGREE, max(len(groups) // _CELLS_PER_COEFFICIENT - 1, 0))
    penalty = np.log(max(len(groups), _LEAST_PENALISED_CELLS))
    fits = []
    for degree in range(highest + 1):
        design = polyvander(centres, degree) * weights
        coefficients = np.linalg.lstsq(design, means * weights, rcond=None)[0]
        misfit = np.sum((design @ coefficients - means * weights) ** 2)
        fits.append((misfit + coefficients.size * penalty, degree, coefficients))
    _, degree, coefficients = min(fits, key=lambda fit: fit[0])
    shares = weights**2 / np.sum(weights**2)
    return coefficients, np.sqrt((degree + 1) * np.sum((shares * errors) ** 2, axis=0))


def _fit_log_sigma(residuals: Array, u: Array, degree: int) -> Array:
    """By maximum likelihood. A polynomial in sigma itself could turn negative."""
    design = polyvander(u, degree)
    projection = np.linalg.pinv(design)
    coefficients = np.zeros((degree + 1, residuals.shape[1]))
    coefficients[0] = np.log(np.maximum(residuals.std(axis=0), _LEAST_SIGMA))
    for _ in range(_SIGMA_FIT_STEPS):
        ratios = residuals**2 * np.exp(-2 * design @ coefficients)
        step = projection @ (ratios - 1) / 2
        coefficients += step / np.maximum(np.abs(step).sum(axis=0), 1)
    return coefficients


def overbound(scores: Array) -> Array:
    """For each column, the least sigma from 1 up whose Gaussian tails lie above the data's."""
    sizes = np.sort(np.abs(scores), axis=0)
    gaussian = -scipy.special.ndtri((len(sizes) - np.arange(len(sizes)) - 0.5) / (2 * len(sizes)))
    tail = gaussian > _TAIL_SIGMAS
    return np.max(sizes[tail] / gaussian[tail, None], axis=0, initial=1)


def smoothing_improvement(
    scores: Array, tracks: NDArray[np.float64], integration_s: float, smoothing_s: float
) -> tuple[float, float] | None:
    """What averaging divides the one-second sigma by, and the longest average that shows it.

    It is a lower bound, for the worst quarter of the CDOs. Longer averages can only do better.
    """
    order = np.argsort(tracks, kind="stable")
    runs = np.split(scores[order], np.flatnonzero(np.diff(tracks[order])) + 1)
    for window_s in (smoothing_s, *_SHORTER_WINDOWS_S):
        size = round(window_s / integration_s)
        blocks = [
            run[: len(run) // size * size].reshape(-1, size, run.shape[1]).mean(axis=1)
            for run in runs
            if size > 1 and len(run) >= _LEAST_WINDOWS_IN_A_RUN * size and window_s <= smoothing_s
        ]
        freedom = sum(len(block) - 1 for block in blocks)
        if freedom >= _LEAST_WINDOWS:
            variances = sum(np.sum(block**2, axis=0) for block in blocks) / freedom
            variance = np.quantile(variances, _WORST_CDOS_QUANTILE)
            sigma = np.sqrt(variance) * (1 + 1 / np.sqrt(2 * freedom))
            return float(min(integration_s**0.5 / sigma, window_s**0.5)), window_s
    return None
