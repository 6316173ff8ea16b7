"""The stations' own verdicts on one satellite. Each error bound among them is valid alone."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..._base.records import Record, number, numbers
from ..._design.rules import FAST_WINDOW_S, LATENCY_S
from ..setup import Setup
from .reasons import reason_for_bound
from .station_reports import CONFIRMING_STATIONS

_ROUNDING_S = 1e-4  # of the times in records


class Protection(NamedTuple):
    exposure: str | None  # the code of the reason against it
    station: str | None = None  # the one that the reason is about
    error_bound_m: float | None = None


@dataclass(frozen=True)
class StationVerdict:
    setup: Setup
    time_s: float
    epoch: Record

    def check(self) -> None:
        """Raises ValueError or KeyError for measurements that make no sense."""
        for name in ("cdo", "cdo_sigma", "cdo_falling"):
            numbers(self.epoch[name], self.setup.chain.bins.reported)
        if not (number(self.epoch, "cn0_dbhz") or 0) > 0:
            raise ValueError

    @property
    def states_bounds(self) -> bool:
        """Stations of earlier releases do not."""
        return "error_bound_m" in self.epoch and self.setup.merr_m is not None

    @property
    def is_tested(self) -> bool:
        return self.states_bounds and number(self.epoch, "fot") is not None

    @property
    def in_alert(self) -> bool:
        return self.epoch.get("state") == "alert"

    @property
    def sees_a_fault(self) -> bool:
        """In this epoch. An alert outlasts that."""
        return self.is_tested and self.in_alert and (number(self.epoch, "fot") or 0) >= 1

    @property
    def is_nominal(self) -> bool:
        return self.is_tested and self.epoch.get("state") == "nominal"

    @property
    def bound_m(self) -> float:
        bound_m = number(self.epoch, "error_bound_m")
        return math.inf if bound_m is None or bound_m < 0 else bound_m

    def is_fresh(self, published_s: float) -> bool:
        """Whether its bound then still covers every fault that is older than the time to alert."""
        limit_s = self.setup.time_to_alert_s or 0
        # A bound covers a fault that fills the fast average, or as much of it as time allows.
        filling_s = min(FAST_WINDOW_S, limit_s - LATENCY_S - self.setup.integration_s)
        return published_s - self.time_s + max(filling_s, 0) <= limit_s + _ROUNDING_S


def holders(verdicts: dict[str, StationVerdict]) -> list[str]:
    """The stations that hold an alert."""
    return [name for name, one in verdicts.items() if one.in_alert]


def confirmed(verdicts: dict[str, StationVerdict], field: str) -> float:
    """The highest value that two stations reach, or a lone one's."""
    values = sorted(number(one.epoch, field) or 0 for one in verdicts.values())
    return values[-CONFIRMING_STATIONS:][0]


def protection_by_bounds(verdicts: dict[str, StationVerdict], published_s: float) -> Protection:
    """Two stations must agree on a bound, so that one that is wrong cannot acquit a satellite."""
    nominal = {name: one for name, one in verdicts.items() if one.is_nominal}
    fresh = sorted(
        (one.bound_m, name) for name, one in nominal.items() if one.is_fresh(published_s)
    )
    if len(fresh) < CONFIRMING_STATIONS:
        return Protection("too_few_stations" if len(nominal) < CONFIRMING_STATIONS else "too_slow")
    bound_m, station = fresh[CONFIRMING_STATIONS - 1]
    if bound_m <= min(one.setup.merr_m or 0 for one in nominal.values()):
        return Protection(None, None, bound_m)
    reason = reason_for_bound(nominal[station].epoch)
    return Protection(reason, station, bound_m if math.isfinite(bound_m) else None)
