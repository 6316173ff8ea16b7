"""The tables from which the detector fits echoes, and tells them from threats and antennas."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from .. import _native
from .._base.cache import Arrays, cached
from .._model import analytic
from .._model.filters import Butterworth, Cascade
from .._model.signals import Signal
from .allowance import (
    DIFFUSE_ECHO_AMPLITUDE,
    ECHO_DELAYS_S,
    LEAD_LAG_S,
    MODEL_ERROR_SIGMA,
    unit_echo_allowance,
)
from .chain import SignalChain
from .metrics import bin_layout, parse_metrics
from .paths import NARROWEST_PATH_HZ
from .plan import live_covariances
from .rules import K_FFD, K_MD, cover, smoothing_improvement, spread, whitening

_STEPS_PER_BIN = 4  # of the tabulated curves: more are more exact, and make larger tables
_EARLIEST_BINS = -10  # of the direct ray, from the tracked edge
_LEAST_SEEN_BINS = 12  # of a late echo; fewer would let any amplitude fit the noise
_TAPER_BINS = 2  # beyond the outer bins' centres, where the interpolation reaches zero
_PROMPT_ERROR_SHARE = 0.01  # a standard deviation, as MODEL_ERROR_SIGMA is
# More of each kind stand for the threat space more closely, and make every fit slower.
_SMALL_THREATS, _OTHER_THREATS, _LEFTOVERS = 96, 128, 32
# Those that an echo imitates best set `protected`, so they are sought among all and not sampled.
_MIMICKED_THREATS, _STRONGEST_MIMIC_AMPLITUDE = 48, 0.7
_DIRECT_DELAYS_BINS, _GRID_STEP_BINS = (-1.0, -0.5, 0.0, 0.5), 0.5
_MOST_LAGS = 16  # without ringing
_SIZE_WEIGHT = 0.4  # in choosing the others: a factor of e in size, against a radian in direction
_LEAST_SIZE_SIGMAS = 1e-9  # keeps the direction of a threat without effect finite
# In choosing threats, those that look like an echo of this amplitude count as small.
_LIKELY_ECHO_AMPLITUDE = 0.2
_MOST_MIMICS = 1  # two echoes that set in together cost far more than the threshold
_NOISE_GAIN_CHI_SQUARE = 3  # what an echo's three parameters take out of the noise
_ANTENNA_ORDERS = (2, 6)  # a gentle and a steep filter
_ANTENNA_SHARES = (1.2, 0.95, 0.8, 0.68, 0.58, 0.48, 0.38, 0.27, 0.18, 0.12)  # of the path's band
# A nearer echo that all satellites share may be the front end's. The second is over the bandwidth.
_NEAREST_REPLICA_S, _NEAREST_REPLICA_CYCLES = 80e-9, 2.0
_BLURRING_MOVES_BINS = (0.7, 1.5, 2.5)  # of the code loop
_ROUGH_BLUR_SHARE = 0.25  # of a blur, which may fall in any bin
_HEALTHY = np.zeros((1, 3))

Array = NDArray[np.float64]


@dataclass(frozen=True)
class _Axis:
    """Times in bins from the tracked edge."""

    signal: Signal

    @property
    def centres(self) -> Array:
        edges = np.array(self.signal.profile_edges_chips) / self.signal.bin_chips
        return (edges[1:] + edges[:-1]) / 2

    @property
    def latest(self) -> float:
        """Of an echo. One that is too late itself still brings the edge before into the bins."""
        return round(self.centres[-1] + 0.5 + max(1 / self.signal.bin_chips - _LEAST_SEEN_BINS, 0))

    @property
    def points(self) -> Array:
        first, last = self.centres[0] - self.latest - 1, self.centres[-1] - _EARLIEST_BINS + 1
        return first + np.arange(math.ceil((last - first) * _STEPS_PER_BIN)) / _STEPS_PER_BIN

    @property
    def bin_s(self) -> float:
        return self.signal.bin_chips / self.signal.chip_rate_hz

    def curves(self, profiles: analytic.Profiles, delay_bins: float = 0) -> NDArray[np.complex128]:
        return profiles.at((self.points - delay_bins) * self.signal.bin_chips)

    def interpolation(self) -> Array:
        """[bin, point]. It falls to zero outside the bins."""
        first, last = self.centres[0] - _TAPER_BINS, self.centres[-1] + _TAPER_BINS
        knots = np.concatenate([[first], self.centres, [last]])
        spline = CubicSpline(knots, np.eye(len(knots))[:, 1:-1], extrapolate=False)
        return np.nan_to_num(spline(self.points)).T

    def native(self) -> _native.CurveGrid:
        return _native.CurveGrid(
            bins=len(self.centres),
            steps_per_bin=_STEPS_PER_BIN,
            first_bins=self.points[0],
            first_centre_bins=self.centres[0],
            earliest_bins=_EARLIEST_BINS,
            latest_bins=self.latest,
            discriminator_bins=round(self.signal.spacing_chips / self.signal.bin_chips),
            bin_s=self.bin_s,
        )


@dataclass(frozen=True)
class EchoTables:
    """Curves are [component, waveform, point]. See EchoModel in the C++ core."""

    chain: SignalChain
    nominal: NDArray[Any]
    threats: NDArray[Any]
    antennas: NDArray[Any]
    leftovers: NDArray[Any]
    threat_lopsides: Array
    leftover_lopsides: Array
    leftover_costs: Array
    allowance: Array

    @classmethod
    def of(cls, chain: SignalChain, hazards: Array) -> "EchoTables":
        """`hazards` are the rows of the threats that must be told from echoes."""
        bins = bin_layout(chain.signal)
        chain = replace(chain, bins=bins, metrics=parse_metrics("shape", bins), requirement=None)
        key = chain, hazards.tobytes(), _native.echo_digest()
        return cls(chain, **cached("echoes", key, lambda: _tabulate(chain, hazards)))

    def native(self) -> _native.EchoModel:
        axis = _Axis(self.chain.signal)
        tables = self.nominal, self.threats, self.antennas, self.leftovers
        # Other simulators leave out a second component, and a mirrored spectrum negates it.
        signs = (1, 0, -1) if len(self.nominal) > 1 else (0,)
        nearest_s = max(
            _NEAREST_REPLICA_S, _NEAREST_REPLICA_CYCLES / self.chain.front_end.bandwidth_hz
        )
        return _native.EchoModel(
            grid=axis.native(),
            variants=[
                _native.Waveforms(*(one[0] + sign * one[1:].sum(axis=0) for one in tables))
                for sign in signs
            ],
            threat_lopsides=self.threat_lopsides,
            leftover_lopsides=self.leftover_lopsides,
            leftover_costs=self.leftover_costs,
            interpolation=axis.interpolation(),
            allowance=self.allowance,
            least_replica_bins=nearest_s / axis.bin_s,
        )


def native_allowance(chain: SignalChain) -> _native.EchoAllowance:
    axis = _Axis(chain.signal)

    def compute() -> Arrays:
        healthy = analytic.Profiles(chain.signal, _HEALTHY, chain.front_end)
        blur = _ROUGH_BLUR_SHARE**2 * np.eye(len(axis.centres))
        for move in _BLURRING_MOVES_BINS:
            early, still, late = _received(healthy, axis, np.array([-move, 0, move])).real
            change = ((early + late) / 2 - still)[:-1]
            blur += np.outer(change, change) / np.max(change**2)
        return {"blur": blur}

    blur = cached("blur", (chain.signal, chain.front_end), compute)["blur"]
    return _native.EchoAllowance(unit_echo_allowance(chain), LEAD_LAG_S / axis.bin_s, blur)


def profile_noise(chain: SignalChain, cn0_dbhz: float) -> Array:
    """The covariance of the fast average."""
    covariance = analytic.profile_covariance(
        chain.signal, chain.front_end, chain.rate_hz, receiver=chain.receiver
    )
    return covariance / (smoothing_improvement(True) ** 2 * 10 ** (cn0_dbhz / 10))


def lopside_covariance(covariance: Array) -> Array:
    """Of half the rising less the falling CDOs."""
    half = np.eye(len(covariance) // 2) / 2
    return np.hstack([half, -half]) @ covariance @ np.vstack([half, -half])


def _received(
    profiles: analytic.Profiles, axis: _Axis, delays_bins: Array
) -> NDArray[np.complex128]:
    """[delay, the bins and then the prompt], of the first waveform's tracked component."""
    times = np.append(axis.centres, 0) - delays_bins[:, None]
    edges, prompts = profiles.at(times.ravel() * axis.signal.bin_chips)[0, 0].reshape(
        2, *times.shape
    )
    return np.column_stack([edges[:, :-1], prompts[:, -1]])


def _choose_threats(
    tables: EchoTables, healthy: analytic.Profiles, hazards: Array, any_echo: Array
) -> tuple[Array, Array]:
    """Some that stand for all, and how their two edges differ."""
    chain = tables.chain
    # A lead has the profile of the same lag.
    threats = np.unique(np.abs(hazards), axis=0)
    means, lopsides = _means_and_lopsides(chain, np.vstack([_HEALTHY, threats]))
    noise: Array = profile_noise(chain, chain.signal.min_cn0_dbhz) + tables.allowance[:-1, :-1]
    white_lopsides = lopsides[1:] @ whitening(lopside_covariance(live_covariances(chain)[0]))
    like_echoes = whitening(noise + _LIKELY_ECHO_AMPLITUDE**2 * any_echo[:-1, :-1])
    white = np.hstack([(means[1:] - means[0]) @ like_echoes, white_lopsides])
    left = _left_by_an_echo(means[1:], healthy, _Axis(chain.signal), whitening(noise))
    mimicked = np.argsort(left + np.sum(white_lopsides**2, axis=1))[:_MIMICKED_THREATS]
    chosen = np.unique(
        [*cover(white, _SMALL_THREATS), *_most_varied(white), *_pure_lags(threats), *mimicked]
    )
    return threats[chosen], lopsides[1:][chosen]


def _left_by_an_echo(
    profiles: Array, healthy: analytic.Profiles, axis: _Axis, whitener: Array
) -> Array:
    """The chi-square that the best two rays leave of each profile, by a search on a grid."""

    def white(delays_bins: Array) -> Array:
        return _received(healthy, axis, delays_bins).real[:, :-1] @ whitener

    targets = (profiles @ whitener).T
    echoes = white(np.arange(_GRID_STEP_BINS, axis.latest, _GRID_STEP_BINS))
    explained = np.zeros(len(profiles))
    for direct_bins in _DIRECT_DELAYS_BINS:
        early, direct, late = white(direct_bins + np.array([-1, 0, 1]) * _GRID_STEP_BINS / 2)
        for echo in echoes:
            basis, triangle = np.linalg.qr(np.column_stack([direct, late - early, echo]))
            parts = basis.T @ targets
            gains = np.linalg.pinv(triangle) @ parts
            is_likely = np.abs(gains[2]) < _STRONGEST_MIMIC_AMPLITUDE * gains[0]
            np.maximum(explained, is_likely * np.sum(parts**2, axis=0), out=explained)
    return np.sum(targets**2, axis=0) - explained


def _means_and_lopsides(chain: SignalChain, threats: Array) -> tuple[Array, Array]:
    """The mean of both edges in the profile's bins, and half their difference in the CDOs'."""
    edges_chips = chain.signal.profile_edges_chips
    shapes = analytic.edge_shapes(chain.signal, threats, chain.front_end, edges_chips, depth=1)
    lopsides = (shapes.rising - shapes.falling) / 2
    return (shapes.rising + shapes.falling) / 2, lopsides[:, : chain.bins.count]


def _most_varied(white: Array) -> list[int]:
    """Rows of whitened biases that differ most in direction and in size."""
    sizes = np.linalg.norm(white, axis=1, keepdims=True) + _LEAST_SIZE_SIGMAS
    return spread(np.hstack([white / sizes, _SIZE_WEIGHT * np.log(sizes)]), _OTHER_THREATS)


def _pure_lags(threats: Array) -> NDArray[np.intp]:
    """Evenly spaced rows of the threats without ringing."""
    rows = np.flatnonzero(threats[:, 1] == 0)
    return rows[:: len(rows) // _MOST_LAGS + 1]


def _antennas(chain: SignalChain, axis: _Axis) -> NDArray[np.complex128]:
    path = chain.front_end
    bands_hz = {max(share * path.bandwidth_hz, NARROWEST_PATH_HZ) for share in _ANTENNA_SHARES}
    paths = [
        Cascade(Butterworth(hz, order), path)
        for hz in sorted(bands_hz)
        for order in _ANTENNA_ORDERS
    ]
    return np.hstack([axis.curves(analytic.Profiles(chain.signal, _HEALTHY, one)) for one in paths])


def _unit_echo_covariance(healthy: analytic.Profiles, axis: _Axis) -> Array:
    """Of the bins and the prompt, for an echo of amplitude 1 at any likely delay."""
    delays_bins = ECHO_DELAYS_S / axis.bin_s
    echoes = _received(healthy, axis, delays_bins[delays_bins < axis.latest]).real
    return echoes.T @ echoes / len(echoes)


def _echoes_only(chain: SignalChain, nominal: NDArray[Any], any_echo: Array) -> EchoTables:
    """Tables with no threat and no antenna to set against the echoes."""
    errors = np.append(np.full(len(any_echo) - 1, MODEL_ERROR_SIGMA), _PROMPT_ERROR_SHARE)
    return EchoTables(
        chain,
        nominal,
        threats=nominal[:, :0],
        antennas=nominal[:, :0],
        leftovers=nominal[:, :0],
        threat_lopsides=np.empty((0, chain.bins.count)),
        leftover_lopsides=np.empty((0, chain.bins.count)),
        leftover_costs=np.empty(0),
        allowance=np.diag(errors**2) + DIFFUSE_ECHO_AMPLITUDE**2 * any_echo,
    )


def _tabulate(chain: SignalChain, hazards: Array) -> Arrays:
    axis = _Axis(chain.signal)
    healthy = analytic.Profiles(chain.signal, _HEALTHY, chain.front_end)
    nominal, any_echo = axis.curves(healthy), _unit_echo_covariance(healthy, axis)
    tables = _echoes_only(chain, nominal, any_echo)
    arrays = {name: value for name, value in vars(tables).items() if name != "chain"}
    arrays["antennas"] = (_antennas(chain, axis) - nominal).astype(np.complex64)
    if len(hazards):
        arrays |= _threat_tables(tables, healthy, hazards, any_echo)
    return arrays


def _threat_tables(
    tables: EchoTables, healthy: analytic.Profiles, hazards: Array, any_echo: Array
) -> Arrays:
    """For the weakest satellite that is to be protected."""
    chain, signal = tables.chain, tables.chain.signal
    noise = profile_noise(chain, signal.min_cn0_dbhz)
    lopside_noise = lopside_covariance(live_covariances(chain)[0])
    threats, lopsides = _choose_threats(tables, healthy, hazards, any_echo)
    curves = _Axis(signal).curves(analytic.Profiles(signal, threats, chain.front_end))
    hardest = _hardest(_mimics(tables, curves, noise), lopsides @ whitening(lopside_noise))
    leftovers = [one.leftover(curves, healthy, _Axis(signal)) for one in hardest]
    return {
        "threats": (curves - tables.nominal).astype(np.complex64),
        "threat_lopsides": lopsides,
        "leftovers": np.stack(leftovers, axis=1).astype(np.complex64),
        "leftover_lopsides": lopsides[[one.row for one in hardest]],
        "leftover_costs": np.array([one.cost for one in hardest]),
    }


@dataclass(frozen=True)
class _Mimic:
    """Rays fitted to the threat in `row`. The cost and the misfit are in chi-square."""

    row: int
    rays: list[tuple[float, complex]]  # the delay in bins, and the gain
    cost: float
    misfit: float

    def leftover(
        self, curves: NDArray[np.complex128], healthy: analytic.Profiles, axis: _Axis
    ) -> NDArray[np.complex128]:
        fitted = sum(gain * axis.curves(healthy, delay)[:, 0] for delay, gain in self.rays)
        return curves[:, self.row] - fitted


def _mimics(tables: EchoTables, curves: NDArray[np.complex128], noise: Array) -> list[_Mimic]:
    """Gives each threat to the detector's own fit."""
    axis, model = _Axis(tables.chain.signal), tables.native()
    centres = np.rint((axis.centres - axis.points[0]) * _STEPS_PER_BIN).astype(int)
    return [
        _Mimic(row, rays, cost - _NOISE_GAIN_CHI_SQUARE * (len(rays) - 1), misfit)
        for row, curve in enumerate(curves.sum(axis=0))
        for rays, cost, misfit in model.mimics(curve[centres], noise, _MOST_MIMICS)
    ]


def _hardest(mimics: list[_Mimic], white_lopsides: Array) -> list[_Mimic]:
    """Those that leave least of their threat, against what it takes to catch it."""
    lopside_squares = np.sum(white_lopsides**2, axis=1)
    left_sigmas = np.sqrt([one.misfit + lopside_squares[one.row] for one in mimics])
    costs = np.array([one.cost for one in mimics])
    needed_sigmas = K_MD + np.sqrt(np.maximum(K_MD**2 + K_FFD**2 - costs, 0))
    return [mimics[k] for k in np.argsort(left_sigmas / needed_sigmas)[:_LEFTOVERS]]
