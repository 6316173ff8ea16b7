"""A station's current state as a table for the terminal."""

import numpy as np
from numpy.typing import NDArray
from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from ..._base.records import fitted_echoes, number
from ..._base.text import figure, printable
from ..summary import STATE_STYLES, announcement
from .status import LiveStatus

_BANNERS = {
    "alert": "bold white on red",
    "silent": "bold white on magenta",
    "blind": "bold black on yellow",
    "partial": "bold black on yellow",
    "quiet": "bold green",
}
_BARS = "▁▂▃▄▅▆▇█"
_MOST_BARS = 12  # for each edge, to keep the table narrow
_SHOWN_EVENTS = 6  # more would push the table off the screen
_FULL_SCALE_CDO = 1.4  # leaves room for a healthy edge's overshoot


def status_table(source: str, status: LiveStatus, now_s: float) -> RenderableType:
    kind, sentence = status.verdict(now_s)
    name = f"{status.station} at {source}" if status.station else source
    parts: list[RenderableType] = [Text(printable(f" {sentence} "), _BANNERS[kind])]
    health = "" if kind == "silent" else ": " + ", ".join(status.health())
    parts.append(Text(printable(name + health), "dim"))
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    for title in (
        "Signal",
        "PRN",
        "C/N0",
        "FoT",
        "State",
        "Protected",
        "Rising",
        "Falling",
        "Echo",
    ):
        table.add_column(title, justify="right" if title in ("PRN", "C/N0", "FoT") else "left")
    for key in status.alerts_first():
        state, epoch = status.state(key, now_s), status.current_epoch(key, now_s)
        edge = status.edge(key) if epoch else None
        style = STATE_STYLES.get(state, "yellow")
        table.add_row(
            Text(printable(key[0])),
            str(key[1]),
            figure(number(epoch, "cn0_dbhz"), ".1f"),
            figure(number(epoch, "fot"), ".2f"),
            Text(state, style),
            "yes" if status.is_protected(key, now_s) else "no",
            Text(_bars(edge.measured[0]) if edge else "", style),
            Text(_bars(-edge.measured[1]) if edge else "", style),
            "".join(
                f"{one.amplitude:.2f} {1e9 * one.delay_s:.0f} ns"
                for one in fitted_echoes(epoch)[:1]
            ),
        )
    if status.rows:
        parts.append(table)
    events = list(status.events)[-_SHOWN_EVENTS:]
    return Group(*parts, *filter(None, map(announcement, events)), Text())


def _bars(values: NDArray[np.float64]) -> str:
    picked = values[np.linspace(0, len(values) - 1, min(len(values), _MOST_BARS)).astype(int)]
    levels = np.clip(
        (picked + _FULL_SCALE_CDO) / (2 * _FULL_SCALE_CDO) * len(_BARS), 0, len(_BARS) - 1
    )
    return "".join(" " if np.isnan(level) else _BARS[int(level)] for level in levels)
