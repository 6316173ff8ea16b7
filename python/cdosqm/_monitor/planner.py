"""Works out the detector's plans, as data, from what has been measured."""

from dataclasses import dataclass

import numpy as np

from .. import _native
from .._base.cache import Arrays, cached
from .._base.checks import within
from .._base.errors import InputError
from .._base.files import OptionalPath, optional_path
from .._base.text import tell
from .._base.values import Hertz, parse_hz
from .._design.allowance import metric_allowance
from .._design.chain import SignalChain
from .._design.metrics import parse_metrics
from .._design.requirements import live_requirement
from .._design.rules import K_FFD, K_MD, smoothing_improvement
from .._model.analytic import ranging_errors
from .._model.filters import (
    REFERENCE_BANDWIDTH_HZ,
    Butterworth,
    Filter,
    default_bandwidth_hz,
    model_of,
    parse_filter,
)
from .._model.signals import find_signal
from .calibration.model import Curves, SignalCalibration, load
from .setters import checked_change
from .stages import upstream_bins
from .tracking import code_config, signal_config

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
            parse_filter(front_end, self._bandwidth_hz or REFERENCE_BANDWIDTH_HZ)
            if front_end
            else None
        )
        self._requirement = optional_path(requirement, "the requirement")
        self._request: _native.PlanRequest | None = None
        self._calibration = self._first_calibration = _Calibration.read(calibration)

    def use_calibration(self, path: OptionalPath) -> None:
        """During a run, a calibration that does not fit is refused here, which stops nothing."""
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
        """A calibration that was set before anything was measured must not stop the run either."""
        latest = self._calibration
        if latest is not self._first_calibration and latest.path:
            self._calibration = self._first_calibration
            with checked_change("cdosqm_sqm_detector", log_errors=True):
                self._check_replacement(latest, request)
                self._calibration = latest
        self._check(self._calibration, request.setup, request.bandwidth_hz)

    def calibrated_bandwidth_hz(self) -> float:
        """Stands for the measured one where there are no samples. Only a calibration needs it."""
        return next((one.bandwidth_hz for one in self._calibration.signals.values()), 0.0)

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
        requirement = live_requirement(signal, self._requirement)
        metrics = parse_metrics(setup.metrics, bins, signal)
        # Where no model is given, the filter only sets the point about which products are linear.
        usual = Butterworth(default_bandwidth_hz(setup.rate_hz))
        if metrics.are_correlators:  # their allowance grows with the band, in which payloads differ
            usual = Butterworth(round(request.bandwidth_hz, -6) or setup.rate_hz)
        chain = SignalChain(signal, model or usual, setup.rate_hz, bins, metrics, requirement)
        errors = ranging_errors(
            requirement,
            lambda: tell(f"working out the range errors of {signal.name}'s threats, to be cached"),
        )
        if calibration:
            nominals = {prn: _calibrated(chain, calibration, prn) for prn in own.prns}
        else:
            nominals = _modelled(chain, own.prns) if model else {}
        return _native.SignalPlan(
            signal=signal_config(signal, [code_config(signal, prn) for prn in own.prns], None),
            components=[
                _native.Component(one.gain, one.chip_shape, one.other_shape, one.is_other)
                for one in signal.coherent_components
            ],
            threats=np.vstack([errors.threats.T, errors.max_pre_m]),
            merr_m=requirement.merr_m,
            time_to_alert_s=requirement.time_to_alert_s,
            unlike_prns={prn for prn in own.prns if not signal.group(prn).comparable},
            stated=_stated_edge(chain, model, calibration, own.prns),
            tests_shape=metrics.joint,
            rule=_native.DecisionRule(metrics.names, K_FFD, K_MD, _NONE, _NONE, 0, 0),
            gradient=chain.gradient,
            allowance=metric_allowance(chain, is_modelled=bool(model and not calibration)),
            smoothing_improvement=(calibration and calibration.smoothing_improvement)
            or smoothing_improvement(metrics.joint),
            nominals=nominals,
            front_end=str(model or ""),
            reference="calibration" if calibration else "model" if model else "peers",
            threat_space=requirement.origin,
        )

    def _check(self, calibration: _Calibration, setup: _native.Setup, measured_hz: float) -> None:
        named = str(self._front_end) if self._front_end else None
        for signal in setup.signals:
            if one := calibration.signals.get(signal.name):
                edges_chips = tuple(signal.bins.edges_chips)
                cause = one.mismatch(setup.rate_hz, setup.if_hz, edges_chips, named)
                if cause := cause or one.bandwidth_mismatch(measured_hz):
                    raise InputError(f"{calibration.path} was made with {cause}: calibrate again")


def _stated_edge(
    chain: SignalChain, model: Filter | None, calibration: SignalCalibration | None, prns: list[int]
) -> _native.StatedEdge:
    """A calibration's edge serves only if its bins are the profile's first."""
    signal, edges, none = chain.signal, chain.bins.edges_chips, np.empty(0)
    usual = [prn for prn in prns if signal.group(prn).comparable]
    if calibration and usual and edges == signal.profile_edges_chips[: len(edges)]:
        curves = calibration.by_cn0
        prn = next((prn for prn in usual if prn in curves.biases), usual[0])
        cdos, sigmas, _ = curves.at(curves.span[1], prn)
        mean = np.reshape(cdos, (2, -1)).mean(axis=0)
        return _native.StatedEdge(none, prn, mean, np.reshape(sigmas, (2, -1)).max(axis=0))
    return _native.StatedEdge(
        model.response(_native.harmonics_hz()) if model else none, 0, none, none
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
