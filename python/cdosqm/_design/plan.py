"""What a calibration needs to know of a signal chain, worked out once."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.cache import Arrays, cached
from .._model import analytic
from .allowance import allowance
from .chain import Noise, SignalChain
from .requirements import live_requirement
from .rules import K_MD, Rule, matched_bank, smoothing_improvement

_STRONG_DBHZ = 50  # a satellite near the zenith


def _live_covariances(chain: SignalChain, noise: Noise = "physical") -> list[NDArray[np.float64]]:
    """The covariances of a weak and of a strong satellite's averages, with the allowance."""
    thermal = chain.noise_covariance(noise) / smoothing_improvement(chain.metrics.joint) ** 2
    harmless = allowance(chain)
    return [
        thermal / 10 ** (dbhz / 10) + harmless for dbhz in (chain.signal.min_cn0_dbhz, _STRONG_DBHZ)
    ]


def design_rule(
    chain: SignalChain, hazards: NDArray[np.float64], noise: Noise = "physical"
) -> Rule:
    """A rule that suits thermal noise alone, and weak and strong satellites with the allowance."""
    if not (chain.metrics.joint and len(hazards)):
        return Rule()
    return matched_bank(hazards, [chain.noise_covariance(noise), *_live_covariances(chain, noise)])


@dataclass(frozen=True)
class Plan:
    """`threats`, `biases`, `max_pre_m` and `risky` have a row for each threat."""

    threats: NDArray[np.float64]
    biases: NDArray[np.float64]
    max_pre_m: NDArray[np.float64]
    risky: NDArray[np.bool_]
    hazards: NDArray[np.float64]
    allowance: NDArray[np.float64]
    rule: Rule
    names: tuple[str, ...]

    @classmethod
    def of(cls, chain: SignalChain) -> "Plan":
        requirement = chain.requirement or live_requirement(chain.signal)

        def compute() -> Arrays:
            errors = analytic.ranging_errors(requirement)
            biases = chain.biases(errors.threats)
            return {
                "threats": errors.threats,
                "biases": biases.astype(np.float32),
                "max_pre_m": errors.max_pre_m,
                "templates": design_rule(chain, biases[errors.risky]).templates,
                "allowance": allowance(chain),
            }

        arrays: dict[str, Any] = cached("plan", replace(chain, requirement=requirement), compute)
        risky = arrays["max_pre_m"] > requirement.merr_m
        rule = Rule(arrays.pop("templates"))
        return cls(
            **arrays,
            risky=risky,
            hazards=arrays["biases"][risky],
            rule=rule,
            names=chain.metrics.names,
        )

    def native_rule(self, hazards: NDArray[np.float64] | None = None) -> Any:
        """The rule as the C++ core takes it."""
        from .. import _native

        return _native.DecisionRule(
            names=self.names,
            threshold_sigmas=self.rule.threshold_sigmas,
            miss_sigmas=K_MD,
            hazards=(self.hazards if hazards is None else hazards).T,
            templates=self.rule.templates,
            chi_square_threshold=self.rule.chi_square_threshold,
            loading=self.rule.loading,
        )
