"""One station's residuals for one satellite, averaged by the station's own smoother (Eq. 5)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ... import _native
from ..._base.records import Record, numbers
from ..._design.allowance import unfitted_echo
from ..._design.echoes import native_allowance
from ..._design.rules import FAST_WINDOW_S
from ..setup import Setup


@dataclass(frozen=True)
class Average:
    residuals: NDArray[np.float64]  # [edges sorted by the code or as sent, metric]
    covariance: NDArray[np.float64]  # of the noise
    allowance: NDArray[np.float64]  # for the echoes that are left


class Averages:
    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.epoch: Record = {}
        self.time_s = -np.inf
        self.is_tested = False  # in the station's latest epoch
        # What no averaging reduces: the share of the peers' allowance, and a calibration's sigma.
        self.peers_share, self.nominal_sigma = 0.0, np.zeros(1)
        self.hazard_gain = 1.0  # what the station's path and notches leave of a threat
        self._echoes = _native.EchoCorrection()
        self._averager = _native.Averager(setup.integration_s, setup.smoothing_s, FAST_WINDOW_S)

    def add(self, time_s: float, epoch: Record) -> None:
        """Raises ValueError or KeyError for an epoch that makes no sense."""
        size = len(self.setup.chain.metrics.names)
        code, sent, sigma = (
            numbers(epoch[f"residual{part}"], size) for part in ("", "_sent", "_sigma")
        )
        (duration_s,) = numbers([epoch["integration_s"]], 1)
        if np.any(sigma <= 0) or not duration_s > 0 or time_s <= self.time_s:
            raise ValueError
        (peers,) = numbers([epoch["peers"]], 1) if "peers" in epoch else (np.inf,)
        (hazard_gain,) = numbers([epoch.get("hazard_gain", 1)], 1)
        if not (peers >= 1 and 0 <= hazard_gain <= 1):
            raise ValueError
        bias, echo_sigma, blur = self._echoes_of(epoch)
        self.nominal_sigma = np.nan_to_num(numbers(epoch.get("nominal_sigma", [0] * size), size))
        self.peers_share, self.hazard_gain, self.is_tested = 1 / peers, hazard_gain, True
        known = np.isfinite(code + sent + sigma)
        # The latest fit, which has had the whole average, is the one that is taken out of it.
        fitted = np.resize(bias, size)
        code, sent, sigma = np.where(known, [code + fitted, sent + fitted, sigma], 0)
        covariance = self.setup.noise_correlation * np.outer(sigma, sigma)
        self._averager.add(time_s, duration_s, known.astype(float), [code, sent], covariance)
        if self.setup.chain.metrics.joint:
            smoothed = self._averager.window(_native.WindowKind.smoothed)
            self._echoes.add(native_allowance(self.setup.chain), bias, echo_sigma, blur, smoothed)
        self.epoch, self.time_s = epoch, time_s

    def _echoes_of(self, epoch: Record) -> tuple[NDArray[np.float64], float, float]:
        """What the station took out of either edge, the amplitude that may be left, the blur."""
        chain = self.setup.chain
        if "echo_bias" not in epoch or not chain.removes_echoes:
            return np.zeros(chain.bins.count), unfitted_echo(chain), 0.0
        bias = numbers(epoch["echo_bias"], chain.bins.count)
        sigma, blur = numbers([epoch["echo_sigma"], epoch["echo_blur"]], 2)
        if not (np.isfinite(bias).all() and sigma >= 0 and blur >= 0):
            raise ValueError
        return bias, sigma, blur

    def average(self, kind: _native.WindowKind) -> Average:
        window = self._averager.window(kind)
        gain = window.noise_gain(self.setup.smoothing_improvement)
        residuals, noise = (
            np.array([window.values(0), window.values(1)]),
            gain**2 * window.covariance(),
        )
        if not self.setup.chain.metrics.joint:
            return Average(residuals, noise, np.zeros_like(noise))
        return Average(residuals - self._echoes.values(kind), noise, self._echoes.covariance(kind))

    def fill(self, kind: _native.WindowKind, within_s: float) -> float:
        return self._averager.window(kind).fill(within_s)
