"""The drawings of the report and the Qt display."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from .edge import BAND_SIGMAS, Edge
from .response import Response
from .run_history import History, RunHistory

RED, BLUE, GREY, ORANGE = "#c62828", "#1565c0", "#9aa3ab", "#e08a00"
RESPONSE_SIGMAS = 2
_HIGHEST_GAIN = 2.5  # of the axis, which an unmeasured band would stretch
_LEAST_PHASE_SPAN_DEG = 10  # on either side, so that a flat phase looks flat
_LEAST_FOT, _HIGHEST_FOT = 0.1, 1e6  # the ends of the logarithmic axis
_LEAST_TIME_UNITS = 3  # a run is drawn in minutes or hours once it is longer than this many
_LONGEST_STEP_INTERVALS = 2.1  # points of neighbouring intervals are up to two apart
_FEW_POINTS = 60  # more markers would run together
_LARGEST_CN0_DBHZ = 200  # a larger one is damage, or stands for none


def edge_positions(edge: Edge) -> NDArray[np.float64]:
    count = edge.measured.shape[1]
    return np.arange(1.0, count + 1) if edge.centres_chips is None else edge.centres_chips


def label_edges(axes: Any, edge: Edge | None) -> None:
    in_chips = edge is None or edge.centres_chips is not None
    axes.set_xlabel("Chips from the edge" if in_chips else "Bin")


def scale_fot(axes: Any, peak_fot: float) -> None:
    axes.axhline(1, color=RED, linewidth=0.8, linestyle="--")
    axes.set(
        yscale="log", ylim=(_LEAST_FOT, min(max(2, 1.5 * peak_fot), _HIGHEST_FOT)), ylabel="FoT"
    )
    axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()


def shown_fots(fots: list[float | None]) -> NDArray[np.float64]:
    values = np.array(fots, float)
    return np.where(np.isfinite(values), np.maximum(values, _LEAST_FOT), np.nan)


def satellite_figure(history: History, edge: Edge | None, run_history: RunHistory) -> Figure:
    """The edges, their distance from nominal, and FoT and C/N0 over time."""
    figure = Figure(figsize=(11, 2.5))
    grid = figure.add_gridspec(
        2, 3, left=0.055, right=0.99, top=0.96, bottom=0.19, wspace=0.3, hspace=0.15
    )
    shape, residual = figure.add_subplot(grid[:, 0]), figure.add_subplot(grid[:, 1])
    fot, cn0 = figure.add_subplot(grid[0, 2]), figure.add_subplot(grid[1, 2])
    _draw_edges(shape, residual, edge)
    _draw_history(fot, cn0, history, run_history)
    return figure


def response_figure(response: Response) -> Figure:
    figure = Figure(figsize=(11, 2.5))
    gain, phase = figure.subplots(1, 2, sharex=True)
    figure.subplots_adjust(left=0.055, right=0.99, top=0.96, bottom=0.19, wspace=0.18)
    mhz, band = response.frequency_hz / 1e6, RESPONSE_SIGMAS * np.abs(response.sigma)
    is_known = response.gain > band
    phase_deg, band_deg = np.full((2, len(mhz)), np.nan)
    phase_deg[is_known] = np.unwrap(response.phase_deg[is_known], period=360)
    # Unwrapping starts at the band's edge, and may leave whole turns at the carrier.
    phase_deg -= 360 * np.round(np.nan_to_num(phase_deg[np.abs(mhz).argmin()]) / 360)
    band_deg[is_known] = np.degrees(np.arcsin(band[is_known] / response.gain[is_known]))
    for axes, values, spread in ((gain, response.gain, band), (phase, phase_deg, band_deg)):
        axes.fill_between(mhz, values - spread, values + spread, color=GREY, alpha=0.4, linewidth=0)
        axes.plot(mhz, values, color=BLUE, linewidth=1)
        axes.set(xlabel="MHz from the carrier", xlim=(mhz[0], mhz[-1]))
    gain.set(ylabel="Gain", ylim=(0, np.clip(gain.get_ylim()[1], 1, _HIGHEST_GAIN)))
    span_deg = max(*np.abs(phase.get_ylim()), _LEAST_PHASE_SPAN_DEG)
    phase.set(ylabel="Phase (degrees)", ylim=(-span_deg, span_deg))
    return figure


def sky_axes(figure: Figure, place: int = 111) -> Any:
    axes: Any = figure.add_subplot(place, projection="polar")
    axes.set(theta_zero_location="N", theta_direction=-1, ylim=(90, 0), yticks=(30, 60))
    axes.yaxis.set_major_formatter("{x:g}°")
    axes.set_thetagrids((0, 90, 180, 270), "NESW")
    return axes


def time_unit(run_history: RunHistory) -> tuple[str, int]:
    """Its name, and its seconds."""
    return next(
        (
            pair
            for pair in (("h", 3600), ("min", 60))
            if run_history.end_s > _LEAST_TIME_UNITS * pair[1]
        ),
        ("s", 1),
    )


def time_span(run_history: RunHistory, unit_s: float) -> tuple[float, float]:
    """The limits of a time axis, with a margin for the last point."""
    return (run_history.start_s or 0) / unit_s, (1.02 * run_history.end_s + 1e-3) / unit_s


def sky_figure(satellites: Mapping[tuple[str, int], History]) -> Figure | None:
    figure = Figure(figsize=(5.2, 5.2))
    axes = sky_axes(figure)
    for (signal, prn), history in satellites.items():
        seen = [(*one.look_deg, one.alert) for one in history.buckets.values() if one.look_deg]
        if not seen:
            continue
        azimuth_deg, elevation_deg, alert = np.array(seen).T
        points = np.array([np.radians(azimuth_deg), elevation_deg])
        axes.plot(*points[:, alert == 0], ".", color=BLUE, markersize=2, alpha=0.3)
        axes.plot(*points[:, alert == 1], "o", color=RED, markersize=5)
        axes.annotate(
            f"{signal} {prn}",
            tuple(points[:, -1]),
            xytext=(4, 3),
            textcoords="offset points",
            color=RED if history.alerted else "black",
            fontsize=7,
            parse_math=False,
        )
    return figure if axes.lines else None


def _draw_edges(shape: Any, residual: Any, edge: Edge | None) -> None:
    shape.set_ylabel("CDO")
    residual.set_ylabel("Measured − nominal")
    if edge:
        x, band = edge_positions(edge), BAND_SIGMAS * edge.sigma
        for k, (name, sign, colour) in enumerate((("rising", 1, BLUE), ("falling", -1, ORANGE))):
            nominal, measured = sign * edge.nominal[k], sign * edge.measured[k]
            shape.fill_between(x, nominal - band[k], nominal + band[k], color=GREY, linewidth=1.5)
            shape.plot(x, measured, ".-", color=colour, linewidth=1, label=name)
            residual.plot(x, measured - nominal, ".-", color=colour, linewidth=1)
        widest = np.fmax(*band)
        residual.fill_between(x, -widest, widest, color=GREY, alpha=0.4, linewidth=0)
        shape.legend(loc="center left", frameon=False, handlelength=1, borderaxespad=0.2)
    if not edge or np.isnan(edge.nominal).all():
        residual.set(xticks=[], yticks=[])
        residual.text(0.5, 0.5, "No nominal shape", ha="center", transform=residual.transAxes)
    for axes in (shape, residual):
        label_edges(axes, edge)


def _draw_history(fot: Any, cn0: Any, history: History, run_history: RunHistory) -> None:
    unit, unit_s = time_unit(run_history)
    rows: list[tuple[float, ...]] = []
    longest_step_s = _LONGEST_STEP_INTERVALS * max(history.width_s, history.longest_epoch_s)
    for one in history.buckets.values():
        if rows and one.t_s - rows[-1][0] > longest_step_s:  # no line across an absence
            rows.append((one.t_s, math.nan, math.nan, False))
        rows.append((one.t_s, one.fot, one.cn0_dbhz, one.alert))
    times_s, fots, cn0s, alerts = np.array(rows, float).reshape(-1, 4).T
    times, shown = times_s / unit_s, shown_fots(list(fots))
    style = ".-" if len(times) < _FEW_POINTS else "-"
    fot.plot(times, shown, style, color=BLUE, linewidth=1)
    fot.plot(times[alerts == 1], shown[alerts == 1], ".", color=RED)
    scale_fot(fot, history.peak_fot or 0)
    cn0s = np.where(np.abs(cn0s) < _LARGEST_CN0_DBHZ, cn0s, np.nan)
    cn0.plot(times, cn0s, style, color=BLUE, linewidth=1)
    if np.isfinite(cn0s).any():
        cn0.set_ylim(np.nanmin(cn0s) - 2, np.nanmax(cn0s) + 2)
    cn0.set(xlabel=f"Time ({unit})", ylabel="dB-Hz")
    fot.tick_params(labelbottom=False)
    for axes in (fot, cn0):
        axes.set_xlim(*time_span(run_history, unit_s))
        gaps = [t_s / unit_s for t_s, _ in run_history.gaps.listed]
        axes.vlines(gaps, 0, 1, transform=axes.get_xaxis_transform(), color=GREY, linewidth=0.6)
