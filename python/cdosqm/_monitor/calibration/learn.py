"""Turns one signal's observations into its calibration."""

from dataclasses import replace

import numpy as np

from ..._base.errors import InputError
from ..._design.allowance import unfitted_echo, unit_echo_allowance
from ..._design.metrics import parse_metrics
from ..._design.plan import Plan
from .model import SignalCalibration
from .observations import Epochs, SignalObservations
from .statistics import fit_curves, smoothing_improvement, weighted_mean

_LEAST_SATELLITES = 3
_LEAST_EPOCHS_EACH = 10
_LEAST_EPOCHS = 100
_SMOOTHING_S = 100.0


def learn(observed: SignalObservations) -> SignalCalibration:
    """Raises InputError if the data are too few."""
    setup, epochs = observed.setup, observed.epochs()
    signal = setup.chain.signal
    prns, counts = np.unique(epochs.prn, return_counts=True)
    left_out = {
        int(p): f"only {n} usable epochs"
        for p, n in zip(prns, counts, strict=True)
        if n < _LEAST_EPOCHS_EACH
    }
    left_out |= {
        prn: f"it was in alert for {count} epochs"
        for prn, count in observed.alerted.items()
        if np.sum(epochs.prn == prn) < _LEAST_EPOCHS_EACH
    }
    usable = {int(prn) for prn in prns} - left_out.keys()
    unlike = {prn for prn in usable if not signal.group(prn).comparable}
    disagreeing, checked = _compare(observed, epochs, sorted(usable - unlike))
    left_out |= disagreeing
    agreeing = usable - unlike - left_out.keys()
    epochs = epochs.where(np.isin(epochs.prn, list(agreeing | unlike)))
    if (
        len(agreeing) < max(_LEAST_SATELLITES, len(disagreeing) + 1)
        or len(epochs.prn) < _LEAST_EPOCHS
    ):
        raise InputError(
            f"too few data to calibrate {signal.name}: {len(agreeing)} satellites that agree and "
            f"{len(epochs.prn)} epochs, where a majority of at least {_LEAST_SATELLITES} and "
            f"{_LEAST_EPOCHS} are needed; record for longer, or shorten --integration"
        )

    by_cn0, scores = fit_curves(epochs, epochs.cn0_dbhz, setup.integration_s, checked, unlike)
    by_elevation, tracks = None, epochs.track
    placed = epochs.where(np.isfinite(epochs.elevation_deg))
    if (
        len(placed.prn) >= _LEAST_EPOCHS
        and len(set(placed.prn.tolist()) - unlike) >= _LEAST_SATELLITES
    ):
        by_elevation, scores = fit_curves(
            placed, placed.elevation_deg, setup.integration_s, checked, unlike
        )
        tracks = placed.track
    improvement = smoothing_improvement(scores, tracks, setup.integration_s, _SMOOTHING_S)

    notes = [f"the tails are checked down to a probability of {1 / len(scores):.0e} only"]
    if not improvement:
        notes.append("the data are too short to measure the smoothing improvement, so none is kept")
    elif improvement[1] < _SMOOTHING_S:
        notes.append(f"the smoothing improvement could be measured over {improvement[1]:g} s only")
    if len(scores) * setup.integration_s / len(agreeing) < 3600:
        notes.append("with under an hour for each satellite, multipath may pass for natural bias")
    if unchecked := sorted(agreeing - checked):
        notes.append(
            f"too weak to rule out a hazard, so no natural bias is kept: PRN {_list(unchecked)}"
        )
    if partly := sorted(observed.alerted.keys() - left_out.keys()):
        notes.append(f"the stretches in and just before alerts are left out: PRN {_list(partly)}")
    if unlike:
        notes.append(
            f"taken as they are, as they may differ by design: PRN {_list(sorted(unlike))}"
        )
    return SignalCalibration(
        rate_hz=setup.chain.rate_hz,
        if_hz=setup.if_hz,
        bin_edges_chips=setup.chain.bins.edges_chips,
        front_end=setup.front_end if setup.reference == "model" else None,
        bandwidth_hz=setup.bandwidth_hz,
        epochs=len(epochs.prn),
        smoothing_improvement=improvement and round(max(improvement[0], 0.1), 2),
        by_cn0=by_cn0,
        by_elevation=by_elevation,
        left_out=dict(sorted(left_out.items())),
        notes=tuple(notes),
        echoes_removed=observed.echoes_removed,
    )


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
        allowance = allowance + unfitted_echo(chain) ** 2 * unit_echo_allowance(chain)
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
