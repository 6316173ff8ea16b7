"""The paper's eight CDOs over bin length and sample rate (sections 4.2.2 to 5.2)."""

import functools
import itertools
import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._base.values import Hertz, parse_hz
from ..._model import analytic
from ..._model.filters import REFERENCE_BANDWIDTH_HZ, Filter, parse_filter
from ..._model.signals import REPORTED_BINS, find_signal
from ..assessment import noise_model
from ..chain import Noise, cdo_covariance
from ..requirements import requirement_for
from ..rules import GOOD_SITE_IMPROVEMENT, K_FFD, K_MD, SMOOTHING_IMPROVEMENT
from .constraints import Limits, bin_limits_chips

RATES_HZ = tuple(1e6 * mhz for mhz in range(24, 73, 3))  # Figure 6's
SIFS = (SMOOTHING_IMPROVEMENT, GOOD_SITE_IMPROVEMENT)  # section 4.3.1
_BINS_PER_L1_CHIP = range(66, 22, -1)  # Eq. 14.2
RANKING_RATE_HZ = 33e6  # at which the CDOs are compared; also the default of `assess`
_BINS_A_SIDE = REPORTED_BINS // 2
_LEAST_FOM = 1e-9  # keeps the loss finite for CDOs that miss a threat altogether


class Sweep:
    """Tracks every threat once. Each bin length and rate then costs milliseconds."""

    def __init__(self, requirement: analytic.Requirement, front_end: Filter) -> None:
        self.signal, self.front_end = requirement.signal, front_end
        self.errors = analytic.ranging_errors(requirement)
        scale = round(self.signal.chip_rate_hz / 1.023e6, 1)
        self.bins_chips = tuple(scale / count for count in _BINS_PER_L1_CHIP)
        self._models: dict[int, analytic.EdgeModel] = {}
        self._foms: dict[Noise, NDArray[np.float64]] = {}

    def biases(self, bin_chips: float, chosen: NDArray[np.bool_]) -> NDArray[np.float64]:
        """[threat, CDO], unsigned."""
        depth = analytic.pattern_depth(self.signal, _edges(bin_chips))
        if depth not in self._models:
            threats = np.vstack([np.zeros(3), self.errors.threats])
            self._models[depth] = analytic.EdgeModel(
                self.signal,
                threats,
                self.front_end,
                _BINS_A_SIDE * max(self.bins_chips),
                depth=depth,
            )
        rising = self._models[depth].only(np.append(True, chosen)).cdos(_edges(bin_chips))
        return np.abs(rising[1:] - rising[0])

    def mdes(self, bin_chips: float, rate_hz: float, noise: Noise) -> NDArray[np.float64]:
        """Eq. 8 for each CDO, over one second at Table 5's C/N0."""
        covariance = cdo_covariance(self.signal, self.front_end, rate_hz, _edges(bin_chips), noise)
        return (K_FFD + K_MD) * np.sqrt(
            np.diag(covariance)[:REPORTED_BINS] / 10 ** (self.signal.min_cn0_dbhz / 10)
        )

    def merits(self, rate_hz: float, noise: Noise) -> NDArray[np.float64]:
        """[threat, CDO]: bias over MDE, with Table 9's bins."""
        return self._own_biases / self.mdes(self.signal.bin_chips, rate_hz, noise)

    def fom(self, rate_hz: float, noise: Noise) -> float:
        """Eq. 13 with Table 9's bins, for one epoch at one station."""
        return float(self.merits(rate_hz, noise)[self.errors.risky].max(axis=1).min())

    def min_cn0_dbhz(self, rate_hz: float, noise: Noise) -> float:
        return self.signal.min_cn0_dbhz - 20 * math.log10(self.fom(rate_hz, noise))

    def stations(self, rate_hz: float, noise: Noise, sif: float) -> int:
        return math.ceil((sif * self.fom(rate_hz, noise)) ** -2)

    def foms(self, noise: Noise) -> NDArray[np.float64]:
        """[rate, bin length]: Figure 6."""
        if noise not in self._foms:
            foms = np.empty((len(RATES_HZ), len(self.bins_chips)))
            for column, bin_chips in enumerate(self.bins_chips):
                hazards = self.biases(bin_chips, self.errors.risky)
                mdes = np.array([self.mdes(bin_chips, hz, noise) for hz in RATES_HZ])
                # Only threats near the CMB can be the hardest at some rate.
                largest = hazards.max(axis=1)
                near = hazards[largest <= largest.min() * (mdes.max(1) / mdes.min(1)).max()]
                foms[:, column] = (near / mdes[:, None]).max(axis=2).min(axis=1)
            self._foms[noise] = foms
        return self._foms[noise]

    def bin_scores(self, noise: Noise) -> NDArray[np.float64]:
        """Each bin length's FoM over the best at the same rate, averaged over the rates."""
        foms = self.foms(noise)
        return (foms / foms.max(axis=1, keepdims=True)).mean(axis=0)

    @functools.cached_property
    def _own_biases(self) -> NDArray[np.float64]:
        return self.biases(self.signal.bin_chips, np.ones_like(self.errors.risky))


def _edges(bin_chips: float) -> tuple[float, ...]:
    return tuple(k * bin_chips for k in range(-_BINS_A_SIDE, _BINS_A_SIDE + 1))


@dataclass(frozen=True)
class Design:
    """The fields are those of docs/assessment.md."""

    signal: str
    front_end: str
    noise: str
    bin_limits_chips: dict[str, Limits]
    bins_chips: tuple[float, ...]
    rates_hz: tuple[float, ...]
    fom: list[list[float]]
    best_bin_chips: float
    table9_loss_db: float
    stations: dict[str, list[int]]
    ranking: list[int]
    most_sensitive: list[float]
    subsets: list[dict[str, Any]]
    notes: list[str]

    def as_dict(self) -> dict[str, Any]:
        """What `design --json` prints."""
        return {"v": 1, **asdict(self)}


def design(
    signal: str,
    *,
    front_end: str | Filter = "butterworth",
    bandwidth_hz: Hertz | None = None,
    noise: str = "physical",
    requirement: str | Path | None = None,
    group_delay: str | None = None,
    threats: str | None = None,
) -> Design:
    """Choose the bin length, rate, stations and CDOs. The arguments are those of `assess`."""
    chosen, model = find_signal(signal), noise_model(noise)
    stated_hz = REFERENCE_BANDWIDTH_HZ if bandwidth_hz is None else bandwidth_hz
    response = parse_filter(front_end, parse_hz(stated_hz, "the bandwidth"))
    sweep = Sweep(requirement_for(chosen, requirement, group_delay, threats), response)
    if not sweep.errors.risky.any():
        raise InputError("no threat exceeds the MERR, so there is nothing to design for: lower it")
    return summarise(sweep, model)


def summarise(sweep: Sweep, noise: Noise) -> Design:
    scores = sweep.bin_scores(noise)
    own = np.abs(np.array(sweep.bins_chips) - sweep.signal.bin_chips).argmin()
    merits = sweep.merits(RANKING_RATE_HZ, noise)[sweep.errors.risky]
    shares = np.bincount(merits.argmax(axis=1), minlength=REPORTED_BINS) / len(merits)
    space = sweep.errors.requirement.threat_space
    return Design(
        signal=sweep.signal.name,
        front_end=str(sweep.front_end),
        noise=noise,
        bin_limits_chips=bin_limits_chips(sweep.signal, space, sweep.front_end),
        bins_chips=sweep.bins_chips,
        rates_hz=RATES_HZ,
        fom=sweep.foms(noise).tolist(),
        best_bin_chips=sweep.bins_chips[scores.argmax()],
        table9_loss_db=20 * math.log10(scores.max() / scores[own]),
        stations={f"{sif:g}": [sweep.stations(hz, noise, sif) for hz in RATES_HZ] for sif in SIFS},
        ranking=(np.argsort(-shares, kind="stable") + 1).tolist(),
        most_sensitive=shares.tolist(),
        subsets=_best_subsets(merits),
        notes=[note] if (note := sweep.errors.requirement.caveat) else [],
    )


def _best_subsets(merits: NDArray[np.float64]) -> list[dict[str, Any]]:
    """For each number of CDOs, the set that loses least against all eight."""
    by_cdo = np.ascontiguousarray(merits.T)

    def fom(cdos: tuple[int, ...]) -> float:
        return max(float(by_cdo[list(cdos)].max(axis=0).min()), _LEAST_FOM)

    every = range(REPORTED_BINS)
    best = [max(itertools.combinations(every, k + 1), key=fom) for k in every]
    return [
        {"cdos": [k + 1 for k in cdos], "loss_db": 20 * math.log10(fom(best[-1]) / fom(cdos))}
        for cdos in best
    ]
