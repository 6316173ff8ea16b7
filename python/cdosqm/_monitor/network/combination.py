"""The network's test of one satellite in one slot."""

import functools
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import _native
from ..._design.chain import SignalChain
from ..._design.plan import Plan
from .averages import Average, Averages
from .station_reports import CONFIRMING_STATIONS

# A satellite is blamed only if it still stands out this far with any one station left out.
_CONFIRMING_FOT = 0.8
_EDGES = ("code", "sent")
_HIGHEST_FOM = 1e6  # stands for the infinite one where no threat is hazardous
_LEAST_SENSITIVITY_SHARE = 0.01  # keeps every station's weight above zero


@dataclass(frozen=True)
class Test:
    fot: float
    metric: str
    edges: str
    window: _native.WindowKind
    residual: NDArray[np.float64]
    covariance: NDArray[np.float64]


@dataclass(frozen=True)
class Result:
    combination: "Combination"
    test: Test  # of all stations together
    weakest: Test  # of those that leave one station out
    fot: float  # the one that counts, which no single station can raise
    suspect_station: str | None  # one that alone sees a fault


@dataclass(frozen=True)
class Fault:
    """What it looked like when it showed most clearly."""

    fot: float
    mean: NDArray[np.float64]  # without the best station, which may see far more of it
    by_station: dict[str, NDArray[np.float64]]


class Merits(NamedTuple):
    """Figures of merit, each of which allows for more than the one before."""

    assessed: float
    on_paths: float  # the measured ones
    in_time: float  # within the time to alert


@dataclass(frozen=True)
class _Mean:
    residuals: NDArray[np.float64]
    covariance: NDArray[np.float64]  # with every allowance


@functools.lru_cache(maxsize=16)
def plan_and_rule(chain: SignalChain) -> tuple[Plan, Any]:
    plan = Plan.of(chain)
    return plan, plan.native_rule()


@functools.lru_cache(maxsize=16)
def _threats(chain: SignalChain) -> Any:
    return plan_and_rule(chain)[0].native_threats()


@functools.lru_cache(maxsize=64)
def _sensitivity(chain: SignalChain, widest: SignalChain) -> float:
    """How much of a hazard's bias at the widest station another one sees."""
    own, best = (plan_and_rule(one)[0].hazards for one in (chain, widest))
    if not best.any():
        return 1.0
    return float(np.clip(np.sum(own * best) / np.sum(best**2), _LEAST_SENSITIVITY_SHARE, 1))


class Combination:
    """The stations that see one satellite now, each with its weight."""

    def __init__(self, stations: dict[str, Averages]) -> None:
        self.stations = stations
        self._chains = {name: one.setup.chain for name, one in stations.items()}
        self._widest = max(self._chains.values(), key=lambda one: one.front_end.bandwidth_hz)
        self.plan, self.rule = plan_and_rule(self._widest)
        kinds = _native.WindowKind
        self._windows = [kinds.fast] * self._widest.metrics.joint + [kinds.smoothed]
        self._averages = {
            w: {name: one.average(w) for name, one in stations.items()} for w in self._windows
        }
        first = self._averages[self._windows[0]]
        self.weights = {
            name: _sensitivity(chain, self._widest)
            / float(np.median(np.diag(first[name].covariance)))
            for name, chain in self._chains.items()
        }

    @property
    def stand_in_threat_space(self) -> str | None:
        requirement = self._widest.requirement
        return requirement.origin if requirement and requirement.caveat else None

    def test(self) -> Result:
        names = list(self.weights)
        together = self._test(names)
        if len(names) == 1:
            lone = names[0] if together.fot >= 1 else None
            return Result(self, together, together, together.fot, lone)
        without = dict(zip(names, map(self._test, self._without_each()), strict=True))
        suspect, weakest = min(without.items(), key=lambda item: item[1].fot)
        fot = min(together.fot, weakest.fot / _CONFIRMING_FOT)
        return Result(self, together, weakest, fot, suspect if fot < 1 <= together.fot else None)

    def merits(self, delay_s: float) -> Merits:
        """An alert needs the test of all, and the test with each station left out."""
        if len(self.weights) < CONFIRMING_STATIONS or not self._widest.requirement:
            return Merits(0.0, 0.0, 0.0)
        within_s = self._widest.requirement.time_to_alert_s - delay_s
        groups = [list(self.weights), *self._without_each()]
        least = np.min([self._merits(names, within_s) for names in groups], axis=0)
        return Merits(*least.tolist())

    def _without_each(self) -> list[list[str]]:
        return [[name for name in self.weights if name != left] for left in self.weights]

    def _merits(self, names: list[str], within_s: float) -> Merits:
        rule, shares = self.rule, self._shares(names)
        if any(self._chains[name] != self._widest for name in names):
            rule = self.plan.native_rule(
                np.sum(
                    [shares[n] * plan_and_rule(self._chains[n])[0].hazards for n in names], axis=0
                )
            )
        fom = min(
            float(rule.figure_of_merit(self._mean(names, self._windows[0]).covariance)),
            _HIGHEST_FOM,
        )
        gains = {name: shares[name] * self.stations[name].hazard_gain for name in names}
        fills = [
            gains[name] * self.stations[name].fill(self._windows[0], within_s) for name in names
        ]
        return Merits(fom, fom * sum(gains.values()), fom * sum(fills))

    def fault_in(self, result: Result) -> Fault:
        test, averages = result.weakest, self._averages[result.weakest.window]
        parts = [(weight, averages[name]) for name, weight in self.weights.items()]
        edges = _EDGES.index(test.edges)
        own = {name: self._aligned(one.residuals, parts)[edges] for name, one in averages.items()}
        return Fault(result.fot, test.residual, own)

    def would_show(self, fault: Fault, share: float) -> bool:
        """That share of the fault, with any one station left out, as for an alert."""
        groups = self._without_each()
        if len(groups) < CONFIRMING_STATIONS or share <= 0:
            return False
        noise_gain = (_CONFIRMING_FOT / share) ** 2
        return all(
            any(
                signature.would_show(self.rule, self._mean(names, window).covariance * noise_gain)
                for signature in self._signatures(fault, names)
                for window in self._windows
            )
            for names in groups
        )

    def _signatures(self, fault: Fault, names: list[str]) -> Iterator[_native.FaultSignature]:
        """The mean serves for stations that came later. Wide ones see more than it holds."""
        own = np.zeros_like(fault.mean)
        for name, share in self._shares(names).items():
            own += share * fault.by_station.get(name, 0.0)
        for residual in fault.mean, own:
            signature = _native.FaultSignature()
            signature.remember(residual, fault.fot)
            yield signature

    def fit(self, test: Test) -> dict[str, Any]:
        return json.loads(_threats(self._widest).fit(test.residual, test.covariance))

    def _shares(self, names: list[str]) -> dict[str, float]:
        total = sum(self.weights[name] for name in names)
        return {name: self.weights[name] / total for name in names}

    def _mean(self, names: list[str], window: _native.WindowKind) -> _Mean:
        shares = self._shares(names).items()
        parts = [(share, self._averages[window][name]) for name, share in shares]
        # Each carrier loop has its own sign, which swaps the transmitted edges.
        residuals = np.sum(
            [share * self._aligned(one.residuals, parts) for share, one in parts], axis=0
        )
        noise = np.sum([share**2 * one.covariance for share, one in parts], axis=0)
        # A satellite's natural bias is the same everywhere, so the allowance does not shrink.
        allowances = 1 + sum(share * self.stations[name].peers_share for name, share in shares)
        nominal_sigmas = np.sum(
            [share * self.stations[n].nominal_sigma for n, share in shares], axis=0
        )
        echoes = sum(
            share * (1 + self.stations[name].peers_share) * self._averages[window][name].allowance
            for name, share in shares
        )
        return _Mean(
            residuals,
            noise + allowances * self.plan.allowance + echoes + np.diag(nominal_sigmas**2),
        )

    def _aligned(
        self, residuals: NDArray[np.float64], parts: list[tuple[float, Average]]
    ) -> NDArray[np.float64]:
        if not self._widest.metrics.joint:
            return residuals
        lead = max(parts, key=lambda part: part[0])[1].residuals[1].reshape(2, -1)
        own = residuals[1].reshape(2, -1)
        agree = (own[0] - own[1]) @ (lead[0] - lead[1]) >= 0
        return residuals if agree else np.array([residuals[0], own[::-1].ravel()])

    def _test(self, names: list[str]) -> Test:
        tests = []
        for window in self._windows:
            mean = self._mean(names, window)
            for edges, residual in zip(_EDGES, mean.residuals, strict=True):
                fot, metric = self.rule.figure_of_test(residual, mean.covariance)
                tests.append(Test(fot, metric, edges, window, residual, mean.covariance))
        return max(tests, key=lambda test: test.fot)
