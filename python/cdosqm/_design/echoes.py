"""The tables from which the detector fits echoes, and tells them from threats and antennas."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.interpolate import CubicSpline

from .. import _native
from .._base.cache import Arrays, cached
from .._model import analytic
from .._model.filters import Butterworth, Cascade
from .._model.signals import Signal
from .allowance import DIFFUSE_ECHO, ECHO_DELAYS_S, LEAD_LAG_S, MODEL_ERROR, unit_echo_allowance
from .chain import SignalChain
from .metrics import bin_layout, parse_metrics
from .plan import live_covariances
from .rules import K_FFD, K_MD, cover, smoothing_improvement, spread, whitening

_STEPS_PER_BIN = 4
_EARLIEST_BINS = -10  # of the direct ray, from the tracked edge
_LEAST_SEEN_BINS = 12  # of a late echo; fewer would let any amplitude fit the noise
_PROMPT_ERROR = 0.01  # a standard deviation, as MODEL_ERROR is
_SMALL_THREATS, _OTHER_THREATS, _LEFTOVERS = 96, 128, 32
_MOST_LAGS = 16  # without ringing
_SIZE_WEIGHT = 0.4  # in choosing the others: a factor of e in size, against a radian in direction
# In choosing threats, those that look like an echo of this amplitude count as small.
_LIKELY_ECHO = 0.2
_MOST_MIMICS = 1  # two echoes that set in together cost far more than the threshold
_NOISE_GAIN = 3  # in chi-square: what an echo's three parameters take out of the noise
_ANTENNA_ORDERS = (2, 6)
_ANTENNA_SHARES = (1.2, 0.95, 0.8, 0.68, 0.58, 0.48, 0.38, 0.27, 0.18, 0.12)  # of the path's band
_NARROWEST_ANTENNA_HZ = 1.5e6
_NEAREST_REPLICA_S, _NEAREST_REPLICA_CYCLES = 80e-9, 2.0  # the second over the bandwidth
_BLURRING_MOVES_BINS = (0.7, 1.5, 2.5)  # of the code loop
_ROUGH_BLUR = 0.25  # the share of a blur that may fall in any bin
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
        knots = np.concatenate([[self.centres[0] - 2], self.centres, [self.centres[-1] + 2]])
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
        key = chain, hazards.tobytes()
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


@functools.lru_cache(maxsize=16)
def native_allowance(chain: SignalChain) -> _native.EchoAllowance:
    axis, healthy = (
        _Axis(chain.signal),
        analytic.Profiles(chain.signal, _HEALTHY, chain.front_end),
    )
    blur = _ROUGH_BLUR**2 * np.eye(len(axis.centres))
    for move_bins in _BLURRING_MOVES_BINS:
        early, still, late = _received(healthy, axis, np.array([-move_bins, 0, move_bins])).real
        change = ((early + late) / 2 - still)[:-1]
        blur += np.outer(change, change) / np.max(change**2)
    return _native.EchoAllowance(unit_echo_allowance(chain), LEAD_LAG_S / axis.bin_s, blur)


def profile_noise(chain: SignalChain, cn0_dbhz: float) -> Array:
    """The covariance of the fast average."""
    covariance = analytic.profile_covariance(chain.signal, chain.front_end, chain.rate_hz)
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


def _choose_threats(chain: SignalChain, hazards: Array, covariance: Array) -> tuple[Array, Array]:
    """Some that stand for all, and how their two edges differ."""
    signal, count = chain.signal, chain.bins.count
    # A lead has the profile of the same lag.
    threats = np.vstack([_HEALTHY, np.unique(np.abs(hazards), axis=0)])
    edges_chips = signal.profile_edges_chips
    shapes = analytic.EdgeModel(signal, threats, chain.front_end, edges_chips[-1]).shapes(
        edges_chips
    )
    means, lopsides = (shapes.rising + shapes.falling) / 2, (shapes.rising - shapes.falling) / 2
    biases = np.hstack([means, lopsides[:, :count]])
    both = linalg.block_diag(covariance, lopside_covariance(live_covariances(chain)[0]))
    white = (biases[1:] - biases[0]) @ whitening(both)
    sizes = np.linalg.norm(white, axis=1, keepdims=True) + 1e-9
    directions = np.hstack([white / sizes, _SIZE_WEIGHT * np.log(sizes)])
    lags = np.flatnonzero(threats[1:, 1] == 0)
    lags = lags[:: len(lags) // _MOST_LAGS + 1]
    chosen = (
        np.unique([*cover(white, _SMALL_THREATS), *spread(directions, _OTHER_THREATS), *lags]) + 1
    )
    return threats[chosen], lopsides[chosen, :count]


def _antennas(chain: SignalChain, axis: _Axis) -> NDArray[np.complex128]:
    path = chain.front_end
    bands_hz = {max(share * path.bandwidth_hz, _NARROWEST_ANTENNA_HZ) for share in _ANTENNA_SHARES}
    paths = [
        Cascade(Butterworth(hz, order), path)
        for hz in sorted(bands_hz)
        for order in _ANTENNA_ORDERS
    ]
    return np.hstack([axis.curves(analytic.Profiles(chain.signal, _HEALTHY, one)) for one in paths])


def _tabulate(chain: SignalChain, hazards: Array) -> Arrays:
    signal, axis = chain.signal, _Axis(chain.signal)
    healthy = analytic.Profiles(signal, _HEALTHY, chain.front_end)
    nominal = axis.curves(healthy)
    delays_bins = ECHO_DELAYS_S / axis.bin_s
    echoes = _received(healthy, axis, delays_bins[delays_bins < axis.latest]).real
    any_echo = echoes.T @ echoes / len(echoes)
    errors = np.append(np.full(len(axis.centres), MODEL_ERROR), _PROMPT_ERROR)
    tables = EchoTables(
        chain,
        nominal,
        threats=nominal[:, :0],
        antennas=nominal[:, :0],
        leftovers=nominal[:, :0],
        threat_lopsides=np.empty((0, chain.bins.count)),
        leftover_lopsides=np.empty((0, chain.bins.count)),
        leftover_costs=np.empty(0),
        allowance=np.diag(errors**2) + DIFFUSE_ECHO**2 * any_echo,
    )
    arrays = {name: value for name, value in vars(tables).items() if name != "chain"}
    arrays["antennas"] = (_antennas(chain, axis) - nominal).astype(np.complex64)
    if len(hazards):
        weak = profile_noise(chain, signal.min_cn0_dbhz)
        like_echoes = weak + (tables.allowance + _LIKELY_ECHO**2 * any_echo)[:-1, :-1]
        threats, lopsides = _choose_threats(chain, hazards, like_echoes)
        curves = axis.curves(analytic.Profiles(signal, threats, chain.front_end))
        arrays |= {"threats": (curves - nominal).astype(np.complex64), "threat_lopsides": lopsides}
        arrays |= _leftovers(tables, healthy, curves, lopsides)
    return arrays


def _leftovers(
    tables: EchoTables, healthy: analytic.Profiles, curves: NDArray[np.complex128], lopsides: Array
) -> Arrays:
    """Gives each threat to the detector's own fit, and keeps those of which least is left."""
    chain, axis, model = tables.chain, _Axis(tables.chain.signal), tables.native()
    noise = profile_noise(chain, chain.signal.min_cn0_dbhz)
    centres = np.rint((axis.centres - axis.points[0]) * _STEPS_PER_BIN).astype(int)
    mimics = [
        (row, rays, cost - _NOISE_GAIN * (len(rays) - 1), misfit)
        for row, curve in enumerate(curves.sum(axis=0))
        for rays, cost, misfit in model.mimics(curve[centres], noise, _MOST_MIMICS)
    ]
    rows, _, costs, misfits = map(list, zip(*mimics, strict=True))
    lopside_squares = np.sum(
        (lopsides @ whitening(lopside_covariance(live_covariances(chain)[0]))) ** 2, axis=1
    )
    needed = K_MD + np.sqrt(np.maximum(K_MD**2 + K_FFD**2 - np.array(costs), 0))
    hardest = np.argsort(np.sqrt(misfits + lopside_squares[rows]) / needed)[:_LEFTOVERS]
    leftovers = [
        curves[:, rows[k]]
        - sum(gain * axis.curves(healthy, delay)[:, 0] for delay, gain in mimics[k][1])
        for k in hardest
    ]
    return {
        "leftovers": np.stack(leftovers, axis=1).astype(np.complex64),
        "leftover_lopsides": lopsides[rows][hardest],
        "leftover_costs": np.array(costs)[hardest],
    }
