"""Does a station catch every hazardous threat?"""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.checks import sample_rate_hz, within
from .._base.errors import InputError
from .._base.values import Hertz, parse_hz
from .._model import analytic
from .._model.filters import (
    Cascade,
    Filter,
    default_bandwidth_hz,
    parse_filter,
    radio_name,
    radio_rate_hz,
    radio_receiver,
    typical_antenna,
)
from .._model.signals import Signal, find_signal
from .._model.threats import Threat
from . import rules
from .chain import Noise, SignalChain
from .correlators import Correlators
from .metrics import DEFAULT_METRICS, bin_layout, parse_metrics
from .plan import design_rule
from .requirements import requirement_for

_USUAL_RATE_HZ = 33e6
# Floors that keep the decibels finite for a threat that no metric sees.
_LEAST_FOM, _LEAST_UNIT_MERIT = 1e-9, 1e-12
_WHOLE_TOLERANCE_SAMPLES = 1e-6  # in a chip; only a rate meant as a multiple comes this near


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
    """The fields are those of docs/assessment.md. Without a risky threat, some are None."""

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

    def as_dict(self) -> dict[str, Any]:
        """What `assess --json` prints."""
        return {"v": 1, **asdict(self)}


def assess(
    signal: str,
    *,
    rate_hz: Hertz | None = None,
    front_end: str | Filter | None = None,
    bandwidth_hz: Hertz | None = None,
    radio: str | None = None,
    bin_edges_chips: Sequence[float] | None = None,
    metrics: str = DEFAULT_METRICS,
    noise: str = "physical",
    cn0_dbhz: float | None = None,
    integration_s: float = 1.0,
    sif: float = rules.SMOOTHING_IMPROVEMENT,
    stations: int = 1,
    requirement: str | Path | None = None,
    group_delay: str | None = None,
    threats: str | None = None,
) -> Assessment:
    """Test a station against every threat and every user receiver.

    Args:
        signal: Such as "L1CA".
        rate_hz: The sample rate; by default 33 MS/s, or the radio's usual one.
        front_end: A model such as "butterworth:24M", or the path of a measured response.
            By default a Butterworth filter.
        bandwidth_hz: For a model named without one. By default 24 MHz, or 90 % of a lower rate.
        radio: "b200", "x310", "n210", "hackrf" or "rtlsdr", for a typical antenna and that
            radio's filters in place of `front_end` and `bandwidth_hz`.
        bin_edges_chips: The boundaries of the bins; by default the monitor's.
        metrics: As for the monitor, or "mco" for Eq. 17's.
        noise: "physical", or "paper" for Eq. 10.
        cn0_dbhz: Of the weakest satellite to protect; by default Table 5's.
        integration_s: The length of an epoch.
        sif: What smoothing divides an epoch's sigma by; 1 means none.
        stations: How many are averaged.
        requirement: The path of a TOML file with another threat space, users or MERR.
        group_delay: Of the users' resonators: "rising", "falling" or "worst".
        threats: "table8"; "table2" for the same steps within Table 2's ranges; or "wide" for
            this project's own envelope. By default the file's, or else the signal's.
    """
    chosen, noise = find_signal(signal), noise_model(noise)
    radio = None if radio is None else radio_name(radio)
    usual_hz = radio_rate_hz(radio) if radio else _USUAL_RATE_HZ
    rate_hz = sample_rate_hz(usual_hz if rate_hz is None else rate_hz)
    chosen.check_rate(rate_hz)
    cn0_dbhz = within(
        "C/N0", chosen.min_cn0_dbhz if cn0_dbhz is None else cn0_dbhz, 10, 70, "dB-Hz"
    )
    integration_s = within("integration time", integration_s, 0.005, 600, "s")
    sif = within("SIF", sif, 1, 100, "as the smoothing improvement factor")
    stations = int(within("number of stations", stations, 1, 1000, "stations"))
    response, receiver = _filters(chosen, rate_hz, front_end, bandwidth_hz, radio)
    metrics = metrics.strip().lower()
    bins = bin_layout(chosen, bin_edges_chips)
    chain = (
        None
        if metrics == "mco"
        else SignalChain(
            chosen, response, rate_hz, bins, parse_metrics(metrics, bins), receiver=receiver
        )
    )
    errors = analytic.ranging_errors(requirement_for(chosen, requirement, group_delay, threats))

    def risky_with(delay: str) -> NDArray[np.bool_]:
        asked = requirement_for(chosen, requirement, delay, threats)
        return analytic.ranging_errors(asked).risky

    source = chain or Correlators(chosen, response, receiver)
    model = _MetricModel(source, errors, noise, integration_s)
    rule, gain = model.rule_for(errors.risky), sif**2 * stations
    merits = rule.merits(model.biases, model.covariance / (10 ** (cn0_dbhz / 10) * gain))  # Eq. 13
    sigma = np.sqrt(np.diag(model.covariance)).mean() * 10 ** (-cn0_dbhz / 20)
    mude_m = float(errors.max_pre_m[merits < 1].max(initial=0))
    critical = _critical_fields(errors, model.biases, merits, cn0_dbhz, gain, stations)
    notes = _notes(errors.requirement, receiver or response, rate_hz, noise, integration_s * sif**2)
    if radio:
        notes += (
            f"this is a typical {radio} and antenna, partly assumed and not measured: "
            "for your own station, give a measured response as the front end",
        )
    by_group_delay = [model.delay_shape(one, risky_with(one)) for one in ("rising", "worst")]
    return Assessment(
        signal=chosen.name,
        rate_hz=rate_hz,
        front_end=str(response),
        metrics=metrics,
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
        radio=radio,
        **critical,
    )


def _filters(
    signal: Signal,
    rate_hz: float,
    front_end: str | Filter | None,
    bandwidth_hz: Hertz | None,
    radio: str | None,
) -> tuple[Filter, Filter | None]:
    """What the signal passes, and the part of it that the noise passes if that is not all."""
    if radio is None:
        stated_hz = default_bandwidth_hz(rate_hz) if bandwidth_hz is None else bandwidth_hz
        name = "butterworth" if front_end is None else front_end
        return parse_filter(name, parse_hz(stated_hz, "the bandwidth")), None
    receiver = radio_receiver(radio, rate_hz)
    if front_end is not None or bandwidth_hz is not None:
        raise InputError(
            "--radio sets the whole front end: leave out --front-end and --bandwidth, or leave "
            f"out --radio and name your own antenna, as in --front-end antenna.csv+{receiver}"
        )
    return Cascade(typical_antenna(signal.carrier_hz), receiver), receiver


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
    """Those that describe the hardest risky threat. `gain` is what averaging adds in power."""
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
