"""One station's residuals for one satellite, averaged as its own smoother does (Eq. 5)."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._detect.rules import FAST_WINDOW_S
from .._detect.setup import Setup
from .._outputs import Record
from .._outputs.reader import numbers

_UNKNOWN_VARIANCE = 1e6


@dataclass(frozen=True)
class Average:
    residuals: NDArray[np.float64]  # [edges sorted by the code or as sent, metric]
    covariance: NDArray[np.float64]  # of the noise


class Averages:
    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.epoch: Record = {}
        self.time_s = -np.inf
        self.is_tested = False  # in the station's latest epoch
        # What no averaging reduces: the share of the peers' allowance, and a calibration's doubt.
        self.peers_share, self.nominal_sigma = 0.0, np.zeros(1)
        self._count = 0
        # Rows: the weights, both residuals, the variances, and the squared weights over time.
        self._smoothed = np.zeros((5, len(setup.station.metrics.names)))
        self._recent: deque[tuple[float, NDArray[np.float64]]] = deque()

    def add(self, time_s: float, epoch: Record) -> None:
        """Raises ValueError or KeyError for an epoch that makes no sense."""
        size, reported = self._smoothed.shape[1], self.setup.station.bins.reported
        code, sent, sigma = (
            numbers(epoch[f"residual{part}"], size) for part in ("", "_sent", "_sigma")
        )
        for name in ("cdo", "cdo_sigma", "cdo_falling"):
            numbers(epoch[name], reported)
        duration_s, cn0_dbhz = numbers([epoch["integration_s"], epoch["cn0_dbhz"]], 2)
        if np.any(sigma <= 0) or not (duration_s > 0 and cn0_dbhz > 0) or time_s <= self.time_s:
            raise ValueError
        (peers,) = numbers([epoch["peers"]], 1) if "peers" in epoch else (np.inf,)
        if not peers >= 1:
            raise ValueError
        self.nominal_sigma = np.nan_to_num(numbers(epoch.get("nominal_sigma", [0] * size), size))
        self.peers_share, self.is_tested = 1 / peers, True
        known = np.isfinite(code + sent + sigma)
        sums = np.where(known, [known, code, sent, sigma**2, known / duration_s], 0)
        self._count += 1
        span = max(self.setup.smoothing_s / self.setup.integration_s, 1)
        keep = 1 if self._count <= span else 1 - 1 / span
        self._smoothed = self._smoothed * keep ** np.array([1, 1, 1, 2, 2])[:, None] + sums
        self._recent.append((time_s, sums))
        while self._recent[0][0] < time_s - min(FAST_WINDOW_S, self.setup.smoothing_s) + 1e-4:
            self._recent.popleft()
        self.epoch, self.time_s = epoch, time_s

    def average(self, window: str) -> Average:
        sums = (
            self._smoothed if window == "smoothed" else np.sum([s for _, s in self._recent], axis=0)
        )
        weights = np.maximum(sums[0], 1e-9)
        averaged_s = weights**2 / np.maximum(sums[4], 1e-9)
        inflation = np.maximum(averaged_s / self.setup.smoothing_improvement**2, 1)
        sigmas = np.sqrt(sums[3] * inflation) / weights
        covariance = self.setup.noise_correlation * np.outer(sigmas, sigmas)
        return Average(
            sums[1:3] / weights, covariance + np.diag((sums[0] < 1e-6) * _UNKNOWN_VARIANCE)
        )
