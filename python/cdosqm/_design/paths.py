"""The paths that a signal may plausibly have taken, and what each leaves of the hardest threats.

The noise shows only the receiver's filter. The detector sets these shapes against the satellites'
own edges, which show the antenna's too.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from .._base.cache import Arrays, cached
from .._model.filters import Butterworth, Cascade, Filter, Ideal, MixedButterworth
from .chain import SignalChain
from .plan import Plan, live_covariances
from .rules import cover, whitening

# Each is tried as the whole path, and as an antenna ahead of the receiver's filter.
_FAMILIES: tuple[Callable[[float], Filter], ...] = (
    lambda hz: Butterworth(hz, 2),
    lambda hz: Butterworth(hz, 4),
    Butterworth,
    MixedButterworth,
    Ideal,
)
_PER_OCTAVE = 4
_FINER = 8  # steps that are interpolated between two that are worked out
_NAMED_EVERY = 4  # of those; fewer names make fewer plans
_NARROWEST_HZ = 1.5e6
# In octaves above the receiver's bandwidth. Its filter may be wider than the rate shows.
_WIDEST_PATH, _WIDEST_ANTENNA = 0.5, 1.5
# A path this much narrower than the plan's is taken to leave nothing, and needs a new plan.
_NARROWEST_ASSESSED = 0.62
_HARD_THREATS = 32


@dataclass(frozen=True)
class Paths:
    """A row for each path: the plan's, the receiver's filter alone, and then all others."""

    names: NDArray[np.str_]
    shapes: NDArray[np.float64]
    hazard_gains: NDArray[np.float64]

    @classmethod
    def of(cls, chain: SignalChain, receiver: Filter, plan: Plan) -> "Paths":
        return cls(**cached("paths", (chain, receiver), lambda: _tabulate(chain, receiver, plan)))


def _hard_threats(plan: Plan, covariance: NDArray[np.float64]) -> NDArray[np.float64]:
    """Risky threats that are hard to catch, each in another way."""
    return plan.threats[plan.risky][cover(plan.hazards @ whitening(covariance), _HARD_THREATS)]


def _tabulate(chain: SignalChain, receiver: Filter, plan: Plan) -> Arrays:
    covariances = live_covariances(chain)
    hard = _hard_threats(plan, covariances[0])

    def row(path: Filter) -> NDArray[np.float64]:
        """The nominal CDOs, then the least merit under each covariance."""
        is_assessed = path.bandwidth_hz > _NARROWEST_ASSESSED * chain.front_end.bandwidth_hz
        shapes = replace(chain, front_end=path).shapes(hard if is_assessed else hard[:0])
        biases = chain.biases_of(shapes)
        merits = [
            plan.rule.merits(biases, one).min() if len(biases) else float(is_assessed)
            for one in covariances
        ]
        return np.append(shapes[0, : chain.bins.count], merits)

    names = [str(chain.front_end), str(receiver)]
    rows = [row(chain.front_end), row(receiver)]
    for family in _FAMILIES:
        for is_antenna in (False, True):

            def path(
                step: float,
                family: Callable[[float], Filter] = family,
                is_antenna: bool = is_antenna,
            ) -> Filter:
                own = family(round(receiver.bandwidth_hz * 2 ** (step / _PER_OCTAVE), -4))
                return Cascade(own, receiver) if is_antenna else own

            first = min(int(_PER_OCTAVE * np.log2(_NARROWEST_HZ / receiver.bandwidth_hz)), -1)
            steps = np.arange(
                first, _PER_OCTAVE * (_WIDEST_ANTENNA if is_antenna else _WIDEST_PATH) + 1
            )
            finer = np.linspace(steps[0], steps[-1], _FINER * (len(steps) - 1) + 1)
            rows += list(make_interp_spline(steps, [row(path(step)) for step in steps])(finer))
            named = _FINER / _NAMED_EVERY
            names += [str(path(round(step * named) / named)) for step in finer]
    table = np.array(rows)
    merits = table[:, -len(covariances) :]
    gains = np.maximum(merits / np.maximum(merits[0], 1e-9), 0).min(axis=1)
    return {
        "names": np.array(names),
        "shapes": table[:, : -len(covariances)],
        "hazard_gains": gains,
    }
