"""Works out the detector's plans and sky tables, as data, from what has been measured."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import _native
from .._assess.requirements import live_requirement
from .._cache import Arrays, cached
from .._calibration.model import Curves, SignalCalibration
from .._detect.allowance import MODEL_ERROR, allowed_echo, unfitted_echo, unit_echo_allowance
from .._detect.echoes import EchoTables, native_allowance
from .._detect.metrics import parse_metrics
from .._detect.paths import Paths
from .._detect.plan import Plan
from .._detect.rules import smoothing_improvement
from .._detect.station import Station
from .._errors import InputError
from .._filters import Butterworth, Filter, model_of
from .._orbits import Sky
from .._signals import find_signal
from .stages import upstream_bins

# A measured bandwidth is rounded to a power of this, so that runs share cached plans.
_BANDWIDTH_STEP = 2 ** (1 / 4)
_BANDWIDTH_ANCHOR_HZ = 24e6
_CURVE_STEPS = 33
_SKY_STEP_S, _SKY_STEPS = 60.0, 11
_NONE = np.empty((0, 0))


@dataclass(frozen=True)
class Planner:
    front_end: Filter | None
    bandwidth_hz: float | None
    calibration_path: str
    calibrations: dict[str, SignalCalibration]
    requirement_path: str | None

    def make_plan(self, request: _native.PlanRequest) -> _native.SignalPlan:
        setup = request.setup
        own = setup.signals[request.signal]
        signal, bins = find_signal(own.name), upstream_bins(own)
        if request.is_first:
            self._check_calibrations(setup, request.bandwidth_hz)
        calibration = self.calibrations.get(signal.name)
        model = self.front_end
        if calibration and calibration.front_end and not model:
            model = model_of(calibration.front_end)
        # A radio's analog filter may be wider than what its decimator lets through.
        stated_hz = self.bandwidth_hz and min(self.bandwidth_hz, setup.rate_hz)
        receiver = model or Butterworth(stated_hz or _rounded_hz(request.bandwidth_hz))
        requirement = live_requirement(signal, self.requirement_path)
        path = model_of(request.path) if request.path else receiver
        station = Station(
            signal, path, setup.rate_hz, bins, parse_metrics(setup.metrics, bins), requirement
        )
        plan = Plan.of(station)
        unlike = {prn for group in signal.groups if not group.comparable for prn in group.prns}
        if calibration:
            nominals = {prn: _calibrated(station, calibration, prn) for prn in own.prns}
        else:
            nominals = _modelled(station, own.prns) if model else {}
        return _native.SignalPlan(
            rule=plan.native_rule(),
            threats=plan.native_threats(),
            fast_test=station.metrics.joint,
            time_to_alert_s=requirement.time_to_alert_s,
            smoothing_improvement=(calibration and calibration.smoothing_improvement)
            or smoothing_improvement(station.metrics.joint),
            allowance=plan.allowance,
            bandwidth_hz=receiver.bandwidth_hz,
            is_bandwidth_stated=bool(model or stated_hz),
            paths=_path_table(station, receiver, plan, is_stated=bool(model)),
            echoes=_echo_plan(station, plan, calibration),
            nominals=nominals,
            unlike_prns=unlike - set(calibration.by_cn0.biases if calibration else ()),
            threat_space=requirement.origin,
            reference="calibration" if calibration else "model" if model else "peers",
        )

    def _check_calibrations(self, setup: _native.Setup, measured_hz: float) -> None:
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


def sky_table(sky: Sky, start_s: float, setup: _native.Setup, from_s: float) -> _native.SkyTable:
    """`start_s` is the Unix time of the first sample."""
    times_s = start_s + from_s + _SKY_STEP_S * np.arange(_SKY_STEPS)
    angles_deg = {}
    for index, own in enumerate(setup.signals):
        for prn in own.prns:
            looks = [sky.look(find_signal(own.name), prn, time_s) for time_s in times_s]
            if any(looks):
                angles_deg[index, prn] = np.transpose([one or (np.nan, np.nan) for one in looks])
    return _native.SkyTable(from_s, _SKY_STEP_S, _SKY_STEPS, angles_deg)


def _path_table(
    station: Station, receiver: Filter, plan: Plan, is_stated: bool
) -> _native.PathTable:
    paths, count = Paths.of(station, receiver, plan), station.bins.count
    hazard_shapes = [plan.analog_shapes]
    if station.front_end != receiver:  # what looked like an antenna may be a threat
        hazard_shapes.append(Plan.of(replace(station, front_end=receiver)).analog_shapes)
    return _native.PathTable(
        names=paths.names.tolist(),
        shapes=paths.shapes.T,
        hazard_gains=paths.hazard_gains,
        hazard_shapes=np.vstack(hazard_shapes).T,
        echo_allowance=allowed_echo(station) ** 2 * unit_echo_allowance(station)[:count, :count],
        model_sigma=MODEL_ERROR,
        is_stated=is_stated,
    )


def _echo_plan(
    station: Station, plan: Plan, calibration: SignalCalibration | None
) -> _native.EchoPlan:
    holds_echoes = calibration and not calibration.echoes_removed
    return _native.EchoPlan(
        model=EchoTables.of(station, plan.threats[plan.risky]).native(),
        is_removed=station.removes_echoes,
        allowance=native_allowance(station),
        least_sigma=unfitted_echo(station) if holds_echoes else 0,
        unfitted_sigma=unfitted_echo(station),
    )


def _modelled(station: Station, prns: list[int]) -> dict[int, _native.Nominal]:
    def compute() -> Arrays:
        return {"cdos": np.array([station.nominal_cdos(prn) for prn in prns])}

    cdos = cached("nominal", (station.signal, station.front_end, station.bins, prns), compute)[
        "cdos"
    ]
    return {
        prn: _native.Nominal(_native.NominalCurve(0, 0, values[:, None], _NONE, np.empty(0)), None)
        for prn, values in zip(prns, station.metrics.evaluate(cdos), strict=True)
    }


def _calibrated(station: Station, calibration: SignalCalibration, prn: int) -> _native.Nominal:
    def curve(curves: Curves) -> _native.NominalCurve:
        cdos, doubts, sigmas = zip(
            *(curves.at(x, prn) for x in np.linspace(*curves.span, _CURVE_STEPS)), strict=True
        )
        return _native.NominalCurve(
            *curves.span,
            values=station.metrics.evaluate(np.array(cdos)).T,
            least_sigma=np.transpose([station.metric_sigmas(one) for one in sigmas]),
            sigma=station.metric_sigmas(doubts[0]),
        )

    by_elevation = calibration.by_elevation
    return _native.Nominal(curve(calibration.by_cn0), curve(by_elevation) if by_elevation else None)


def _rounded_hz(measured_hz: float) -> float:
    # Mostly down: assessing too wide a front end would promise too much.
    steps = math.floor(
        math.log(max(measured_hz, 1e6) / _BANDWIDTH_ANCHOR_HZ, _BANDWIDTH_STEP) + 0.35
    )
    return max(round(_BANDWIDTH_ANCHOR_HZ * _BANDWIDTH_STEP**steps, -4), 1e6)
