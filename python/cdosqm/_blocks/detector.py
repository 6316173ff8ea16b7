"""The SQM detector."""

import math
from datetime import UTC, datetime, timedelta

import numpy as np

from .. import _native
from .._checks import within
from .._detect import rules
from .._detect.metrics import parse_metrics
from .._detect.station import Station
from .._errors import InputError
from .._filters import Butterworth, Filter, parse_filter
from .._signals import find_signal
from .stages import upstream_bins

# A measured bandwidth is rounded to a power of this, so that runs share cached assessments.
_BANDWIDTH_STEP = 2 ** (1 / 4)
_BANDWIDTH_ANCHOR_HZ = 24e6


def sqm_detector(
    *,
    front_end: str | None = None,
    bandwidth_hz: float | None = None,
    station: str = "station",
    start_utc: datetime | str | None = None,
) -> _native.StageBlock:
    """Test each satellite's metrics against their nominal values (Eq. 6, 7); write JSON Lines.

    Args:
        front_end: A model that gives the nominal shape, such as "butterworth:24M", or the path of
            a measured response. Without one, each satellite is compared with the others.
        bandwidth_hz: The front end's double-sided bandwidth; by default it is measured.
        station: The name in every record.
        start_utc: The time of the first sample, if it is known.
    """
    if bandwidth_hz:
        bandwidth_hz = within("bandwidth", bandwidth_hz, 1e6, 250e6, "Hz")
    planner = _Planner(parse_filter(front_end) if front_end else None, bandwidth_hz)
    return _native.sqm_detector(
        station=str(station).encode(errors="replace").decode(),
        start_utc_us=_microseconds(start_utc),
        plan=planner.plan,
        nominal=planner.nominal if front_end else None,
    )


class _Planner:
    """Answers the block's questions, once it knows the rate, bins and metrics upstream."""

    def __init__(self, front_end: Filter | None, bandwidth_hz: float | None) -> None:
        self._front_end = front_end
        self._bandwidth_hz = bandwidth_hz
        self._stations: dict[int, Station] = {}
        self._nominals: dict[tuple[int, int], _native.Nominal] = {}

    def plan(self, setup: _native.Setup, index: int, measured_hz: float) -> _native.SignalPlan:
        signal = find_signal(setup.signals[index].name)
        bins = upstream_bins(setup.signals[index])
        metrics = parse_metrics(setup.metrics, bins)
        front_end = self._front_end or Butterworth(self._bandwidth_hz or _rounded_hz(measured_hz))
        station = self._stations[index] = Station(signal, front_end, setup.rate_hz, bins, metrics)
        plan = rules.plan(station)
        return _native.SignalPlan(
            rule=_native.DecisionRule(
                names=metrics.names,
                threshold_sigmas=plan.rule.threshold_sigmas,
                miss_sigmas=rules.K_MD,
                hazards=plan.hazards,
                templates=np.empty((0, len(metrics.names))),
                chi_square_threshold=0,
                loading=0,
            ),
            fast_test=False,
            smoothing_improvement=rules.SMOOTHING_IMPROVEMENT,
            allowance=plan.allowance,
            bandwidth_hz=min(front_end.bandwidth_hz, setup.rate_hz),
            never_protected="",
            unlike_prns={p for group in signal.groups if not group.comparable for p in group.prns},
        )

    def nominal(self, index: int, prn: int, _t_s: float, _cn0_dbhz: float) -> _native.Nominal:
        if (index, prn) not in self._nominals:
            station = self._stations[index]
            metrics = station.metrics.evaluate(station.nominal_cdos(prn))
            self._nominals[index, prn] = _native.Nominal(metrics)
        return self._nominals[index, prn]


def _rounded_hz(measured_hz: float) -> float:
    # Mostly down: assessing too wide a front end would promise too much.
    steps = math.floor(math.log(measured_hz / _BANDWIDTH_ANCHOR_HZ, _BANDWIDTH_STEP) + 0.35)
    return float(round(_BANDWIDTH_ANCHOR_HZ * _BANDWIDTH_STEP**steps, -4))


def _microseconds(utc: datetime | str | None) -> int | None:
    if not utc:
        return None
    try:
        moment = datetime.fromisoformat(utc) if isinstance(utc, str) else utc
    except ValueError:
        raise InputError(
            f"cannot read the time {utc!r}: write it as 2026-01-31T12:00:00Z"
        ) from None
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=UTC)
    if not 1970 < moment.year < 9000:
        raise InputError(f"the start time {utc} is not one that a recording can have: correct it")
    return (moment - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1)
