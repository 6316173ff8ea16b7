"""How much of a remembered fault the stations' present bands would pass."""

import functools
import operator
from collections.abc import Callable
from itertools import product

from ... import _native
from ..._design.chain import SignalChain
from ..setup import Setup
from .combination import Combination

# The weights move a little all the time, and that is no narrowing.
NARROWED_SHARE = 0.85
_LEFT_OUT = (0, 1)  # an alert needs the test of all stations, and that without the best


class FaultBands:
    """Stations count by their bandwidth and weight, and not by name.

    A wide one that fades or leaves hides a fault as well as one that narrows, and its equal makes
    up for it.
    """

    def __init__(self) -> None:
        # By bandwidth and count left out: the share of the weight at stations at least so wide.
        self._shares: dict[tuple[float, int], float] = {}

    def note(self, combination: Combination) -> None:
        """The largest are kept, since the averages hold a shape long after a band has narrowed."""
        bandwidths_hz = {_path_hz(one.setup) for one in combination.stations.values()}
        for key in product(bandwidths_hz, _LEFT_OUT):
            share = _wide_share(combination, operator.lt, *key)
            if share > self._shares.get(key, 0):
                self._shares[key] = share

    def share_left(self, combination: Combination) -> float:
        """The least, since the fault may have shown only beyond any one of those bandwidths."""
        ratios = [
            _wide_share(combination, _native.is_narrower, *key) / share
            for key, share in self._shares.items()
        ]
        return min([1.0, *ratios])


def _path_hz(setup: Setup) -> float:
    """The measured band is the noise's, which an antenna does not narrow."""
    return min(setup.bandwidth_hz, _front_end_hz(setup.chain))


@functools.lru_cache(maxsize=64)
def _front_end_hz(chain: SignalChain) -> float:
    return chain.front_end.bandwidth_hz


def _wide_share(
    combination: Combination, is_under: Callable[[float, float], bool], hz: float, left_out: int
) -> float:
    """Of the weight, at the stations not under `hz`, without so many of the best of them."""
    weights, stations = combination.weights, combination.stations
    wide = [weights[n] for n in weights if not is_under(_path_hz(stations[n].setup), hz)]
    kept = sum(sorted(wide, reverse=True)[left_out:])
    return kept / (kept + sum(weights.values()) - sum(wide)) if kept else 0.0
