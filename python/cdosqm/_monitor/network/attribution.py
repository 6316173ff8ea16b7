"""Whether a FoT of 1 or more is the satellite's doing, or a station's or another satellite's."""

from collections.abc import Iterable

from .combination import Combination, Result
from .latest_epochs import is_used_as_peer, may_differ_by_design
from .station_reports import CONFIRMING_STATIONS

# Where stations compare satellites with each other, one that they have not yet excluded shows in
# the others' residuals, at up to about half its size.
_LEAST_SHARE_OF_WORST = 0.7


def untested_reason(
    prn: int, result: Result, same_signal: Iterable[Result], time_s: float, slot_s: float
) -> str | None:
    """The code of the reason why the satellite's FoT does not count, if there is one."""
    combination, suspect = result.combination, result.suspect_station
    if suspect and not _others_are_as_recent(combination, suspect, time_s, slot_s):
        return "one_station_only"
    if result.fot >= 1 and may_differ_by_design(prn, combination.stations):
        return "unlike_payload"
    if result.fot >= 1 and any(_could_cause(other, result) for other in same_signal):
        return "deformed_peer"
    return None


def _others_are_as_recent(
    combination: Combination, suspect: str, time_s: float, slot_s: float
) -> bool:
    """Enough of them to overrule the suspect station. Older epochs may predate the fault."""
    stations = combination.stations
    seen_s = stations[suspect].time_s if suspect in stations else time_s
    since_s = seen_s - slot_s / 2
    others = [one for name, one in stations.items() if name != suspect]
    return sum(one.time_s >= since_s for one in others) >= CONFIRMING_STATIONS


def _could_cause(peer: Result, result: Result) -> bool:
    is_much_worse = result.fot < _LEAST_SHARE_OF_WORST * peer.fot
    return is_much_worse and is_used_as_peer(peer.combination.stations)
