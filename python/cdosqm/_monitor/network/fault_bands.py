"""How much of a remembered fault the stations' present bands would pass."""

import operator
from collections.abc import Callable

from ... import _native
from .combination import Combination


class FaultBands:
    """Stations count by their bandwidth and weight, and not by name.

    A wide one that fades or leaves hides a fault as well as one that narrows, and its equal makes
    up for it.
    """

    def __init__(self) -> None:
        # By bandwidth: the share of the weight at stations that were at least so wide.
        self._shares: dict[float, float] = {}

    def note(self, combination: Combination) -> None:
        """The largest are kept, since the averages hold a shape long after a band has narrowed."""
        for station in combination.stations.values():
            then_hz = station.setup.bandwidth_hz
            share = _wide_share(combination, operator.lt, then_hz)
            if share > self._shares.get(then_hz, 0):
                self._shares[then_hz] = share

    def share_left(self, combination: Combination) -> float:
        """The least, since the fault may have shown only beyond any one of those bandwidths."""
        return min(
            [1.0]
            + [
                _wide_share(combination, _native.is_narrower, then_hz) / share
                for then_hz, share in self._shares.items()
            ]
        )


def _wide_share(
    combination: Combination, is_under: Callable[[float, float], bool], hz: float
) -> float:
    """Of the weight, at stations not under `hz`. As for an alert, their best one is left out."""
    weights, stations = combination.weights, combination.stations
    wide = sorted(weights[n] for n in weights if not is_under(stations[n].setup.bandwidth_hz, hz))
    return sum(wide[:-1]) / (sum(weights.values()) - wide[-1]) if len(wide) > 1 else 0.0
