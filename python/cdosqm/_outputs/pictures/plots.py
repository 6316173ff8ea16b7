"""The drawings of the report and the Qt display."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..state.view import SatelliteView
from ..state.words import spacecraft
from .edge import BAND_SIGMAS, Edge
from .response import Response
from .run_history import History, RunHistory

RED, BLUE, GREY, ORANGE, PURPLE = "#c62828", "#1565c0", "#9aa3ab", "#e08a00", "#6a1b9a"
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


def panel(rows: int = 1) -> tuple[Figure, Any]:
    """A figure narrow enough for a phone, and its axes."""
    figure = Figure(figsize=(3.7, 2.4))
    figure.subplots_adjust(left=0.22, right=0.96, top=0.96, bottom=0.19, hspace=0.15)
    return figure, figure.subplots(rows)


def satellite_figures(
    history: History, edge: Edge | None, run_history: RunHistory
) -> dict[str, Figure]:
    """The edges, their distance from nominal, and FoT and C/N0 over time, as far as known."""
    figures = _edge_figures(edge) if edge else {}
    figures["FoT and C/N0"], (fot, cn0) = panel(2)
    _draw_history(fot, cn0, history, run_history)
    return figures


def response_figures(response: Response) -> dict[str, Figure]:
    (gain_figure, gain), (phase_figure, phase) = panel(), panel()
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
    return {"Gain": gain_figure, "Phase": phase_figure}


def sky_axes(figure: Figure) -> Any:
    axes: Any = figure.add_subplot(projection="polar")
    axes.set(theta_zero_location="N", theta_direction=-1, ylim=(90, 0), yticks=(30, 60))
    axes.yaxis.set_major_formatter("{x:g}°")
    axes.set_thetagrids((0, 90, 180, 270), "NESW")
    return axes


def time_unit(run_history: RunHistory) -> tuple[str, int]:
    """The time axis's unit: its name, and its seconds."""
    return next(
        (
            pair
            for pair in (("h", 3600), ("min", 60))
            if run_history.timeline.end_s > _LEAST_TIME_UNITS * pair[1]
        ),
        ("s", 1),
    )


def time_span(run_history: RunHistory, unit_s: float) -> tuple[float, float]:
    """The limits of a time axis, with a margin for the first and the last point."""
    start_s, end_s = run_history.timeline.start_s, run_history.timeline.end_s
    margin_s = 0.02 * (end_s - start_s) + 1e-3
    return (start_s - margin_s) / unit_s, (end_s + margin_s) / unit_s


def sky_figure(run_history: RunHistory, satellites: Sequence[SatelliteView]) -> Figure | None:
    """A spacecraft is named once, in the colour of the first of its signals."""
    figure, named = Figure(figsize=(4.2, 4.2)), set()
    axes = sky_axes(figure)
    for satellite in satellites:
        history, name = run_history.satellites[satellite.key], spacecraft(satellite.key)
        seen = [(*one.look_deg, one.alert) for one in history.buckets.values() if one.look_deg]
        if not seen:
            continue
        azimuth_deg, elevation_deg, alert = np.array(seen).T
        points = np.array([np.radians(azimuth_deg), elevation_deg])
        axes.plot(*points[:, alert == 0], ".", color=BLUE, markersize=2, alpha=0.3)
        axes.plot(*points[:, alert == 1], "o", color=RED, markersize=5)
        if name in named:
            continue
        named.add(name)
        axes.annotate(
            name,
            tuple(points[:, -1]),
            xytext=(4, 3),
            textcoords="offset points",
            color=RED if satellite.has_alerted else "black",
            fontsize=8,
            parse_math=False,
        )
    return figure if axes.lines else None


def _edge_figures(edge: Edge) -> dict[str, Figure]:
    (figure, shape), x, band = panel(), edge_positions(edge), BAND_SIGMAS * edge.sigma
    figures, sides = {"Edges": figure}, (("rising", 1, BLUE), ("falling", -1, ORANGE))
    for k, (name, sign, colour) in enumerate(sides):
        nominal = sign * edge.nominal[k]
        shape.fill_between(x, nominal - band[k], nominal + band[k], color=GREY, linewidth=1.5)
        shape.plot(x, sign * edge.measured[k], ".-", color=colour, linewidth=1, label=name)
    shape.legend(loc="center left", frameon=False, handlelength=1, borderaxespad=0.2)
    shape.set_ylabel("CDO")
    label_edges(shape, edge)
    if not np.isnan(edge.nominal).all():
        figures["Residuals"], residual = panel()
        for (_, sign, colour), values in zip(sides, edge.measured - edge.nominal, strict=True):
            residual.plot(x, sign * values, ".-", color=colour, linewidth=1)
        widest = np.fmax(*band)
        residual.fill_between(x, -widest, widest, color=GREY, alpha=0.4, linewidth=0)
        residual.set_ylabel("Measured − nominal")
        label_edges(residual, edge)
    return figures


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
        outages = [
            (one.start_s / unit_s, (one.end_s - one.start_s) / unit_s)
            for one in run_history.timeline.outages
        ]
        across = {"transform": axes.get_xaxis_transform(), "color": PURPLE, "alpha": 0.3}
        axes.broken_barh(outages, (0, 1), linewidth=1.5, **across)
