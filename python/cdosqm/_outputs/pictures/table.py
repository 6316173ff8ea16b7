"""A station's current state as a table for the terminal."""

import numpy as np
from numpy.typing import NDArray
from rich import box
from rich.console import Group, JustifyMethod, RenderableType
from rich.table import Table
from rich.text import Text

from ..._base.text import figure, printable
from ..summary import STYLES, announcement, dual_table
from .status import LiveStatus

_BANNERS = {
    "alert": "bold white on red",
    "silent": "bold white on magenta",
    "caution": "bold black on yellow",
    "clear": "bold green",
}
_TITLES = "Signal", "PRN", "C/N0", "FoT", "State", "Bound m", "Protected", "Edges", "Echo"
_NUMERIC = "PRN", "C/N0", "FoT", "Bound m"
_BARS = "▁▂▃▄▅▆▇█"
_MOST_BARS = 8  # for each edge, to keep the table narrow
_SHOWN_EVENTS = 6  # more would push the table off the screen
_FULL_SCALE_CDO = 1.4  # leaves room for a healthy edge's overshoot


def status_table(source: str, status: LiveStatus, now_s: float) -> RenderableType:
    view, station = status.state.view(now_s), status.state.station
    name = f"{station} at {source}" if station else source
    parts: list[RenderableType] = [Text(printable(f" {view.sentence} "), _BANNERS[view.tone])]
    health = "" if view.silence else ": " + ", ".join(status.health())
    parts += [Text(printable(line), "dim") for line in (name + health, *view.stand_in_notes)]
    table = Table(box=box.SIMPLE_HEAD, padding=0, show_edge=False)
    for title in _TITLES:
        # In a narrow terminal the pictures give way, and not the verdict.
        justify: JustifyMethod = "right" if title in _NUMERIC else "left"
        table.add_column(title, justify=justify, no_wrap=title not in ("Edges", "Echo"))
    for one in view.recent:
        epoch, edge, style = one.epoch, status.edge(one), STYLES[one.tone]
        echoes = (epoch.echoes if epoch else None) or []
        table.add_row(
            Text(printable(one.key[0])),
            str(one.key[1]),
            figure(epoch.cn0_dbhz if epoch else None, ".1f"),
            figure(epoch.fot if epoch else None, ".2f"),
            Text(one.state, style),
            figure(one.error_bound_m, ".2f"),
            one.protection,
            Text(f"{_bars(edge.measured[0])} {_bars(-edge.measured[1])}" if edge else "", style),
            "".join(f"{echo.amplitude:.2f} {1e9 * echo.delay_s:.0f} ns" for echo in echoes[:1]),
        )
    if view.recent:
        parts += [table, *dual_table(view)]
    return Group(*parts, *map(announcement, list(status.events)[-_SHOWN_EVENTS:]), Text())


def _bars(values: NDArray[np.float64]) -> str:
    picked = values[np.linspace(0, len(values) - 1, min(len(values), _MOST_BARS)).astype(int)]
    levels = np.clip(
        (picked + _FULL_SCALE_CDO) / (2 * _FULL_SCALE_CDO) * len(_BARS), 0, len(_BARS) - 1
    )
    return "".join(" " if np.isnan(level) else _BARS[int(level)] for level in levels)
