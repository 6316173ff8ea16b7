"""Means, sigmas, tails and the effect of smoothing, from epochs."""

import numpy as np
from numpy.polynomial.polynomial import polyvander
from numpy.typing import NDArray
from scipy import special

from .model import Array, Curves, scaled
from .observations import Epochs

_HIGHEST_DEGREE = 3
_CELLS = 12
_BIAS_GUESS = 0.015  # keeps one satellite's own bias from passing for a trend
_TAIL_SIGMAS = 1.0
_LEAST_WINDOWS = 30


def fit_curves(
    epochs: Epochs,
    values: Array,
    integration_s: float,
    biased_prns: set[int],
    unlike_prns: set[int],
) -> tuple[Curves, Array]:
    """The curves in `values`, and each epoch's residuals over their fitted sigmas.

    Satellites in `unlike_prns` get their bias in full, and have no say in the common mean.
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
        trust = 1.0 if prn in unlike_prns else spread / (spread + sigma**2)
        if prn in biased_prns | unlike_prns:
            biases[prn] = trust * bias, np.sqrt(trust * sigma**2 + (1 - trust) * mean_sigma**2)

    log_sigma = _fit_log_sigma(
        residuals, u, min(len(residuals) // 150, 2) if span[1] - span[0] > 2 else 0
    )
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
    weights = (np.mean(errors**2, axis=1) + _BIAS_GUESS**2)[:, None] ** -0.5
    centres = np.array([u[group].mean() for group in groups])
    fits = []
    for degree in range(min(_HIGHEST_DEGREE, max(len(groups) // 3 - 1, 0)) + 1):
        design = polyvander(centres, degree) * weights
        coefficients = np.linalg.lstsq(design, means * weights, rcond=None)[0]
        misfit = np.sum((design @ coefficients - means * weights) ** 2)
        fits.append(
            (misfit + coefficients.size * np.log(max(len(groups), 8)), degree, coefficients)
        )
    _, degree, coefficients = min(fits, key=lambda fit: fit[0])
    shares = weights**2 / np.sum(weights**2)
    return coefficients, np.sqrt((degree + 1) * np.sum((shares * errors) ** 2, axis=0))


def _fit_log_sigma(residuals: Array, u: Array, degree: int) -> Array:
    """By maximum likelihood. A polynomial in sigma itself could turn negative."""
    design = polyvander(u, degree)
    projection = np.linalg.pinv(design)
    coefficients = np.zeros((degree + 1, residuals.shape[1]))
    coefficients[0] = np.log(np.maximum(residuals.std(axis=0), 1e-6))
    for _ in range(15):
        ratios = residuals**2 * np.exp(-2 * design @ coefficients)
        step = projection @ (ratios - 1) / 2
        coefficients += step / np.maximum(np.abs(step).sum(axis=0), 1)
    return coefficients


def overbound(scores: Array) -> Array:
    """For each column, the least sigma from 1 up whose Gaussian tails lie above the data's."""
    sizes = np.sort(np.abs(scores), axis=0)
    gaussian = -special.ndtri((len(sizes) - np.arange(len(sizes)) - 0.5) / (2 * len(sizes)))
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
    for window_s in (smoothing_s, 50, 20, 10, 5):
        size = round(window_s / integration_s)
        # Each satellite's mean was removed, so only runs of several windows tell anything.
        blocks = [
            run[: len(run) // size * size].reshape(-1, size, run.shape[1]).mean(axis=1)
            for run in runs
            if size > 1 and len(run) >= 4 * size and window_s <= smoothing_s
        ]
        freedom = sum(len(block) - 1 for block in blocks)
        if freedom >= _LEAST_WINDOWS:
            variances = sum(np.sum(block**2, axis=0) for block in blocks) / freedom
            sigma = np.sqrt(np.quantile(variances, 0.75)) * (1 + 1 / np.sqrt(2 * freedom))
            return float(min(integration_s**0.5 / sigma, window_s**0.5)), window_s
    return None
