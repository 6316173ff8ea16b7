"""Drawings of fitted echoes: each satellite's, and a map of the sky for siting an antenna."""

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from scipy.constants import speed_of_light

from .echoes import CELL_DEG, EchoMap
from .plots import BLUE, ORANGE, panel, sky_axes, time_span, time_unit
from .run_history import History, RunHistory

_STRONG_AMPLITUDE = 0.6  # the top of the scales
_DETOUR_LIMITS_M = 3, 300  # 10 ns to 1 µs, about the delays that are fitted


def echo_figures(history: History, run_history: RunHistory) -> dict[str, Figure]:
    """The profile at the strongest echo, and the strongest echo of each interval."""
    seen = [(one.t_s, *one.echo) for one in history.buckets.values() if one.echo]
    if not seen:
        return {}
    figures = {}
    if profile := history.profile.mean(run_history.state.setups):
        figures["Profile"], shape = panel()
        times_ns = 1e9 * profile.times_s
        shape.plot(times_ns, profile.in_phase, ".-", color=BLUE, linewidth=1, label="in phase")
        shape.plot(
            times_ns, profile.quadrature, ".-", color=ORANGE, linewidth=1, label="quadrature"
        )
        for echo in history.profile.echoes:
            shape.axvline(1e9 * echo.delay_s, color="black", linewidth=0.8, linestyle=":")
        shape.set_xlim(times_ns[0] - 20, times_ns[-1] + 20)
        shape.legend(loc="lower right", frameon=False, handlelength=1, ncols=2, borderaxespad=0.2)
        shape.set(xlabel="Time from the edge (ns)", ylabel="All edges")
    unit, unit_s = time_unit(run_history)
    times_s, delays_s, amplitudes, _ = np.array(seen).T
    for name, values, label, least in (
        ("Echoes", 1e9 * delays_s, "Echo's delay (ns)", 100),
        ("Echo strength", amplitudes, "Echo's amplitude", _STRONG_AMPLITUDE),
    ):
        figures[name], axes = panel()
        axes.plot(times_s / unit_s, values, ".", color=BLUE, markersize=4)
        axes.set(
            xlabel=f"Time ({unit})",
            ylabel=label,
            xlim=time_span(run_history, unit_s),
            ylim=(0, max(1.1 * values.max(), least)),
        )
    return figures


def multipath_figures(sky: EchoMap) -> dict[str, Figure]:
    """How strong the echoes of signals from each direction are, and how much further they came."""
    if not sky.cells:
        return {}
    figures = {}
    amplitudes, detours_m = np.full((2, 90 // CELL_DEG, 360 // CELL_DEG), np.nan)
    for place, cell in sky.cells.items():
        amplitudes[place], detours_m[place] = cell.amplitude, cell.delay_s * speed_of_light
    borders = np.radians(np.arange(0, 361, CELL_DEG)), np.arange(0, 91, CELL_DEG)
    for name, values, label, scale in (
        (
            "Amplitude",
            amplitudes,
            "Mean amplitude of the strongest echo",
            {"cmap": "YlOrRd", "vmin": 0, "vmax": _STRONG_AMPLITUDE / 2},
        ),
        (
            "Extra path",
            detours_m,
            "Its extra path (m)",
            {"cmap": "viridis", "norm": LogNorm(*_DETOUR_LIMITS_M)},
        ),
    ):
        figures[name] = figure = Figure(figsize=(3.7, 4.2))
        axes = sky_axes(figure)
        axes.grid(False)
        mesh = axes.pcolormesh(*borders, np.ma.masked_invalid(values), rasterized=True, **scale)
        axes.grid(True, alpha=0.4)
        axes.set_facecolor("#eceff1")
        figure.colorbar(mesh, ax=axes, label=label, location="bottom", pad=0.1, format="{x:g}")
    return figures
