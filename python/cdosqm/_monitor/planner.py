"""Works out the detector's plans, as data, from what has been measured."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import _native
from .._base.cache import Arrays, cached
from .._base.checks import within
from .._base.errors import InputError
from .._base.files import OptionalPath, optional_path
from .._base.values import Hertz, parse_hz
from .._design.allowance import MODEL_ERROR_SIGMA, allowed_echo, unfitted_echo, unit_echo_allowance
from .._design.chain import SignalChain
from .._design.echoes import EchoTables, native_allowance
from .._design.metrics import parse_metrics
from .._design.paths import Paths
from .._design.plan import Plan
from .._design.requirements import live_requirement
from .._design.rules import smoothing_improvement
from .._model.filters import Butterworth, Filter, model_of, parse_filter
from .._model.signals import find_signal
from .calibration.model import Curves, SignalCalibration, load
from .setters import checked_change
from .stages import upstream_bins

# A measured bandwidth is rounded to a power of this, so that runs share cached plans.
_BANDWIDTH_STEP = 2 ** (1 / 4)
_BANDWIDTH_ANCHOR_HZ = 24e6
# The share of a step from which it is rounded up: too wide a front end would promise too much.
_ROUNDING_SHARE = 0.35
_NARROWEST_HZ = 1e6  # half of L1 C/A's main lobe
_CURVE_STEPS = 33  # over a calibration's span of elevation or C/N0
_NONE = np.empty((0, 0))


@dataclass(frozen=True)
class _Calibration:
    path: OptionalPath
    signals: dict[str, SignalCalibration]

    @classmethod
    def read(cls, name: OptionalPath) -> "_Calibration":
        path = optional_path(name, "the calibration")
        return cls(name, load(path) if path else {})


class Planner:
    """The arguments are those of `sqm_detector`."""

    def __init__(
        self,
        front_end: str | None,
        bandwidth_hz: Hertz | None,
        calibration: OptionalPath,
        requirement: OptionalPath,
    ) -> None:
        self._bandwidth_hz = None
        if bandwidth_hz is not None:
            stated_hz = parse_hz(bandwidth_hz, "the bandwidth")
            self._bandwidth_hz = within("bandwidth", stated_hz, _NARROWEST_HZ, 250e6, "Hz")
        self._front_end = (
            parse_filter(front_end, self._bandwidth_hz or _BANDWIDTH_ANCHOR_HZ)
            if front_end
            else None
        )
        self._requirement = optional_path(requirement, "the requirement")
        self._request: _native.PlanRequest | None = None
        self._calibration = self._first_calibration = _Calibration.read(calibration)

    def use_calibration(self, path: OptionalPath) -> None:
        """While it runs, one that does not fit is refused here, where that stops nothing."""
        calibration = _Calibration.read(path)
        if path and self._request:
            self._check_replacement(calibration, self._request)
        self._calibration = calibration

    def _check_replacement(self, calibration: _Calibration, request: _native.PlanRequest) -> None:
        if not calibration.signals.keys() & {one.name for one in request.setup.signals}:
            covered = ", ".join(calibration.signals)
            raise InputError(f"{calibration.path} is for {covered} only: calibrate this signal")
        self._check(calibration, request.setup, request.bandwidth_hz)

    def _check_first(self, request: _native.PlanRequest) -> None:
        """One that was set before anything was measured must stop nothing either."""
        latest = self._calibration
        if latest is not self._first_calibration and latest.path:
            self._calibration = self._first_calibration
            with checked_change("cdosqm_sqm_detector", log_errors=True):
                self._check_replacement(latest, request)
                self._calibration = latest
        self._check(self._calibration, request.setup, request.bandwidth_hz)

    def usual_bandwidth_hz(self, rate_hz: float) -> float:
        """What stands for the measured one where there are no samples."""
        calibrated = [one.bandwidth_hz for one in self._calibration.signals.values()]
        stated_hz = self._front_end.bandwidth_hz if self._front_end else self._bandwidth_hz
        if not (calibrated or stated_hz):
            raise InputError(
                "a plan needs the front end: give --bandwidth, --front-end or --calibration"
            )
        return calibrated[0] if calibrated else min(stated_hz or rate_hz, rate_hz)

    def make_plan(self, request: _native.PlanRequest) -> _native.SignalPlan:
        self._request, setup = request, request.setup
        own = setup.signals[request.signal]
        signal, bins = find_signal(own.name), upstream_bins(own)
        if request.is_first:
            self._check_first(request)
        calibration = self._calibration.signals.get(signal.name)
        model = self._front_end
        if calibration and calibration.front_end and not model:
            model = model_of(calibration.front_end)
        # A radio's analog filter may be wider than what its decimator lets through.
        stated_hz = self._bandwidth_hz and min(self._bandwidth_hz, setup.rate_hz)
        receiver = model or Butterworth(stated_hz or _rounded_hz(request.bandwidth_hz))
        requirement = live_requirement(signal, self._requirement)
        path = model_of(request.path) if request.path else receiver
        chain = SignalChain(
            signal, path, setup.rate_hz, bins, parse_metrics(setup.metrics, bins), requirement
        )
        plan = Plan.of(chain)
        unlike = {prn for group in signal.groups if not group.comparable for prn in group.prns}
        if calibration:
            nominals = {prn: _calibrated(chain, calibration, prn) for prn in own.prns}
        else:
            nominals = _modelled(chain, own.prns) if model else {}
        return _native.SignalPlan(
            rule=plan.native_rule(),
            threats=plan.native_threats(),
            fast_test=chain.metrics.joint,
            time_to_alert_s=requirement.time_to_alert_s,
            smoothing_improvement=(calibration and calibration.smoothing_improvement)
            or smoothing_improvement(chain.metrics.joint),
            allowance=plan.allowance,
            bandwidth_hz=receiver.bandwidth_hz,
            is_bandwidth_stated=bool(model or stated_hz),
            paths=_path_table(chain, receiver, plan, is_stated=bool(model)),
            echoes=_echo_plan(chain, plan, calibration),
            nominals=nominals,
            unlike_prns=unlike - set(calibration.by_cn0.biases if calibration else ()),
            threat_space=requirement.origin,
            reference="calibration" if calibration else "model" if model else "peers",
        )

    def _check(self, calibration: _Calibration, setup: _native.Setup, measured_hz: float) -> None:
        named = str(self._front_end) if self._front_end else None
        for signal in setup.signals:
            if one := calibration.signals.get(signal.name):
                edges_chips = tuple(signal.bins.edges_chips)
                cause = one.mismatch(setup.rate_hz, setup.if_hz, edges_chips, named)
                if cause := cause or one.bandwidth_mismatch(measured_hz):
                    raise InputError(f"{calibration.path} was made with {cause}: calibrate again")


def _path_table(
    chain: SignalChain, receiver: Filter, plan: Plan, is_stated: bool
) -> _native.PathTable:
    paths, count = Paths.of(chain, receiver, plan), chain.bins.count
    hazard_shapes = [plan.analog_shapes]
    if chain.front_end != receiver:  # what looked like an antenna may be a threat
        hazard_shapes.append(Plan.of(replace(chain, front_end=receiver)).analog_shapes)
    return _native.PathTable(
        names=paths.names.tolist(),
        shapes=paths.shapes.T,
        hazard_gains=paths.hazard_gains,
        hazard_shapes=np.vstack(hazard_shapes).T,
        echo_allowance=allowed_echo(chain) ** 2 * unit_echo_allowance(chain)[:count, :count],
        model_sigma=MODEL_ERROR_SIGMA,
        is_stated=is_stated,
    )


def _echo_plan(
    chain: SignalChain, plan: Plan, calibration: SignalCalibration | None
) -> _native.EchoPlan:
    holds_echoes = calibration and not calibration.echoes_removed
    return _native.EchoPlan(
        model=EchoTables.of(chain, plan.threats[plan.risky]).native(),
        is_removed=chain.removes_echoes,
        allowance=native_allowance(chain),
        least_sigma=unfitted_echo(chain) if holds_echoes else 0,
        unfitted_sigma=unfitted_echo(chain),
    )


def _modelled(chain: SignalChain, prns: list[int]) -> dict[int, _native.Nominal]:
    def compute() -> Arrays:
        return {"cdos": np.array([chain.nominal_cdos(prn) for prn in prns])}

    cdos = cached("nominal", (chain.signal, chain.front_end, chain.bins, prns), compute)["cdos"]
    return {
        prn: _native.Nominal(_native.NominalCurve(0, 0, values[:, None], _NONE, np.empty(0)), None)
        for prn, values in zip(prns, chain.metrics.evaluate(cdos), strict=True)
    }


def _calibrated(chain: SignalChain, calibration: SignalCalibration, prn: int) -> _native.Nominal:
    def curve(curves: Curves) -> _native.NominalCurve:
        cdos, uncertainties, sigmas = zip(
            *(curves.at(x, prn) for x in np.linspace(*curves.span, _CURVE_STEPS)), strict=True
        )
        return _native.NominalCurve(
            *curves.span,
            values=chain.metrics.evaluate(np.array(cdos)).T,
            least_sigma=np.transpose([chain.metric_sigmas(one) for one in sigmas]),
            sigma=chain.metric_sigmas(uncertainties[0]),
        )

    by_elevation = calibration.by_elevation
    return _native.Nominal(curve(calibration.by_cn0), curve(by_elevation) if by_elevation else None)


def _rounded_hz(measured_hz: float) -> float:
    steps = math.floor(
        math.log(max(measured_hz, _NARROWEST_HZ) / _BANDWIDTH_ANCHOR_HZ, _BANDWIDTH_STEP)
        + _ROUNDING_SHARE
    )
    return max(round(_BANDWIDTH_ANCHOR_HZ * _BANDWIDTH_STEP**steps, -4), _NARROWEST_HZ)
