"""Answers the detector's questions, once it knows the rate, bins and metrics upstream."""

import json
import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._assess.requirements import requirement_for
from .._calibration.model import SignalCalibration
from .._detect.metrics import parse_metrics
from .._detect.plan import Plan
from .._detect.rules import SMOOTHING_IMPROVEMENT
from .._detect.station import Station
from .._errors import InputError
from .._filters import Butterworth, Filter, model_of
from .._orbits import Sky
from .._signals import find_signal
from .stages import upstream_bins

# A measured bandwidth is rounded to a power of this, so that runs share cached plans.
_BANDWIDTH_STEP = 2 ** (1 / 4)
_BANDWIDTH_ANCHOR_HZ = 24e6


@dataclass
class _Watched:
    station: Station
    plan: Plan
    calibration: SignalCalibration | None
    modelled: dict[int, NDArray[np.float64]] = field(default_factory=dict)


@dataclass
class Advisor:
    front_end: Filter | None
    bandwidth_hz: float | None
    calibration_path: str
    calibrations: dict[str, SignalCalibration]
    sky: Sky | None
    start_s: float
    mask_deg: float
    requirement_path: str | None
    _watched: dict[int, _Watched] = field(default_factory=dict)

    def plan(self, setup: _native.Setup, index: int, measured_hz: float) -> _native.SignalPlan:
        signal, bins = find_signal(setup.signals[index].name), upstream_bins(setup.signals[index])
        calibration = self._calibration(setup, index, measured_hz)
        # A radio's analog filter may be wider than what its decimator lets through.
        stated_hz = self.bandwidth_hz and min(self.bandwidth_hz, setup.rate_hz)
        front_end = self.front_end or Butterworth(stated_hz or _rounded_hz(measured_hz))
        if calibration and calibration.front_end and not self.front_end:
            front_end = model_of(calibration.front_end)
        requirement = requirement_for(signal, self.requirement_path)
        station = Station(
            signal, front_end, setup.rate_hz, bins, parse_metrics(setup.metrics, bins), requirement
        )
        plan = Plan.of(station)
        self._watched[index] = _Watched(station, plan, calibration)
        unlike = {prn for group in signal.groups if not group.comparable for prn in group.prns}
        return _native.SignalPlan(
            rule=plan.native_rule(),
            fast_test=station.metrics.joint,
            smoothing_improvement=(calibration and calibration.smoothing_improvement)
            or SMOOTHING_IMPROVEMENT,
            allowance=plan.allowance,
            bandwidth_hz=front_end.bandwidth_hz,
            unlike_prns=unlike - set(calibration.by_cn0.biases if calibration else ()),
            front_end=str(front_end),
            threat_space=requirement.origin,
            reference="calibration" if calibration else "model" if self.front_end else "peers",
        )

    def prior(self, index: int, prn: int, t_s: float, cn0_dbhz: float) -> _native.Prior:
        watched, prior = self._watched[index], _native.Prior()
        station, calibration = watched.station, watched.calibration
        angles = self.sky and self.sky.look(station.signal, prn, self.start_s + t_s)
        if angles:
            prior.elevation_deg, prior.azimuth_deg = angles
            if angles[0] < self.mask_deg:
                prior.unmonitored = "it is below the elevation mask"
        if calibration:
            if angles and calibration.by_elevation:
                cdos, doubts, sigmas = calibration.by_elevation.at(angles[0], prn)
            else:
                cdos, doubts, sigmas = calibration.by_cn0.at(cn0_dbhz, prn)
            prior.nominal = station.metrics.evaluate(cdos)
            prior.nominal_sigma = station.metric_sigmas(doubts)
            prior.least_sigma = station.metric_sigmas(sigmas)
        elif self.front_end:
            if prn not in watched.modelled:
                watched.modelled[prn] = station.metrics.evaluate(station.nominal_cdos(prn))
            prior.nominal = watched.modelled[prn]
        return prior

    def fit(
        self, index: int, residual: NDArray[np.float64], covariance: NDArray[np.float64]
    ) -> str:
        return json.dumps(self._watched[index].plan.fit(residual, covariance))

    def _calibration(
        self, setup: _native.Setup, index: int, measured_hz: float
    ) -> SignalCalibration | None:
        for signal in setup.signals:
            if one := self.calibrations.get(signal.name):
                named = str(self.front_end) if self.front_end else None
                cause = one.mismatch(
                    setup.rate_hz, setup.if_hz, tuple(signal.bins.edges_chips), named
                )
                if cause := cause or one.bandwidth_mismatch(measured_hz):
                    raise InputError(
                        f"{self.calibration_path} was made with {cause}: calibrate again"
                    )
        return self.calibrations.get(setup.signals[index].name)


def _rounded_hz(measured_hz: float) -> float:
    # Mostly down: assessing too wide a front end would promise too much.
    steps = math.floor(
        math.log(max(measured_hz, 1e6) / _BANDWIDTH_ANCHOR_HZ, _BANDWIDTH_STEP) + 0.35
    )
    return max(round(_BANDWIDTH_ANCHOR_HZ * _BANDWIDTH_STEP**steps, -4), 1e6)
