"""All that a detector needs to know of a station, worked out once and cached."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _model
from .._cache import Arrays, cached
from .allowance import allowance
from .rules import K_MD, SMOOTHING_IMPROVEMENT, Rule, matched_bank, whitening
from .station import Noise, Station

_STRONG_DBHZ = 50
# A fault that began within the average fills only a part of it, but that is the less likely cause.
_LEAST_FILL = 0.2
_PART_FILL_PENALTY = 6.0


def design_rule(station: Station, hazards: NDArray[np.float64], noise: Noise = "physical") -> Rule:
    """For thermal noise alone, and for weak and strong satellites with the allowance."""
    if not (station.metrics.joint and len(hazards)):
        return Rule()
    thermal, harmless = station.noise_covariance(noise), allowance(station)
    strengths = [10 ** (dbhz / 10) for dbhz in (station.signal.min_cn0_dbhz, _STRONG_DBHZ)]
    live = [thermal / (hz * SMOOTHING_IMPROVEMENT**2) + harmless for hz in strengths]
    return matched_bank(hazards, [thermal, *live])


@dataclass(frozen=True)
class Plan:
    """The first three have a row for each threat."""

    threats: NDArray[np.float64]
    biases: NDArray[np.float64]
    max_pre_m: NDArray[np.float64]
    hazards: NDArray[np.float64]
    allowance: NDArray[np.float64]
    rule: Rule
    names: tuple[str, ...]

    @classmethod
    def of(cls, station: Station) -> "Plan":
        requirement = station.requirement or _model.Requirement.standard(station.signal)

        def compute() -> Arrays:
            errors = _model.ranging_errors(requirement)
            biases = station.biases(errors.threats)
            return {
                "threats": errors.threats,
                "biases": biases.astype(np.float32),
                "max_pre_m": errors.max_pre_m,
                "templates": design_rule(station, biases[errors.risky]).templates,
                "allowance": allowance(station),
            }

        arrays: dict[str, Any] = cached("plan", replace(station, requirement=requirement), compute)
        risky = arrays["max_pre_m"] > requirement.merr_m
        rule = Rule(arrays.pop("templates"))
        return cls(
            **arrays, hazards=arrays["biases"][risky], rule=rule, names=station.metrics.names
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

    def fit(self, residual: NDArray[np.float64], covariance: NDArray[np.float64]) -> dict[str, Any]:
        """The threat that explains a residual best, as the `threat` field of a record."""
        whitener = whitening(covariance)
        white, shapes = residual @ whitener, self.biases @ whitener.astype(np.float32)
        overlaps, squares = shapes @ white, np.einsum("tm,tm->t", shapes, shapes)
        fills = np.clip(overlaps / (squares + 1e-12), _LEAST_FILL, 1)
        misfits = white @ white + np.minimum(
            squares - 2 * overlaps, fills * (fills * squares - 2 * overlaps) + _PART_FILL_PENALTY
        )
        best = int(misfits.argmin())
        delta_chips, fd_hz, sigma_np_s = self.threats[best].tolist()
        # Noise, and a fifth of the threat for the steps of the grid.
        tolerance = len(white) + 5 * (2 * len(white)) ** 0.5 + 0.04 * white @ white
        return {
            "delta_chips": delta_chips,
            "fd_hz": fd_hz or None,
            "sigma_np_s": sigma_np_s or None,
            "range_error_m": round(float(self.max_pre_m[best]), 2),
            "fits": bool(misfits[best] < tolerance),
        }
