"""How wide the stations' bands were while a fault showed."""

from itertools import zip_longest

from ... import _native
from .averages import Averages


class FaultBands:
    """Stations are matched by rank, and not by name.

    A wide one that leaves hides a fault as well as one that narrows, and its equal makes up for it.
    """

    def __init__(self) -> None:
        self._widest_first_hz: list[float] = []

    def note(self, stations: dict[str, Averages]) -> None:
        """The widest are kept, since the averages hold a shape long after a band has narrowed."""
        pairs_hz = zip_longest(self._widest_first_hz, _widest_first_hz(stations), fillvalue=0.0)
        self._widest_first_hz = [max(pair_hz) for pair_hz in pairs_hz]

    def have_narrowed(self, stations: dict[str, Averages]) -> bool:
        # Any station beyond the number of that time is held to the narrowest, or it would dilute.
        then_hz = self._widest_first_hz + self._widest_first_hz[-1:] * len(stations)
        return any(map(_native.is_narrower, _widest_first_hz(stations), then_hz))


def _widest_first_hz(stations: dict[str, Averages]) -> list[float]:
    return sorted((one.setup.bandwidth_hz for one in stations.values()), reverse=True)
