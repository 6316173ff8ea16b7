"""Turns one signal's observations into its calibration."""

from dataclasses import dataclass, replace

import numpy as np

from ..._base.errors import InputError
from ..._design.allowance import UNFITTED_ECHO, unit_echo_allowance
from ..._design.metrics import parse_metrics
from ..._design.plan import Plan
from ..._design.rules import SMOOTHING_S
from .model import LEAST_IMPROVEMENT, SignalCalibration
from .observations import Epochs, SignalObservations
from .statistics import fit_curves, smoothing_improvement, weighted_mean

_LEAST_SATELLITES = 3  # for a median that one deformed satellite cannot move
# Fewer epochs would allow a shorter recording, and leave the means and sigmas noisier.
_LEAST_EPOCHS_EACH = 10
_LEAST_EPOCHS = 100
_MULTIPATH_AVERAGED_S = 3600  # of one satellite; over less, its echoes may not average out


@dataclass(frozen=True)
class _Selection:
    """The PRNs to learn from, and why the others are left out."""

    agreeing: set[int]
    checked: set[int]  # those of them whose bias is safe to learn
    unlike: set[int]  # by design, and so not compared
    disagreeing: set[int]
    left_out: dict[int, str]


def learn(observed: SignalObservations) -> SignalCalibration:
    """Raises InputError if the data are too few."""
    setup, epochs = observed.setup, observed.epochs()
    chosen = _select(observed, epochs)
    epochs = epochs.where(np.isin(epochs.prn, list(chosen.agreeing | chosen.unlike)))
    _check_enough(setup.chain.signal.name, chosen, epochs)

    by_cn0, scores = fit_curves(
        epochs, epochs.cn0_dbhz, setup.integration_s, chosen.checked, chosen.unlike
    )
    by_elevation, tracks = None, epochs.track
    if placed := _with_elevations(epochs, chosen):
        by_elevation, scores = fit_curves(
            placed, placed.elevation_deg, setup.integration_s, chosen.checked, chosen.unlike
        )
        tracks = placed.track
    improvement = smoothing_improvement(scores, tracks, setup.integration_s, SMOOTHING_S)
    return SignalCalibration(
        rate_hz=setup.chain.rate_hz,
        if_hz=setup.if_hz,
        bin_edges_chips=setup.chain.bins.edges_chips,
        front_end=setup.front_end if setup.reference == "model" else None,
        bandwidth_hz=setup.bandwidth_hz,
        epochs=len(epochs.prn),
        smoothing_improvement=improvement and round(max(improvement[0], LEAST_IMPROVEMENT), 2),
        by_cn0=by_cn0,
        by_elevation=by_elevation,
        left_out=dict(sorted(chosen.left_out.items())),
        notes=_notes(observed, chosen, len(scores), improvement),
        echoes_removed=observed.echoes_removed,
    )


def _select(observed: SignalObservations, epochs: Epochs) -> _Selection:
    left_out = _with_too_few_epochs(observed, epochs)
    usable = {int(prn) for prn in np.unique(epochs.prn)} - left_out.keys()
    unlike = {prn for prn in usable if not observed.setup.chain.signal.group(prn).comparable}
    disagreeing, checked = _compare(observed, epochs, sorted(usable - unlike))
    left_out |= disagreeing
    agreeing = usable - unlike - left_out.keys()
    return _Selection(agreeing, checked, unlike, set(disagreeing), left_out)


def _with_too_few_epochs(observed: SignalObservations, epochs: Epochs) -> dict[int, str]:
    prns, counts = np.unique(epochs.prn, return_counts=True)
    brief = {
        int(prn): f"only {count} usable epochs"
        for prn, count in zip(prns, counts, strict=True)
        if count < _LEAST_EPOCHS_EACH
    }
    alerted = {
        prn: f"it was in alert for {count} epochs"
        for prn, count in observed.alerted.items()
        if np.sum(epochs.prn == prn) < _LEAST_EPOCHS_EACH
    }
    return brief | alerted


def _check_enough(signal: str, chosen: _Selection, epochs: Epochs) -> None:
    agreeing, majority = len(chosen.agreeing), len(chosen.disagreeing) + 1
    if agreeing < max(_LEAST_SATELLITES, majority) or len(epochs.prn) < _LEAST_EPOCHS:
        raise InputError(
            f"too few data to calibrate {signal}: {agreeing} satellites that agree and "
            f"{len(epochs.prn)} epochs, where a majority of at least {_LEAST_SATELLITES} and "
            f"{_LEAST_EPOCHS} are needed; record for longer, or shorten --integration"
        )


def _with_elevations(epochs: Epochs, chosen: _Selection) -> Epochs | None:
    """The epochs with elevations, or None if they are too few for curves of their own."""
    placed = epochs.where(np.isfinite(epochs.elevation_deg))
    satellites = len(set(placed.prn.tolist()) - chosen.unlike)
    return placed if len(placed.prn) >= _LEAST_EPOCHS and satellites >= _LEAST_SATELLITES else None


def _notes(
    observed: SignalObservations,
    chosen: _Selection,
    fitted_epochs: int,
    improvement: tuple[float, float] | None,
) -> tuple[str, ...]:
    notes = [f"the tails are checked down to a probability of {1 / fitted_epochs:.0e} only"]
    if not improvement:
        notes.append("the data are too short to measure the smoothing improvement, so none is kept")
    elif improvement[1] < SMOOTHING_S:
        notes.append(f"the smoothing improvement could be measured over {improvement[1]:g} s only")
    if fitted_epochs * observed.setup.integration_s / len(chosen.agreeing) < _MULTIPATH_AVERAGED_S:
        notes.append("with under an hour for each satellite, multipath may pass for natural bias")
    if unchecked := sorted(chosen.agreeing - chosen.checked):
        notes.append(
            f"too weak to rule out a hazard, so no natural bias is kept: PRN {_list(unchecked)}"
        )
    if partly := sorted(observed.alerted.keys() - chosen.left_out.keys()):
        notes.append(f"the stretches in and just before alerts are left out: PRN {_list(partly)}")
    if unlike := sorted(chosen.unlike):
        notes.append(f"taken as they are, as they may differ by design: PRN {_list(unlike)}")
    return tuple(notes)


def _list(prns: list[int]) -> str:
    return ", ".join(map(str, prns))


def _compare(
    observed: SignalObservations, epochs: Epochs, prns: list[int]
) -> tuple[dict[int, str], set[int]]:
    """Those that disagree with the others' median, and those whose bias is safe to learn.

    A learned bias hides whatever it holds. So it is kept only if this test would have caught every
    hazardous threat, or if the station protects from none in any case.
    """
    if len(prns) < _LEAST_SATELLITES:
        return {}, set()
    chain = observed.setup.chain
    chain = replace(chain, metrics=parse_metrics("shape", chain.bins))
    plan = Plan.of(chain)
    rule, correlation = plan.native_rule(), chain.cdo_correlation
    means = {
        prn: weighted_mean(epochs.cdos[epochs.prn == prn], epochs.sigmas[epochs.prn == prn])
        for prn in prns
    }
    allowance = plan.allowance
    if not observed.echoes_removed:
        allowance = allowance + UNFITTED_ECHO**2 * unit_echo_allowance(chain)
    can_protect = rule.figure_of_merit(allowance) >= 1
    median = np.median([mean for mean, _ in means.values()], axis=0)
    # A median's variance is pi / 2 times a mean's. Its errors are not smooth from bin to bin.
    median_variance = (
        np.pi / 2 * np.mean([error**2 for _, error in means.values()], axis=0) / len(prns)
    )
    disagreeing, checked = {}, set()
    for prn, (mean, error) in means.items():
        covariance = correlation * np.outer(error, error) + np.diag(median_variance) + allowance
        fot, _ = rule.figure_of_test(mean - median, covariance)
        if fot >= 1:
            disagreeing[prn] = f"it disagrees with the others (FoT {fot:.1f})"
        elif not can_protect or rule.figure_of_merit(covariance) >= 1:
            checked.add(prn)
    return disagreeing, checked
