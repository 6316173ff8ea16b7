"""A signal with its front end, rate, bins and metrics: their nominal values, biases and noise."""

import functools
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from .._model import analytic
from .._model.filters import Filter
from .._model.signals import Signal
from .._model.threats import Threat
from .metrics import BinLayout, MetricSet

Noise = Literal["physical", "paper"]


@dataclass(frozen=True)
class SignalChain:
    signal: Signal
    front_end: Filter
    rate_hz: float
    bins: BinLayout
    metrics: MetricSet
    requirement: analytic.Requirement | None = None  # by default, the paper's
    receiver: Filter | None = None  # the part of the front end that noise passes; by default, all

    def nominal_cdos(self, prn: int | None = None) -> NDArray[np.float64]:
        """The rising, then the negated falling, CDOs of a healthy satellite."""
        edges = self.bins.edges_chips
        return analytic.edge_shapes(self.signal, [Threat()], self.front_end, edges, prn).both[0]

    @functools.cached_property
    def gradient(self) -> NDArray[np.float64]:
        """[metric, CDO], at the nominal shape."""
        if self.metrics.are_linear:  # the gradient is then the same at any shape, so skip the model
            return self.metrics.gradient(np.zeros(2 * self.bins.count))
        return self.metrics.gradient(self.nominal_cdos())

    @functools.cached_property
    def cdo_correlation(self) -> NDArray[np.float64]:
        """The correlation matrix of the CDOs' thermal noise."""
        covariance = analytic.physical_covariance(
            self.signal, self.front_end, self.rate_hz, self.bins.edges_chips, receiver=self.receiver
        )
        return covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))

    def metric_sigmas(self, cdo_sigmas: NDArray[np.float64]) -> NDArray[np.float64]:
        weights = self.gradient * cdo_sigmas
        return np.sqrt(np.maximum(np.sum(weights @ self.cdo_correlation * weights, axis=1), 0))

    def biases(self, threats: NDArray[np.float64]) -> NDArray[np.float64]:
        """[threat, metric]: deformed minus nominal."""
        table = np.vstack([np.zeros(3), threats])
        shapes = analytic.edge_shapes(self.signal, table, self.front_end, self.bins.edges_chips)
        values = self.metrics.evaluate(shapes.both)
        return values[1:] - values[0]

    def noise_covariance(self, noise: Noise = "physical") -> NDArray[np.float64]:
        """Of the metrics of the noisiest PRN, for C/N0 x integration time = 1."""
        cdos = cdo_covariance(
            self.signal, self.front_end, self.rate_hz, self.bins.edges_chips, noise, self.receiver
        )
        return self.gradient @ cdos @ self.gradient.T


def cdo_covariance(
    signal: Signal,
    front_end: Filter,
    rate_hz: float,
    edges_chips: tuple[float, ...],
    noise: Noise,
    receiver: Filter | None = None,
) -> NDArray[np.float64]:
    """The CDOs' noise covariance. Section 4.1.2 takes the PRN with the least I_P x sqrt(RER)."""
    if noise == "paper":
        sigmas = analytic.paper_sigmas(signal, front_end, rate_hz, edges_chips, receiver=receiver)
        covariance = np.diag(np.tile(sigmas, 2) ** 2)
    else:
        covariance = analytic.physical_covariance(
            signal, front_end, rate_hz, edges_chips, receiver=receiver
        )
    return covariance * _worst_prn_ratio(
        signal, front_end, analytic.pattern_depth(signal, edges_chips)
    )


@functools.lru_cache(maxsize=32)
def _worst_prn_ratio(signal: Signal, front_end: Filter, depth: int) -> float:
    prns = signal.groups[0].prns
    least = min(analytic.edge_strength(signal, front_end, prn, depth) for prn in prns)
    return (analytic.edge_strength(signal, front_end, None, depth) / least) ** 2
