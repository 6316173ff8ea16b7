"""The paper's criterion: does a station catch every hazardous threat in thermal noise?"""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.errors import InputError
from .._model import analytic
from .._model.filters import Cascade, Filter
from .._model.signals import Signal
from .._model.threats import Threat
from . import rules
from .chain import Noise, SignalChain
from .correlators import Correlators
from .metrics import bin_layout, parse_metrics
from .plan import design_rule

# Floors that keep the decibels finite for a threat that no metric sees.
_LEAST_FOM, _LEAST_UNIT_MERIT = 1e-9, 1e-12
_WHOLE_TOLERANCE_SAMPLES = 1e-6  # in a chip; only a rate meant as a multiple comes this near


@dataclass(frozen=True)
class Station:
    signal: Signal
    rate_hz: float
    antenna: Filter | None  # which the noise does not pass
    receiver: Filter
    _: KW_ONLY
    radio: str | None
    bin_edges_chips: Sequence[float]  # empty for the monitor's
    metrics: str
    integration_s: float

    @property
    def front_end(self) -> Filter:
        return Cascade(self.antenna, self.receiver) if self.antenna else self.receiver

    def metric_source(self) -> SignalChain | Correlators:
        bins = bin_layout(self.signal, self.bin_edges_chips)
        receiver = self.receiver if self.antenna else None
        if self.metrics == "mco":
            return Correlators(self.signal, self.front_end, receiver)
        metrics = parse_metrics(self.metrics, bins)
        return SignalChain(
            self.signal, self.front_end, self.rate_hz, bins, metrics, receiver=receiver
        )


@dataclass(frozen=True)
class Hazard:
    """A threat, its maxPRE, and the user's receiver that suffers it."""

    threat: Threat
    max_pre_m: float
    user_filter: str
    user_spacing_chips: float
    user_discriminator: str = "early-late"


@dataclass(frozen=True)
class DelayShape:
    """What the station needs if the users' group delay has this shape."""

    group_delay: str
    risky: int
    min_cn0_dbhz: float | None


@dataclass(frozen=True)
class Assessment:
    """The fields are those of docs/assessment.md. Without a hazardous threat, some are None."""

    signal: str
    rate_hz: float
    front_end: str
    metrics: str
    noise: str
    cn0_dbhz: float
    integration_s: float
    sif: float
    stations: int
    threats: int
    users: int
    risky: int
    missed: int
    merr_m: float
    mude_m: float
    mde: float
    protected: bool
    cmb: float | None = None
    fom: float | None = None
    margin_db: float | None = None
    min_cn0_dbhz: float | None = None
    stations_needed: int | None = None
    live_cn0_dbhz: float | None = None
    hardest: Hazard | None = None
    notes: tuple[str, ...] = ()
    by_group_delay: tuple[DelayShape, ...] = ()
    radio: str | None = None
    live_protected: bool | None = None
    live_error_bound_m: float | None = None
    live_reason: str | None = None

    def as_dict(self) -> dict[str, Any]:
        """What `assess --json` prints."""
        return {"v": 1, **asdict(self)}


def papers_criterion(
    station: Station,
    requirement_with: Callable[[str | None], analytic.Requirement],
    *,
    noise: Noise,
    cn0_dbhz: float,
    sif: float,
    stations: int,
) -> Assessment:
    """Fills all but the `live_` fields. `requirement_with(None)` has the user's group delay."""
    source, integration_s = station.metric_source(), station.integration_s
    errors = analytic.ranging_errors(requirement_with(None))
    model = _MetricModel(source, errors, noise, integration_s)
    rule, gain = model.rule_for(errors.risky), sif**2 * stations
    merits = rule.merits(model.biases, model.covariance / (10 ** (cn0_dbhz / 10) * gain))  # Eq. 13
    sigma = np.sqrt(np.diag(model.covariance)).mean() * 10 ** (-cn0_dbhz / 20)
    mude_m = float(errors.max_pre_m[merits < 1].max(initial=0))
    critical = _critical_fields(errors, model.biases, merits, cn0_dbhz, gain, stations)
    notes = _notes(
        errors.requirement, station.receiver, station.rate_hz, noise, integration_s * sif**2
    )
    if station.radio:
        notes += (
            f"this is a typical {station.radio} and antenna, partly assumed and not measured: "
            "for your own station, give a measured response as the front end",
        )
    by_group_delay = [
        model.delay_shape(one, analytic.ranging_errors(requirement_with(one)).risky)
        for one in ("rising", "worst")
    ]
    return Assessment(
        signal=station.signal.name,
        rate_hz=station.rate_hz,
        front_end=str(station.front_end),
        metrics=station.metrics,
        noise=noise,
        cn0_dbhz=cn0_dbhz,
        integration_s=integration_s,
        sif=sif,
        stations=stations,
        threats=len(errors.threats),
        users=len(errors.requirement.receivers),
        risky=int(errors.risky.sum()),
        missed=int((merits[errors.risky] < 1).sum()),
        merr_m=errors.requirement.merr_m,
        mude_m=mude_m,
        mde=float((rule.threshold_sigmas + rules.K_MD) * sigma),  # Eq. 8
        protected=mude_m <= errors.requirement.merr_m,
        notes=notes,
        by_group_delay=tuple(by_group_delay),
        radio=station.radio,
        **critical,
    )


class _MetricModel:
    """Each threat's biases, and the noise of one epoch at a C/N0 of 0 dB-Hz."""

    def __init__(
        self,
        source: SignalChain | Correlators,
        errors: analytic.RangingErrors,
        noise: Noise,
        integration_s: float,
    ) -> None:
        self._source, self._noise = source, noise
        self._rules: dict[bytes, rules.Rule] = {}
        self.biases = source.biases(errors.threats)
        if isinstance(source, SignalChain):
            covariance = source.noise_covariance(noise)
        else:
            covariance = source.noise_covariance(jitter=noise == "physical")
        self.covariance = covariance / integration_s

    def rule_for(self, risky: NDArray[np.bool_]) -> rules.Rule:
        if isinstance(self._source, Correlators):
            return rules.Rule()
        if (key := risky.tobytes()) not in self._rules:
            self._rules[key] = design_rule(self._source, self.biases[risky], self._noise)
        return self._rules[key]

    def delay_shape(self, group_delay: str, risky: NDArray[np.bool_]) -> DelayShape:
        least = self.rule_for(risky).merits(self.biases[risky], self.covariance).min(initial=np.inf)
        least_dbhz = -20 * math.log10(max(least, _LEAST_UNIT_MERIT)) if risky.any() else None
        return DelayShape(group_delay, int(risky.sum()), least_dbhz)


def _critical_fields(
    errors: analytic.RangingErrors,
    biases: NDArray[np.float64],
    merits: NDArray[np.float64],
    cn0_dbhz: float,
    gain: float,
    stations: int,
) -> dict[str, Any]:
    """The fields of the hardest hazardous threat. `gain` is what averaging adds in power."""
    if not errors.risky.any():
        return {}
    hardest = int(np.where(errors.risky, merits, np.inf).argmin())
    fom = max(float(merits[hardest]), _LEAST_FOM)
    user_filter, spacing_chips, discriminator = errors.worst_user(hardest)
    threat = Threat(*errors.threats[hardest].tolist())
    return {
        "cmb": float(np.abs(biases[errors.risky]).max(axis=1).min()),  # Eq. 12
        "fom": fom,
        "margin_db": 20 * math.log10(fom),
        "min_cn0_dbhz": cn0_dbhz + 10 * math.log10(gain / fom**2),
        "stations_needed": math.ceil(stations / fom**2),
        "hardest": Hazard(
            threat, float(errors.max_pre_m[hardest]), str(user_filter), spacing_chips, discriminator
        ),
    }


def noise_model(name: str) -> Noise:
    for known in ("physical", "paper"):
        if name.strip().lower() == known:
            return known
    raise InputError(f"unknown noise model {name!r}: choose physical or paper")


def _notes(
    requirement: analytic.Requirement,
    front_end: Filter,
    rate_hz: float,
    noise: Noise,
    averaged_s: float,
) -> tuple[str, ...]:
    notes = [requirement.caveat] if requirement.caveat else []
    if noise == "paper" and rate_hz > front_end.bandwidth_hz:
        notes.append("Eq. 10 understates the noise at this rate: do not rely on this verdict")
    if front_end.bandwidth_hz > rate_hz:
        notes.append(
            "the front end is wider than the rate: this verdict holds only if no decimator "
            "narrows it, as a radio's does"
        )
    if abs(math.remainder(rate_hz / requirement.signal.chip_rate_hz, 1)) < _WHOLE_TOLERANCE_SAMPLES:
        notes.append(
            "the rate is a multiple of the chip rate: near zero Doppler some bins get no samples, "
            "and this verdict does not hold"
        )
    if averaged_s > rules.GOOD_SITE_IMPROVEMENT**2:
        notes.append("so much averaging helps only at a site with next to no multipath")
    return tuple(notes)
