"""The lags ahead of the data and behind it, from a satellite's asymmetries.

If positive symbols outnumber negative ones by a share b of all, the edges sorted by the code show
ahead + b x behind, and those sorted as sent show behind + b x ahead. No record holds b, but it is
also the correlation of the two sortings' noise.
"""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ..._model.analytic import physical_covariance
from ..._model.filters import Butterworth
from ..._model.signals import Signal
from ..setup import Setup
from .harmonics import harmonics_of
from .shapes import Shape
from .sums import Array, Moments, Sums

_IMBALANCE_SIGMA = 0.2  # before it is measured: that of L5Q's and E1C's secondary codes
_MOST_IMBALANCE = 0.9  # beyond which the two lags cannot be told apart
_NATURAL_LAG_NS = 2.5  # the monitor's prior, for a lag as sent that was not measured
_WHITE_SHARE = 0.02  # of a bin's variance: the logged correlation is rounded
_LEAST_MODE_SHARE = 0.1  # of the strongest: weaker modes of the noise are not known well
# Up to here the asymmetry follows from the edge's slope. Its area holds beyond.
_LINEAR_NS = 12.0
_SCALE_SIGMA, _AREA_SCALE_SIGMA = 0.01, 0.05
_FEWEST_EPOCHS = 10  # whose scatter is worth heeding
_MISFIT_CHANCE = 0.01  # a misfit that noise gives less often than this widens the error bar
_SLIP_CHANCE = 1e-4  # that noise passes for a slip of the carrier
_EPOCH_IMBALANCE_SIGMA = 0.5  # from one epoch to the next, as in a page of zeros
_GRID_SIGMAS, _GRID_POINTS = 6, 601


class Estimate(NamedTuple):
    ns: float
    sigma_ns: float


@dataclass(frozen=True)
class Lags:
    code: Estimate
    sent: Estimate | None
    is_sign_known: bool
    has_slipped: bool  # the lag changed its sign where no record shows a new lock
    floor_ns: float  # the part of the larger sigma that more time would not remove
    is_by_area: bool = False


class _Part(NamedTuple):
    """What one stretch says. Pairs are ahead of the data and behind it."""

    lags_ns: Array
    variances: Array
    imbalance_variance: float  # which averages out between stretches
    imbalance_sigma: float  # which does not
    has_slipped: bool = False


@functools.lru_cache(maxsize=32)
def _modelled(signal: Signal, width_hz: float, rate_hz: float, edges: tuple[float, ...]) -> Array:
    covariance = physical_covariance(signal, Butterworth(max(width_hz, 1e6)), rate_hz, edges)
    return np.asarray(covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance))))


def _covariance(setup: Setup, sums: Sums) -> Array:
    """Of the asymmetry by the code, in an epoch of unit weight."""
    chain = setup.chain
    correlation = (
        setup.noise_correlation
        if chain.metrics.joint
        else _modelled(chain.signal, setup.bandwidth_hz, chain.rate_hz, chain.bins.edges_chips)
    )
    sigmas = np.diag(np.sqrt(sums.variances / sums.weight))
    half = np.hstack([sigmas, -sigmas]) / 2
    variances, axes = np.linalg.eigh(half @ correlation @ half.T)
    return np.asarray(axes * np.maximum(variances, _WHITE_SHARE * variances.mean()) @ axes.T)


class _Matcher:
    def __init__(self, setup: Setup, sums: Sums, shape: Shape, size_ns: float | None) -> None:
        """Without a rough size of the lag, it measures the asymmetry's area."""
        by_area, harmonics = size_ns is None, harmonics_of(setup.chain.signal)
        edges_chips = setup.chain.bins.edges_chips
        bins = harmonics.in_bins(edges_chips)
        # A lag blurs the mean edge by cos x, and its asymmetry goes as sin x. This is tan x / x.
        x = np.pi * harmonics.cycles * setup.chain.signal.chip_rate_hz * 1e-9 * (size_ns or 0)
        self._per_ns = per_ns = (bins @ (shape.code.widening * shape.path * (1 + x**2 / 3))).real
        self._imbalance = (bins @ (shape.code.imbalance * shape.path)).real
        code = _covariance(setup, sums)
        # The residual carrier that was taken out lifts all bins as sent alike.
        self._covariances = code, code + sums.carrier_variance / sums.weight
        weights = [
            np.diff(edges_chips) if by_area else np.linalg.solve(one, per_ns)
            for one in self._covariances
        ]
        self._gains = [one / (one @ per_ns) for one in weights]
        errors = (shape.path_errors * shape.code.widening @ bins.T).real @ self._gains[0]
        self.least_scale_sigma = _AREA_SCALE_SIGMA if by_area else _SCALE_SIGMA
        self.scale_sigma = np.hypot(linalg.norm(errors), self.least_scale_sigma)
        self._by_area = by_area
        # Independent combinations of the bins, which neither a lag nor a carrier moves.
        blind = linalg.null_space(np.array([per_ns / linalg.norm(per_ns), np.ones(len(per_ns))]))
        variances, axes = np.linalg.eigh(blind.T @ code @ blind)
        is_kept = variances > _LEAST_MODE_SHARE * linalg.norm(code, 2)
        self._blind = blind @ axes[:, is_kept] / np.sqrt(variances[is_kept])

    def part(self, moments: Moments, *, may_slip: bool = False) -> _Part:
        bins, modes = self._blind.shape
        means = moments.mean.reshape(-1, bins).copy()
        means[0] -= self._imbalance
        scatter = moments.scatter.reshape(len(means), bins, len(means), bins)
        lags_ns, variances = np.zeros(2), np.full(2, np.inf)
        for k, mean in enumerate(means):
            gains = self._gains[k]
            variance = gains @ self._covariances[k] @ gains
            if moments.count >= _FEWEST_EPOCHS:
                variance = max(variance, gains @ scatter[k, :, k] @ gains)
            # What does not average out, such as another code's cross-correlation, shows as misfit.
            misfit = moments.weight * np.sum((mean @ self._blind) ** 2)
            if modes and not self._by_area and misfit > special.chdtri(modes, _MISFIT_CHANCE):
                variance = max(variance, misfit / modes * gains @ self._covariances[k] @ gains)
            lags_ns[k], variances[k] = gains @ mean, variance / moments.weight

        degrees = modes * (moments.count - 1) * (len(means) - 1)
        powers = np.einsum("im,aibj,jm->ab", self._blind, scatter, self._blind)
        if not (degrees and np.trace(powers) > 0):
            return _Part(lags_ns, variances, 0, _IMBALANCE_SIGMA)
        if may_slip and (
            size := self._slipped_size(moments, lags_ns, np.trace(powers) / 2 / modes)
        ):
            lags_ns[1], variances[1] = size.ns, size.sigma_ns**2
            return _Part(lags_ns, variances, 0, _IMBALANCE_SIGMA, has_slipped=True)
        trust = 1 / (1 + 1 / (degrees * _IMBALANCE_SIGMA**2))
        share = np.clip(
            trust * 2 * powers[0, 1] / np.trace(powers), -_MOST_IMBALANCE, _MOST_IMBALANCE
        )
        left = 1 - share**2
        unmixed = (lags_ns - share * lags_ns[::-1]) / left
        return _Part(unmixed, variances / left, trust**2 / degrees, (1 - trust) * _IMBALANCE_SIGMA)

    def _slipped_size(self, moments: Moments, lags_ns: Array, noise_gain: float) -> Estimate | None:
        """The lag's size from its mean square, if it scatters as only sign changes make it."""
        gains, bins = self._gains[1], len(self._per_ns)
        per_epoch, degrees = moments.count / moments.weight, moments.count - 1
        noise = per_epoch * max(noise_gain, 1) * gains @ self._covariances[1] @ gains
        seen = per_epoch * gains @ moments.scatter[bins:, bins:] @ gains
        leak = (_EPOCH_IMBALANCE_SIGMA * lags_ns[0]) ** 2
        if degrees * seen < (noise + leak) * special.chdtri(degrees, _SLIP_CHANCE):
            return None
        square = lags_ns[1] ** 2 + seen * degrees / moments.count - noise
        variance = (noise + noise**2 / (2 * square)) / moments.count + leak**2 / (4 * square)
        return Estimate(square**0.5, variance**0.5)


def lags_of(setup: Setup, sums: Sums, shape: Shape) -> Lags:
    lags = _lags(sums, _Matcher(setup, sums, shape, None))
    if any(one and abs(one.ns) - 3 * one.sigma_ns > _LINEAR_NS for one in (lags.code, lags.sent)):
        return replace(lags, is_by_area=True)
    lags = _lags(sums, _Matcher(setup, sums, shape, 0))
    square = sum(max(one.ns**2 - one.sigma_ns**2, 0) for one in (lags.code, lags.sent) if one)
    return _lags(sums, _Matcher(setup, sums, shape, min(square**0.5, _LINEAR_NS)))


def _lags(sums: Sums, matcher: _Matcher) -> Lags:
    signed, code_only = (
        [matcher.part(one)] if one.count else [] for one in (sums.signed, sums.code_only)
    )
    both = [*signed, *(matcher.part(one, may_slip=True) for one in sums.unsigned)]

    def combined(parts: list[_Part], k: int, other_ns: float) -> tuple[Array, Array, float]:
        """Each part's lag and variance, and the error that they share."""
        variances = np.array([p.variances[k] + p.imbalance_variance * other_ns**2 for p in parts])
        shared = np.average([p.imbalance_sigma for p in parts], weights=1 / variances) * other_ns
        return np.array([part.lags_ns[k] for part in parts]), variances, float(shared)

    def code_lag(sent_ns: float) -> Estimate:
        lags_ns, variances, shared_ns = combined([*both, *code_only], 0, sent_ns)
        lag_ns = np.average(lags_ns, weights=1 / variances)
        return widened(Estimate(lag_ns, np.sum(1 / variances) ** -0.5), shared_ns)

    def widened(lag: Estimate, shared_ns: float) -> Estimate:
        errors_ns = [lag.sigma_ns, shared_ns, matcher.scale_sigma * lag.ns]
        return Estimate(float(lag.ns), float(linalg.norm(errors_ns)))

    if not both:
        code = code_lag(_NATURAL_LAG_NS)
        floor_ns = np.hypot(_IMBALANCE_SIGMA * _NATURAL_LAG_NS, matcher.least_scale_sigma * code.ns)
        return Lags(code, None, False, False, float(floor_ns))
    lags_ns, variances, shared_ns = combined(both, 1, code_lag(0).ns)
    sent, is_sign_known = _over_locks(lags_ns, variances, has_signed=bool(signed))
    code = code_lag(sent.ns)
    floor_ns = matcher.least_scale_sigma * max(
        max(abs(one.ns) - one.sigma_ns, 0) for one in (code, sent)
    )
    has_slipped = any(part.has_slipped for part in both)
    return Lags(code, widened(sent, shared_ns), is_sign_known, has_slipped, float(floor_ns))


def _over_locks(lags_ns: Array, variances: Array, *, has_signed: bool) -> tuple[Estimate, bool]:
    """The lag as sent, or else its size. Only the first stretch may have a known sign.

    Each of the others is as likely to show the lag as its negative, so none can cancel another.
    """
    if has_signed and len(lags_ns) == 1:
        return Estimate(lags_ns[0], variances[0] ** 0.5), True
    low_ns, high_ns = 0.0, float(np.max(np.abs(lags_ns) + _GRID_SIGMAS * np.sqrt(variances)))
    for _ in range(2):  # the second grid spans only the likely sizes
        sizes_ns = np.linspace(low_ns, high_ns, _GRID_POINTS)
        logs = np.zeros((2, _GRID_POINTS))  # for a lag, and for a lead
        for k, (lag_ns, variance) in enumerate(zip(lags_ns, variances, strict=True)):
            own = -((np.array([sizes_ns, -sizes_ns]) - lag_ns) ** 2) / (2 * variance)
            logs += own if has_signed and k == 0 else np.logaddexp(*own)
        likely = sizes_ns[logs.max(axis=0) > logs.max() - _GRID_SIGMAS**2 / 2]
        low_ns, high_ns = (
            max(likely[0] - np.diff(sizes_ns)[0], 0),
            likely[-1] + np.diff(sizes_ns)[0],
        )
    chances, both_ns = special.softmax(logs), np.array([sizes_ns, -sizes_ns])
    size_ns = sizes_ns[chances.sum(axis=0).argmax()]
    size = Estimate(size_ns, np.sum(chances * (sizes_ns - size_ns) ** 2) ** 0.5)
    lag_ns = np.sum(chances * both_ns)
    lag = Estimate(lag_ns, np.sum(chances * (both_ns - lag_ns) ** 2) ** 0.5)
    # A little signed data may leave both signs likely, and then the size says more.
    is_sign_known = has_signed and bool(lag.sigma_ns < 2 * size.sigma_ns)
    return lag if is_sign_known else size, is_sign_known
