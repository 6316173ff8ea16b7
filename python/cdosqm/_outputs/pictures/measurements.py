"""The results of `measure` as one HTML file."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from ..._base.records import Record
from ..measurement_words import TITLES, by_station, cells, footnotes, headline_index, name_of
from .page import escape, page, panels, table, tag
from .plots import BLUE, GREY, ORANGE, panel

_LAGS = (("code", "by the code", BLUE), ("sent", "as sent", ORANGE))


def measurements_html(found: list[Record]) -> str:
    return page("Natural deformation", _body(found))


def _body(found: list[Record]) -> Iterator[str]:
    yield tag("h1", "Natural deformation")
    for title, satellites in by_station(found).items():
        rows = [("", escape(name), rest) for name, *rest in map(cells, satellites)]
        yield tag("h2", title) + table(TITLES, rows)
    yield from (tag("p", line, "note") for line in footnotes(found))
    for title, satellites in by_station(found).items():
        yield tag("h2", f"{title}: each satellite")
        signals = defaultdict(list)
        for one in satellites:
            signals[one["signal"]].append(one)
        for one in satellites:
            figures = _figures(one, signals[one["signal"]])
            yield f"<section>{tag('h3', name_of(one))}{panels(figures, name_of(one))}</section>"


def _figures(one: Record, peers: list[Record]) -> dict[str, Figure]:
    figures = {}
    if one["step"]:
        figures["Step response"], axes = panel()
        _band(axes, one["step"]["time_chips"], one["step"]["value"], one["step"]["sigma"])
        axes.set(xlabel="Chips from the edge", ylabel="Step response")
        figures["Correlation"], (whole, apart) = panel(2)
        own = one["correlation"]
        others = [peer["correlation"]["value"] for peer in peers if peer["correlation"]]
        _band(whole, own["offset_chips"], own["value"], own["sigma"])
        _band(apart, own["offset_chips"], own["value"] - np.median(others, axis=0), own["sigma"])
        whole.set(ylabel="Correlation")
        whole.tick_params(labelbottom=False)
        apart.set(xlabel="Chips from the prompt", ylabel="Less median")
    if bias := one["range_bias"]:
        figures["Range bias"], axes = panel()
        spacings, values, sigmas = (
            np.array(bias[k]) for k in ("spacing_chips", "value_m", "sigma_m")
        )
        for hz in dict.fromkeys(bias["bandwidth_hz"]):
            chosen = np.array([width == hz for width in bias["bandwidth_hz"]])
            label = f"{hz / 1e6:g} MHz" if hz else "whole band"
            axes.errorbar(
                spacings[chosen], values[chosen], sigmas[chosen], linewidth=1, label=label
            )
        axes.legend(frameon=False, ncols=2, fontsize=6.5)
        axes.set(xlabel="Spacing (chips)", ylabel="Range bias (m)")
    if len(one["history"]) > 1:
        figures["History"] = _history(one["history"])
    return figures


def _band(axes: Any, x: list[float], values: Any, sigmas: list[float]) -> None:
    values = np.array(values)
    axes.fill_between(x, values - sigmas, values + sigmas, color=GREY, alpha=0.5, linewidth=0)
    axes.plot(x, values, color=BLUE, linewidth=1)


def _history(periods: list[Record]) -> Figure:
    figure, (lags, ranges) = panel(2)
    ranges.sharex(lags)
    if is_timed := all(one["utc"] for one in periods):
        times = np.array([one["utc"].rstrip("Z") for one in periods], "datetime64[s]")
        ranges.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2, maxticks=5))
        ranges.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    else:
        times = np.arange(1, len(periods) + 1)
    is_signed = all(one["lag_sent_sign_known"] for one in periods)
    for name, label, colour in _LAGS:
        values, sigmas = (
            np.array([one[f"lag_{name}{part}_ns"] for one in periods], float)
            for part in ("", "_sigma")
        )
        if name == "sent" and not is_signed:  # sizes beside signed values would look like jumps
            values, label = np.abs(values), "as sent, size only"
        lags.errorbar(times, values, sigmas, fmt=".", color=colour, linewidth=1, label=label)
    biases = [
        [bias[name][headline_index(bias)] if bias else np.nan for name in ("value_m", "sigma_m")]
        for bias in (one["range_bias"] for one in periods)
    ]
    ranges.errorbar(times, *np.transpose(biases), fmt=".", color=BLUE, linewidth=1)
    lags.legend(frameon=False, ncols=2, fontsize=6.5)
    lags.set(ylabel="Lag (ns)")
    lags.tick_params(labelbottom=False)
    ranges.set(xlabel="UTC" if is_timed else "Period", ylabel="Bias (m)")
    return figure
