"""Each satellite's path from its mean profile, and the curves and range biases that it gives."""

import functools
from dataclasses import dataclass

import numpy as np

from ..._model.analytic import SPEED_OF_LIGHT_M_S, profile_covariance
from ..._model.filters import Butterworth
from ..._model.signals import Signal
from ..setup import Setup
from .harmonics import CodeSpectra, Spectrum, harmonics_of
from .multipath import Deviation, echo_variances
from .sums import Array, Satellite, Sums

_TAP_S = 12.2e-9  # half a bin
# A satellite's path is the common one times a sum of rays. A payload's filter spreads the edge by
# the first of these delays, and the profile ends at the last.
_RAYS_S = _TAP_S * np.arange(-6, 56)
_COMMON_TAPS_S = _TAP_S * np.arange(-40, 56)
_ECHOES_S = _TAP_S * np.arange(0.5, 80)
# What is reported has a prior so wide that it only fills in what the band does not pass.
_WIDE_SIGMAS, _WIDE_NOISE = 0.02 + 0.2 * np.exp(-np.abs(_RAYS_S) / 100e-9), 0.003
# The edge that a lag is matched to must not be noisy, so it has a prior of the usual size.
_USUAL_SIGMAS = 0.01 + 0.05 * np.exp(-np.abs(_RAYS_S) / 100e-9)
_COMMON_TAP_SHARE, _COMMON_WIDTH_RATIO = 0.3, 1.5  # of the taps of the filter that the log names
# What is put down to a payload rather than to echoes: rays about the direct one, of these gains.
_PAYLOAD_SPREAD_S = 50e-9
_PAYLOAD_SIGMA, _PAYLOAD_EDGE_SIGMA, _PAYLOAD_EDGE_HZ, _FREE_DELAY_S = 0.02, 0.2, 12e6, 30e-9
_WHITE_SHARE = 0.01  # of a bin's variance: rounding, and what the noise's model lacks
_USUAL_DIFFERENCE = 0.02  # in a bin, between satellites: with less noise, they count alike
_FEWEST_EPOCHS = 10  # whose scatter is worth heeding
_SPACINGS_CHIPS = (0.05, 0.1, 0.2, 0.3, 0.5, 1.0)
_WIDEST_SUBCARRIER_SPACING_CHIPS = 0.3  # a wider one nears the side peaks
_BANDWIDTHS_HZ = (16e6, 12e6, 8e6, 4e6, 2e6)
_CORRELATION_POINTS = 41


@dataclass(frozen=True)
class Curve:
    values: Array
    noise_variances: Array
    multipath_variances: Array


@dataclass(frozen=True)
class Shape:
    code: CodeSpectra
    path: Spectrum
    path_errors: Spectrum  # [independent error, harmonic]
    step: Curve | None = None
    correlation: Curve | None = None
    range_bias_m: Curve | None = None


def receivers(setup: Setup) -> list[tuple[float, float | None]]:
    """Spacings in chips, and the bandwidths of a further filter. The first is the reference."""
    signal, own_hz = setup.chain.signal, setup.chain.front_end.bandwidth_hz
    widest = _WIDEST_SUBCARRIER_SPACING_CHIPS if len(signal.replica) > 1 else 1
    spacings = [one for one in _SPACINGS_CHIPS if signal.bin_chips < one <= widest]
    least_hz = signal.chip_rate_hz * len(signal.replica)
    widths_hz = [None, *(hz for hz in _BANDWIDTHS_HZ if least_hz < hz < own_hz)]
    return [(signal.spacing_chips, None), *((one, hz) for hz in widths_hz for one in spacings)]


def correlation_offsets_chips(signal: Signal) -> Array:
    reach = 1 if signal.spacing_chips < 1 else 1.5
    return np.linspace(-reach, reach, _CORRELATION_POINTS)


@functools.lru_cache(maxsize=32)
def _noise(signal: Signal, bandwidth_hz: float, rate_hz: float) -> Array:
    """Of the profile, where C/N0 x seconds is 1."""
    noise = profile_covariance(signal, Butterworth(max(bandwidth_hz, 1e6)), rate_hz)
    return np.asarray(noise + _WHITE_SHARE * np.diag(np.diag(noise)))


def _posterior(design: Array, sigmas: Array, noise: Array) -> tuple[Array, Array]:
    """What turns data into terms with these prior sigmas; and rows of their independent errors."""
    spread = design * sigmas**2
    gain = np.linalg.solve(spread @ design.T + noise, spread).T
    unseen = (np.eye(len(sigmas)) - gain @ design) * sigmas
    return gain, np.hstack([unseen, gain @ np.linalg.cholesky(noise)]).T


class Constellation:
    """The satellites of one signal at one station."""

    def __init__(self, setup: Setup, satellites: dict[Satellite, Sums]) -> None:
        chain = setup.chain
        self._setup, self._harmonics = setup, harmonics_of(chain.signal)
        self._bins = self._harmonics.in_bins(chain.signal.profile_edges_chips)
        self._noise = _noise(chain.signal, setup.bandwidth_hz, chain.rate_hz)
        self._codes = {
            key: self._harmonics.code(key[0], chain.bins.edges_chips) for key in satellites
        }
        self._sums = {key: sums for key, sums in satellites.items() if sums.profile.count}
        self._scales = np.array([1 / sums.profile.weight for sums in self._sums.values()])
        is_peer = np.array(
            [chain.signal.group(prn).comparable and not alert for prn, alert in self._sums], bool
        )
        self.peers = int(is_peer.sum())
        weights = (is_peer | (not self.peers)) / (
            self._scales * self._noise[0, 0] + _USUAL_DIFFERENCE**2
        )
        self._weights = weights / weights.sum()
        self._common, self._common_errors = self._common_path()

    def _common_path(self) -> tuple[Spectrum, Spectrum]:
        harmonics, front_end = self._harmonics, self._setup.chain.front_end
        correlation = next(iter(self._codes.values())).correlation
        path = harmonics.filter(front_end)
        (lock,), _ = harmonics.locks(path * correlation, np.array([harmonics.signal.spacing_chips]))
        path = path * harmonics.delays(-lock / harmonics.signal.chip_rate_hz)
        path /= self._prompt(path * correlation)
        if not self._sums:
            return path, 0 * path[None]
        width_hz = front_end.bandwidth_hz
        band = np.abs(harmonics.filter(Butterworth(_COMMON_WIDTH_RATIO * width_hz)))
        taps = band * harmonics.delays(_COMMON_TAPS_S)
        sigmas = (
            _COMMON_TAP_SHARE * np.sqrt(width_hz * _TAP_S) / (1 + (_COMMON_TAPS_S * width_hz) ** 2)
        )
        codes = [self._codes[key] for key in self._sums]
        taps -= np.outer(
            self._prompt(taps * (self._weights @ [one.correlation for one in codes])), path
        )
        rows = self._bins * (self._weights @ [one.edge for one in codes])
        mean = self._weights @ [sums.profile.mean for sums in self._sums.values()]
        noise = self._noise * (self._weights**2 @ self._scales) + _WIDE_NOISE**2 * np.eye(len(mean))
        gain, errors = _posterior((rows @ taps.T).real, sigmas, noise)
        return path + gain @ (mean - (rows @ path).real) @ taps, errors @ taps

    def _prompt(self, correlations: Spectrum) -> Array:
        return np.asarray((correlations @ self._harmonics.at(np.zeros(1))[0]).real)

    def _rays(self, code: CodeSpectra, delays_s: Array) -> tuple[Spectrum, Spectrum]:
        """The common path, and [delay, harmonic] of what rays add. The prompt stays 1."""
        path = self._common / self._prompt(self._common * code.correlation)
        rays = path * self._harmonics.delays(delays_s)
        return path, rays - np.outer(self._prompt(rays * code.correlation), path)

    def _echo_variances(self) -> Array:
        """[satellite, delay]: the variance of the echoes that set each apart from the mean."""
        profiles = []
        for key, sums in self._sums.items():
            code = self._codes[key]
            expected = (self._bins @ (code.edge * self._rays(code, np.zeros(0))[0])).real
            profiles.append(
                sums.profile.mean - expected + 1j * sums.quadrature / sums.profile.weight
            )
        apart = np.eye(len(profiles)) - self._weights * (self.peers > 1)
        rows, signal = self._bins * code.edge, self._harmonics.signal
        common, rays = self._rays(code, _ECHOES_S)
        echoes: Array = np.real(rows @ rays.T)
        # Payloads differ most at the band's edge. Any delay is free, since it only moves the loop.
        hz = self._harmonics.cycles * signal.chip_rate_hz
        sigmas = _PAYLOAD_SIGMA + _PAYLOAD_EDGE_SIGMA * (hz / _PAYLOAD_EDGE_HZ) ** 2
        fades = np.exp(-np.abs(_RAYS_S) / _PAYLOAD_SPREAD_S)[:, None]
        ripples = sigmas * fades * self._harmonics.delays(_RAYS_S)
        changes = common * np.vstack([ripples, np.ones(len(hz)), 2j * np.pi * hz * _FREE_DELAY_S])
        in_phase, quadrature = (
            (self._bins * edge @ changes.T).real
            for edge in (code.edge, self._harmonics.quadrature_edge)
        )
        satellites = []
        for (prn, alert), profile, scale in zip(
            self._sums, apart @ profiles, apart**2 @ self._scales, strict=True
        ):
            axes = [(profile.imag, quadrature), (profile.real, in_phase)]
            if alert or not signal.group(prn).comparable:  # its edge may be anything
                del axes[1]
            satellites.append(
                [Deviation(y, scale * self._noise + x @ x.T, echoes) for y, x in axes]
            )
        return echo_variances(satellites, _ECHOES_S)

    def shapes(self) -> dict[Satellite, Shape]:
        shapes = {}
        for key, code in self._codes.items():
            path, rays = self._rays(code, _RAYS_S)
            shapes[key] = Shape(code, path, rays * _USUAL_SIGMAS[:, None])
        if not self._sums:
            return shapes
        fits = list(map(self._fit, self._sums, self._echo_variances()))
        apart = np.eye(len(fits)) - self._weights
        biases = [one.range_bias_m for one in fits if one.range_bias_m]
        values = apart @ [one.values for one in biases]
        noises = apart**2 @ [one.noise_variances for one in biases]
        # The echoes were gauged by differences from the mean, which hold a share of each one's own.
        own_shares = np.sum(apart**2, axis=1) if self.peers > 1 else np.ones(len(fits))
        for k, (key, fit) in enumerate(zip(self._sums, fits, strict=True)):
            step, correlation = (
                one
                and Curve(
                    one.values, one.noise_variances, one.multipath_variances / min(own_shares[k], 1)
                )
                for one in (fit.step, fit.correlation)
            )
            bias = Curve(values[k], noises[k], biases[k].multipath_variances)
            shapes[key] = Shape(
                fit.code,
                fit.path,
                fit.path_errors,
                step,
                correlation,
                bias if self.peers > 1 else None,
            )
        return shapes

    def _fit(self, key: Satellite, echo_variances: Array) -> Shape:
        harmonics, code, profile = self._harmonics, self._codes[key], self._sums[key].profile
        signal, rows = harmonics.signal, self._bins * code.edge
        common, rays = self._rays(code, _RAYS_S)
        design, residual = (rows @ rays.T).real, profile.mean - (rows @ common).real
        noise, floor = self._noise / profile.weight, _WIDE_NOISE**2 * np.eye(len(residual))

        usual, errors = _posterior(design, _USUAL_SIGMAS, noise + floor)
        smooth = common + usual @ residual @ rays

        per_bin = _posterior(design, _WIDE_SIGMAS, floor)[0].T @ rays
        path = common + residual @ per_bin

        spacings_chips, widths_hz = zip(*receivers(self._setup), strict=True)
        filters = {hz: harmonics.filter(Butterworth(hz)) for hz in set(widths_hz) if hz}
        heard = code.correlation * np.array([filters.get(hz, 1 + 0 * common) for hz in widths_hz])
        locks_chips, moves = harmonics.locks(heard * smooth, np.array(spacings_chips))
        moves *= heard
        # An echo also moves the code loop, and the bins with it.
        echoes = self._rays(code, _ECHOES_S)[1]
        echoes += np.outer((echoes @ moves[0]).real, 2j * np.pi * harmonics.cycles * common)
        echoed = (rows @ echoes.T).real

        def curve(outputs: Spectrum, offsets: Array | None = None) -> Curve:
            gains = (outputs @ per_bin.T).real
            variances = np.sum(gains @ noise * gains, axis=1)
            if profile.count >= _FEWEST_EPOCHS:
                seen = np.sum(gains @ profile.scatter * gains, axis=1) / profile.weight
                variances = np.maximum(variances, seen)
            if offsets is None:  # what no bin shows of the common path cancels only in a bias
                unseen = ((outputs - gains @ rows) @ self._common_errors.T).real
                variances = variances + np.sum(unseen**2, axis=1)
            values = (0 if offsets is None else offsets) + (outputs @ path).real
            return Curve(values, variances, (gains @ echoed) ** 2 @ echo_variances)

        chip_m = SPEED_OF_LIGHT_M_S / signal.chip_rate_hz
        return Shape(
            code,
            smooth,
            errors @ rays,
            curve(self._bins * harmonics.step),
            curve(harmonics.at(correlation_offsets_chips(signal)) * code.correlation),
            curve(chip_m * (moves[1:] - moves[0]), chip_m * (locks_chips[1:] - locks_chips[0])),
        )
