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
_STEPS_PER_OCTAVE = 4  # of bandwidth; each costs a run of the model
_FINER_STEPS = 8  # that are interpolated between two that are worked out
_NAMED_EVERY_STEPS = 4  # of those; fewer names make fewer plans
NARROWEST_PATH_HZ = 1.5e6  # already inside the main lobe of L1 C/A
# Above the receiver's bandwidth. Its filter may be wider than the rate shows.
_WIDEST_PATH_OCTAVES, _WIDEST_ANTENNA_OCTAVES = 0.5, 1.5
# A path this much narrower than the plan's is taken to leave nothing, and needs a new plan.
_NARROWEST_ASSESSED_SHARE = 0.62
_HARD_THREATS = 32  # more stand for the threat space more closely, and slow every path's run
_LEAST_MERIT = 1e-9  # the plan's own path may leave nothing to divide by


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


def _family_rows(
    family: Callable[[float], Filter],
    receiver: Filter,
    row: Callable[[Filter], NDArray[np.float64]],
    *,
    is_antenna: bool,
) -> tuple[list[str], list[NDArray[np.float64]]]:
    """The names and the rows of one kind of filter, from the narrowest to the widest."""

    def path(step: float) -> Filter:
        own = family(round(receiver.bandwidth_hz * 2 ** (step / _STEPS_PER_OCTAVE), -4))
        return Cascade(own, receiver) if is_antenna else own

    first = min(int(_STEPS_PER_OCTAVE * np.log2(NARROWEST_PATH_HZ / receiver.bandwidth_hz)), -1)
    widest_octaves = _WIDEST_ANTENNA_OCTAVES if is_antenna else _WIDEST_PATH_OCTAVES
    steps = np.arange(first, _STEPS_PER_OCTAVE * widest_octaves + 1)
    finer = np.linspace(steps[0], steps[-1], _FINER_STEPS * (len(steps) - 1) + 1)
    rows = make_interp_spline(steps, [row(path(step)) for step in steps])(finer)
    named = _FINER_STEPS / _NAMED_EVERY_STEPS
    return [str(path(round(step * named) / named)) for step in finer], list(rows)


def _tabulate(chain: SignalChain, receiver: Filter, plan: Plan) -> Arrays:
    covariances = live_covariances(chain)
    hard = _hard_threats(plan, covariances[0])

    def row(path: Filter) -> NDArray[np.float64]:
        """The nominal CDOs, then the least merit under each covariance."""
        is_assessed = path.bandwidth_hz > _NARROWEST_ASSESSED_SHARE * chain.front_end.bandwidth_hz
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
            family_names, family_rows = _family_rows(family, receiver, row, is_antenna=is_antenna)
            names += family_names
            rows += family_rows
    table = np.array(rows)
    merits = table[:, -len(covariances) :]
    gains = np.maximum(merits / np.maximum(merits[0], _LEAST_MERIT), 0).min(axis=1)
    return {
        "names": np.array(names),
        "shapes": table[:, : -len(covariances)],
        "hazard_gains": gains,
    }
