"""Counterparts of Figures 1, 5 to 12 and B1."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..._model import analytic
from ..._model.threats import Threat
from ..chain import Noise
from ..correlators import Correlators
from ..rules import Rule
from . import published
from .constraints import nominal_edge
from .sweep import RATES_HZ, Sweep

Sweeps = Mapping[str, Sweep]
_RATES_MHZ = np.array(RATES_HZ) / 1e6
_L1 = ("L1CA", "B1C")
_DOTS: dict[str, Any] = {"marker": ".", "linestyle": "", "markersize": 2, "rasterized": True}
_LIMIT: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1}

CAPTIONS = {
    "01": "One threat distorts the correlation peak, so that receivers with different correlator "
    "spacings measure different ranges.",
    "05": "Each dot is a threat to B1C: those above the MERR are hazardous, and the leftmost of "
    "them is the hardest to catch.",
    "06": "One epoch's figure of merit (FoM) by bin length and sample rate, where 1 or more means "
    "that every hazardous threat is caught and the dashed line is the default bin length.",
    "07": "The FoM on L1 by bin length and sample rate, once smoothing has divided the noise's σ "
    "by 1.5.",
    "08": "At each sample rate the FoM grows as the square root of the number of stations, and "
    "there are enough of them to the right of the dashed line.",
    "09": "One station's FoM after smoothing, by sample rate, beside the curves of the paper's "
    "Table 9.",
    "10": "Each dot is a threat, at the C/N0 that is needed to catch it, and the steps are the "
    "largest error that goes undetected at each C/N0.",
    "11": "The least C/N0 at which every hazardous threat is caught, which depends on the sample "
    "rate for CDOs but not for correlators.",
    "12": "The share of the hazardous threats that each CDO catches alone, and the share to which "
    "it is the most sensitive of the eight.",
    "B1": "A healthy chip edge behind the front end, divided into the stretches whose lengths "
    "limit the choice of a bin length.",
}


def noiseless_figures(sweeps: Sweeps) -> Iterator[tuple[str, Figure]]:
    yield "01", _tracking_errors(sweeps["L1CA"])
    yield "B1", _featured_lengths(sweeps["L1CA"])


def figures(sweeps: Sweeps, noise: Noise) -> Iterator[tuple[str, Figure]]:
    l1 = {name: sweeps[name] for name in _L1}
    yield "05", _risky_group(sweeps["B1C"], noise)
    yield "06", _contours(sweeps, noise, 1, "6. FoM of one epoch")
    yield "07", _contours(l1, noise, 1.5, "7. FoM with SIF 1.5")
    yield "08", _stations(l1, noise)
    yield "09", _fom_by_rate(l1, noise)
    yield "10", _assessments(sweeps, noise)
    yield "11", _against_correlators(sweeps, noise)
    yield "12", _sensitivities(sweeps, noise)


def _panels(title: str, columns: int, rows: int = 1, noise: str = "") -> tuple[Figure, Any]:
    figure = Figure(figsize=(max(4.6 * columns, 7), 0.5 + 3.8 * rows), layout="constrained")
    figure.suptitle(f"After Figure {title}" + (f" ({noise} noise)" if noise else ""))
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def _tracking_errors(sweep: Sweep) -> Figure:
    """The paper does not say which threat it draws."""
    threat, spacings_chips = Threat(0.1, 7.3e6, 2.8e6), (0.1, 0.2, 0.05)
    figure, panels = _panels(f"1. Tracking errors on L1 C/A under {threat}", 3)
    model = analytic.EdgeModel(sweep.signal, [Threat(), threat], sweep.front_end, 0.6)
    offsets_chips = np.linspace(-0.5, 0.5, 401)
    curves = model.correlators(offsets_chips) * model.prompt[:, None]
    delays_chips = model.delay_chips - model.delay_chips[0]
    table = np.array([[threat.delta_chips, threat.fd_hz, threat.sigma_np_s]])
    errors_m = analytic.TrackingErrors(
        sweep.signal, table, spacings_chips, [sweep.front_end]
    ).errors_m(sweep.front_end)[0, :, 0]
    for axes, spacing, error_m in zip(panels, spacings_chips, errors_m, strict=True):
        axes.plot(offsets_chips, curves[0], color="grey", label="nominal")
        axes.plot(offsets_chips + delays_chips[1], curves[1], label="deformed")
        early, late = (
            np.interp(offsets_chips + k * spacing, offsets_chips, curves[1]) for k in (-0.5, 0.5)
        )
        near = np.abs(offsets_chips) < 0.06
        zero_chips = np.interp(0, (early - late)[near], offsets_chips[near])
        pair = delays_chips[1] + zero_chips + np.array([-0.5, 0.5]) * spacing
        heights = np.interp(pair, offsets_chips + delays_chips[1], curves[1])
        axes.plot(pair, heights, "o-", color="C3", label="early and late")
        axes.axvline(pair.mean(), **_LIMIT)
        outcome = "the reference" if error_m == errors_m[0] else f"{error_m - errors_m[0]:+.2f} m"
        axes.set(title=f"Spacing {spacing:g} chip: {outcome}", xlabel="Delay, chips")
        axes.set(xlim=(-0.25, 0.35), ylim=(0.65, 1.05), ylabel="Correlation")
    panels[0].legend(loc="upper right")
    return figure


def _featured_lengths(sweep: Sweep) -> Figure:
    edge = nominal_edge(sweep.front_end)
    figure, (axes,) = _panels(f"B1. A nominal edge, delayed by {edge.delay_chips:.4f} chip", 1)
    axes.plot(edge.times_chips, edge.levels, color="black")
    starts_chips = np.cumsum([0, *edge.lengths_chips])
    for k, length in enumerate(edge.lengths_chips):
        label = f"$\\Delta_{k + 1}$ = {length:.4f} chip"
        axes.axvspan(*starts_chips[k : k + 2], color=f"C{k}", alpha=0.3, label=label)
    axes.set(xlim=(-0.1, 0.3), xlabel="Time from the prompt point, chips", ylabel="Level")
    axes.legend(loc="lower right")
    return figure


def _risky_group(sweep: Sweep, noise: Noise) -> Figure:
    figure, (axes,) = _panels("5. The hazardous group of B1C at 72 MS/s", 1, noise=noise)
    merits, errors = sweep.merits(72e6, noise).max(axis=1), sweep.errors
    for chosen, colour, label in (
        (~errors.risky, "C0", "harmless"),
        (errors.risky, "C1", "hazardous"),
    ):
        axes.plot(merits[chosen], errors.max_pre_m[chosen], color=colour, label=label, **_DOTS)
    hardest = np.where(errors.risky, merits, np.inf).argmin()
    axes.plot(
        merits[hardest], errors.max_pre_m[hardest], "k*", markersize=12, label="gives the CMB"
    )
    axes.axvline(1, color="C2", linestyle="--", label="caught, to the right")
    axes.axhline(errors.requirement.merr_m, label="MERR", **_LIMIT)
    axes.set(xlim=(0, 4), ylim=(0, 6), xlabel="Largest bias over its MDE", ylabel="maxPRE, m")
    axes.legend(loc="upper left", markerscale=1)
    return figure


def _contours(sweeps: Sweeps, noise: Noise, sif: float, title: str) -> Figure:
    figure, panels = _panels(f"{title}. Red is FoM 1", len(sweeps), noise=noise)
    for axes, (name, sweep) in zip(panels, sweeps.items(), strict=True):
        grid = sweep.bins_chips, _RATES_MHZ, sif * sweep.foms(noise)
        figure.colorbar(axes.contourf(*grid, levels=14), ax=axes)
        if grid[2].min() < 1 < grid[2].max():
            axes.contour(*grid, levels=[1], colors="red")
        axes.axvline(sweep.signal.bin_chips, color="white", linestyle="--", linewidth=1)
        axes.set(title=name, xlabel="Bin length, chips", ylabel="Sample rate, MS/s")
    return figure


def _stations(sweeps: Sweeps, noise: Noise) -> Figure:
    figure, panels = _panels("8. FoM with SIF 1.5 and several stations", len(sweeps), noise=noise)
    counts = np.arange(1, 9)
    for axes, (name, sweep) in zip(panels, sweeps.items(), strict=True):
        for hz in RATES_HZ[::2]:
            foms = 1.5 * sweep.fom(hz, noise) * np.sqrt(counts)
            axes.plot(foms, counts, ".-", label=f"{hz / 1e6:g} MS/s")
        axes.axvline(1, **_LIMIT)
        axes.set(title=name, xlabel="FoM", ylabel="Stations")
    panels[-1].legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def _fom_by_rate(sweeps: Sweeps, noise: Noise) -> Figure:
    figure, (axes,) = _panels("9. FoM of one station with SIF 1.5", 1, noise=noise)
    for k, (name, sweep) in enumerate(sweeps.items()):
        axes.plot(
            _RATES_MHZ, [1.5 * sweep.fom(hz, noise) for hz in RATES_HZ], f"C{k}o-", label=name
        )
        theirs = np.polyval(published.TABLE_9[name, 1.5], _RATES_MHZ)
        axes.plot(_RATES_MHZ, theirs, f"C{k}:", label=f"{name}, published")
    axes.axhline(1, **_LIMIT)
    axes.set(xlabel="Sample rate, MS/s", ylabel="FoM")
    axes.legend()
    return figure


def _assessments(sweeps: Sweeps, noise: Noise) -> Figure:
    figure, panels = _panels("10. The C/N0 that each threat needs", len(sweeps), 2, noise)
    cases = [(hz, name, sweep) for hz in (33e6, 66e6) for name, sweep in sweeps.items()]
    for axes, (hz, name, sweep) in zip(panels, cases, strict=True):
        weakest_dbhz, needed_dbhz = sweep.signal.min_cn0_dbhz, sweep.min_cn0_dbhz(hz, noise)
        dbhz = weakest_dbhz - 20 * np.log10(sweep.merits(hz, noise).max(axis=1))
        order = np.argsort(-dbhz)
        errors_m, merr_m = sweep.errors.max_pre_m, sweep.errors.requirement.merr_m
        axes.plot(dbhz, errors_m, **_DOTS)
        axes.step(
            dbhz[order], np.maximum.accumulate(errors_m[order]), "C1", where="post", label="MUDE"
        )
        axes.axhline(merr_m, label="MERR", **_LIMIT)
        axes.axvline(needed_dbhz, color="C3", label=f"needed: {needed_dbhz:.1f}")
        axes.axvline(weakest_dbhz, color="C2", label=f"weakest: {weakest_dbhz:g}")
        axes.set(xlim=(55, 20), ylim=(0, 4 * merr_m), title=f"{name} at {hz / 1e6:g} MS/s")
        axes.set(xlabel="Equivalent C/N0, dB-Hz", ylabel="maxPRE, m")
        axes.legend(loc="upper left")
    return figure


def _against_correlators(sweeps: Sweeps, noise: Noise) -> Figure:
    figure, (axes,) = _panels("11. CDOs against multiple correlators", 1, noise=noise)
    for k, (name, sweep) in enumerate(sweeps.items()):
        needed_dbhz = [sweep.min_cn0_dbhz(hz, noise) for hz in RATES_HZ]
        axes.plot(needed_dbhz, _RATES_MHZ, f"C{k}o-", markersize=4, label=f"{name}, CDOs")
        bank = Correlators(sweep.signal, sweep.front_end)
        hazards = bank.biases(sweep.errors.threats[sweep.errors.risky])
        merit = Rule().merits(hazards, bank.noise_covariance(jitter=noise == "physical")).min()
        axes.axvline(
            -20 * np.log10(merit), color=f"C{k}", linestyle="--", label=f"{name}, correlators"
        )
    axes.set(xlabel="Minimum equivalent C/N0, dB-Hz", ylabel="Sample rate, MS/s")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def _sensitivities(sweeps: Sweeps, noise: Noise) -> Figure:
    figure, panels = _panels(
        "12. What each CDO does for the hazardous group", len(sweeps), 2, noise
    )
    settings = (
        (72e6, 1, "72 MS/s, one epoch"),
        (48e6, 1.5 * 2**0.5, "48 MS/s, SIF 1.5, 2 stations"),
    )
    cases = itertools.product(settings, sweeps.items())
    cdos = np.arange(1, 9)
    for axes, ((hz, gain, setting), (name, sweep)) in zip(panels, cases, strict=True):
        merits = gain * sweep.merits(hz, noise)[sweep.errors.risky]
        best = np.bincount(merits.argmax(axis=1), minlength=8) / len(merits)
        axes.bar(cdos - 0.2, 100 * (merits >= 1).mean(axis=0), 0.4, label="caught by it alone")
        axes.bar(cdos + 0.2, 100 * best, 0.4, label="it is the most sensitive")
        axes.axhline(100 * (merits.max(axis=1) >= 1).mean(), label="caught by all eight", **_LIMIT)
        axes.set(title=f"{name}: {setting}", xlabel="CDO", ylabel="Hazardous threats, %")
        axes.set(xticks=cdos, ylim=(0, 105))
    panels[2].legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure
