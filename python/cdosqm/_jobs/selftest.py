"""Proves a station on its own sky: injects hard threats, and runs the real monitor on each."""

import statistics
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from .. import __version__
from .._base.errors import InputError
from .._base.records import Record
from .._design.chain import SignalChain
from .._design.metrics import DEFAULT_METRICS, bin_layout, parse_metrics
from .._design.requirements import live_requirement
from .._design.rules import FAST_WINDOW_S, whitening
from .._model.analytic import ranging_errors
from .._model.filters import Butterworth
from .._model.signals import find_signal
from .._model.threats import Threat
from .._sources.recordings import Recording
from .._sources.simulator import SimSatellite
from .injection.fit import chunks, fit_satellite
from .injection.job import MOST_CLIPPED_SHARE
from .injection.source import Injection
from .injection.survey import Survey
from .injection.trial import Outcome, run_trial
from .inspection.levels import measure_levels

_NARROWEST_USER_HZ = 12e6  # Table 3's: a narrower station misses ringing that every user sees
_ANTENNA_SHARE = 0.7  # of the noise's band: signals narrower than this were cut ahead of the noise
_LEVELLED_SAMPLES = 1 << 18
# Four bits lose least with 1.9 % of the values at their limits, and five with 0.5 %.
_FOUR_BIT_LEVELS, _MOST_FOUR_BIT_CLIPPED_SHARE = 16, 0.05
_STRONG_ECHO = 0.25  # in amplitude; 0.1 is ordinary
_LEAST_PROTECTED_SHARE = 0.5  # of the satellites that are as strong as the paper assumes


@dataclass(frozen=True)
class Satellite:
    """Without any injection. All but the peak are of its last epoch."""

    signal: str
    prn: int
    cn0_dbhz: float
    peak_fot: float | None
    error_bound_m: float | None
    protected: bool
    reason: str | None
    echo_amplitude: float
    echo_delay_s: float | None
    has_alerted: bool

    def __str__(self) -> str:
        return f"{self.signal} {self.prn}"


@dataclass(frozen=True)
class Trial:
    satellite: Satellite
    threat: Threat
    error_m: float
    onset_s: float
    outcome: Outcome


@dataclass(frozen=True)
class Finding:
    code: str
    text: str


@dataclass(frozen=True)
class SelfTest:
    """The fields are those of docs/station.md."""

    centre_hz: float
    rate_hz: float
    duration_s: float
    gaps: int
    metrics: str
    bandwidth_hz: float
    clipped_share: float | None
    peak_fot: float | None
    response: dict[str, list[float]] | None
    satellites: list[Satellite]
    trials: list[Trial]
    findings: list[Finding]  # the first is to be mended first


def as_dict(results: list[SelfTest]) -> dict[str, Any]:
    """It holds no place, time or file name."""
    return {
        "v": 1,
        "type": "selftest",
        "release": __version__,
        "passed": not any(one.findings for one in results),
        "carriers": [asdict(one) for one in results],
    }


def run_selftest(
    recording: Recording,
    settings: dict[str, Any],
    on_step: Callable[[str], object] = str,
    *,
    are_signals_named: bool = False,
) -> SelfTest:
    """Of one carrier. `settings` are the monitor's. Signals that are named must each pass."""
    on_step("Monitoring the samples as they are")
    whole = Survey(recording, settings)
    survey = whole.unbroken(settings)
    recording, alerts = survey.recording, [r for r in whole.records if r["type"] == "alert"]
    if not (satellites := _satellites(survey.records + alerts)):
        raise InputError(
            f"no {', '.join(recording.signals)} satellite was tracked: check the antenna, "
            "and try `cdosqm inspect` on a recording"
        )
    duration_s, trials = survey.samples / recording.rate_hz, []
    bandwidth_hz = _signal_bandwidth_hz(survey, satellites[0].signal)
    for name in dict.fromkeys(one.signal for one in satellites):
        setup, threats = survey.setup(name), None
        # The averages first fill with healthy signal, if the time to alert then still fits.
        onset_s = min(FAST_WINDOW_S, max(0, (duration_s - setup["time_to_alert_s"]) // 1))
        for satellite in _targets([one for one in satellites if one.signal == name]):
            on_step(f"Fitting {satellite}")
            stretches = fit_satellite(survey, name, satellite.prn)
            threats = threats or _hardest(
                name, recording.rate_hz, bandwidth_hz, settings.get("requirement")
            )
            for threat, error_m in threats:
                on_step(f"{satellite}: {threat}")
                fault = SimSatellite(signal=name, prn=satellite.prn, threat=threat, onset_s=onset_s)
                injection = Injection(recording, stretches, fault)
                outcome = run_trial(injection, error_m, settings, survey.records)
                trials.append(Trial(satellite, threat, round(error_m, 2), onset_s, outcome))
    setup = survey.setup(satellites[0].signal)
    clipped_share, most_clipped_share = _clipped_shares(whole.recording, whole.samples)
    result = SelfTest(
        centre_hz=find_signal(setup["signal"]).carrier_hz - recording.if_hz,
        rate_hz=recording.rate_hz,
        duration_s=duration_s,
        gaps=whole.gaps,
        metrics=setup["metrics"],
        bandwidth_hz=bandwidth_hz,
        clipped_share=clipped_share,
        peak_fot=max((one.peak_fot for one in satellites if one.peak_fot), default=None),
        response=setup["response"],
        satellites=satellites,
        trials=trials,
        findings=[],
    )
    if any(r.get("event") == "frequent_gaps" for r in whole.records):
        text = f"samples were lost {whole.gaps} times: lower the rate, or use a faster computer"
        result.findings.append(Finding("frequent_gaps", text))
    causes = _causes(result, setup["bandwidth_hz"], most_clipped_share)
    result.findings.extend([*causes, *_failures(result)])
    for names in [[one] for one in recording.signals] if are_signals_named else [recording.signals]:
        result.findings.extend(_shortfalls(result, names))
    return result


def _satellites(records: list[Record]) -> list[Satellite]:
    """Those in track at the end, and any that had an alert."""
    epochs: dict[tuple[str, int], list[Record]] = {}
    for record in records:
        if record["type"] == "epoch":
            epochs.setdefault((record["signal"], record["prn"]), []).append(record)
    alerts = {(r["signal"], r["prn"]) for r in records if r["type"] == "alert"}
    end_s, found = max((own[-1]["t"] for own in epochs.values()), default=0), []
    for key, own in sorted(epochs.items()):
        if (last := own[-1])["t"] < end_s and key not in alerts:
            continue
        echo = max(last.get("echoes") or [{}], key=lambda one: one.get("amplitude", 0))
        found.append(
            Satellite(
                *key,
                cn0_dbhz=last["cn0_dbhz"],
                peak_fot=max((r["fot"] for r in own if r["fot"] is not None), default=None),
                error_bound_m=last["error_bound_m"],
                protected=last["protected"],
                reason=last.get("reason") or last.get("unprotected_reason"),
                echo_amplitude=echo.get("amplitude", 0.0),
                echo_delay_s=echo.get("delay_s"),
                has_alerted=key in alerts,
            )
        )
    return found


def _targets(satellites: list[Satellite]) -> list[Satellite]:
    """The strongest, and the weakest that is protected: its all clear is the likeliest to fail."""
    tested = [one for one in satellites if one.peak_fot is not None and not one.has_alerted]
    tested.sort(key=lambda one: one.cn0_dbhz)
    return list(dict.fromkeys(tested[-1:] + [one for one in tested if one.protected][:1]))


def _hardest(
    name: str, rate_hz: float, bandwidth_hz: float, requirement: str | None
) -> list[tuple[Threat, float]]:
    """Of TM-A, B and C, the hazardous threat that shows least in this band, with its error."""
    signal = find_signal(name)
    errors, bins = ranging_errors(live_requirement(signal, requirement)), bin_layout(signal)
    threats, errors_m = errors.threats[errors.risky], errors.max_pre_m[errors.risky]
    chain = SignalChain(
        signal, Butterworth(bandwidth_hz), rate_hz, bins, parse_metrics(DEFAULT_METRICS, bins)
    )
    sizes = np.linalg.norm(chain.biases(threats) @ whitening(chain.noise_covariance()), axis=1)
    models = (threats[:, 0] != 0) + 2 * (threats[:, 1] != 0)
    least = [np.where(models == model, sizes, np.inf).argmin() for model in np.unique(models)]
    return [(Threat(*threats[k].tolist()), float(errors_m[k])) for k in least]


def _signal_bandwidth_hz(survey: Survey, signal: str) -> float:
    """Between the outermost 3 dB points of the response, which holds the antenna's."""
    response = survey.response(signal)
    return float(np.ptp(response.frequencies_hz[np.abs(response.gains) ** 2 >= 0.5]))


def _clipped_shares(recording: Recording, samples: int) -> tuple[float | None, float]:
    """As seen throughout the recording, and the most that is sound for its converter."""
    every = max(samples // _LEVELLED_SAMPLES, 1)
    taken = np.concatenate([one[::every].copy() for _, one in chunks(recording)])
    values = taken.view(np.float32).reshape(len(taken), -1)
    values[:, 1:] *= -1 if recording.conjugate else 1  # back to the converter's own levels
    is_coarse = len(np.unique(values)) <= _FOUR_BIT_LEVELS
    most = _MOST_FOUR_BIT_CLIPPED_SHARE if is_coarse else MOST_CLIPPED_SHARE
    return measure_levels(values).clipped, most


def _causes(
    result: SelfTest, noise_bandwidth_hz: float, most_clipped_share: float
) -> Iterator[Finding]:
    """What is wrong with the station, the easiest to mend first."""
    if (result.clipped_share or 0) > most_clipped_share:
        yield Finding(
            "clipping",
            f"{result.clipped_share:.0%} of the values are at the converter's limits: "
            "lower the gain",
        )
    if result.bandwidth_hz < _NARROWEST_USER_HZ:
        width = f"{result.bandwidth_hz / 1e6:.0f} MHz"
        if result.bandwidth_hz < _ANTENNA_SHARE * noise_bandwidth_hz:
            yield Finding(
                "narrow_antenna",
                f"the signals are {width} wide and the noise {noise_bandwidth_hz / 1e6:.0f} MHz: "
                "use an antenna with a wider filter",
            )
        else:
            yield Finding(
                "narrow_receiver",
                f"the band is only {width} wide: raise the rate and the bandwidth, to 20M or more",
            )
    if echoed := [one for one in result.satellites if one.echo_amplitude >= _STRONG_ECHO]:
        worst = max(echoed, key=lambda one: one.echo_amplitude)
        yield Finding(
            "strong_echo",
            f"strong echoes on {_listed(echoed)}, up to {worst.echo_amplitude:.2f} at "
            f"{1e9 * (worst.echo_delay_s or 0):.0f} ns: move the antenna from walls and metal",
        )


def _failures(result: SelfTest) -> Iterator[Finding]:
    """Where the monitor fell short on it."""
    if alerting := [one for one in result.satellites if one.has_alerted]:
        yield Finding(
            "alert",
            f"an alert on {_listed(alerting)} with nothing injected: keep the recording, "
            "and test again at another hour",
        )
    for code, text, failed in (
        ("bound_exceeded", "exceeded its bound", lambda one: one.outcome.is_bound_exceeded),
        ("wrong_blame", "raised an alert on another satellite", lambda one: one.outcome.blamed),
    ):
        if trials := list(filter(failed, result.trials)):
            where = _listed([one.satellite for one in trials])
            yield Finding(code, f"a threat on {where} {text}: please report it, with --output")


def _shortfalls(result: SelfTest, names: Sequence[str]) -> Iterator[Finding]:
    """Where these signals, taken together, are not proven."""
    if not (own := [one for one in result.satellites if one.signal in names]):
        text = f"no {names[0]} satellite was tracked: leave it out of --signal, or test again later"
        yield Finding("not_tracked", text)
        return
    kind = f"{names[0]} " * (len(names) == 1)
    strong = [one for one in own if one.cn0_dbhz >= find_signal(one.signal).min_cn0_dbhz]
    reasons = [one.reason or "" for one in strong if not one.protected]
    longer = ". Test with 10 s of signal" * (result.duration_s < FAST_WINDOW_S)
    if not strong:
        best_dbhz = max(one.cn0_dbhz for one in own)
        yield Finding(
            "weak",
            f"the strongest {kind}signal has {best_dbhz:.0f} dB-Hz: "
            "check the antenna's power and view",
        )
    elif len(strong) - len(reasons) < _LEAST_PROTECTED_SHARE * len(strong):
        yield Finding(
            "unprotected",
            f"{len(reasons)} of {len(strong)} strong {kind}signals are not protected: "
            f"{statistics.mode(reasons)}{longer}",
        )
    # A bound that rises, or a withdrawal, also ends the all clear. None is owed to the unprotected.
    trials = [one for one in result.trials if one.satellite.signal in names]
    if not any(one.outcome.alert_after_s is not None for one in trials):
        yield Finding("none_caught", f"no injected {kind}threat raised an alert{longer}")


def _listed(satellites: list[Satellite]) -> str:
    return ", ".join(dict.fromkeys(map(str, satellites)))
