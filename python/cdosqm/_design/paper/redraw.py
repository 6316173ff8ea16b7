"""Writes every figure and table into a folder, with a page that shows them."""

import csv
from collections import defaultdict
from pathlib import Path

from ..._model.filters import Filter
from ..._model.signals import find_signal
from ..requirements import requirement_for
from . import figures, published, tables
from .sweep import Sweep

_TABLES = {"5": tables.table_5, "7": tables.table_7, "9": tables.table_9, "A1": tables.table_a1}


def redraw(
    folder: Path,
    front_end: Filter,
    requirement: str | None,
    group_delay: str | None,
    threats: str | None,
) -> Path:
    """Returns the page's path."""
    sweeps = {
        name: Sweep(
            requirement_for(find_signal(name), requirement, group_delay, threats), front_end
        )
        for name in published.SIGNALS
    }
    page = ["# Counterparts of the figures and tables of doi:10.33012/navi.543"]
    for number, make in _TABLES.items():
        heading, *rows = make(sweeps)
        with (folder / f"table-{number}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([heading, *rows])
        lines = (f"| {' | '.join(row)} |" for row in (heading, ["---"] * len(heading), *rows))
        page += [f"## Table {number}", "\n".join(lines)]
    groups = {"": figures.noiseless_figures(sweeps)}
    groups |= {f"-{noise}": figures.figures(sweeps, noise) for noise in tables.NOISES}
    images = defaultdict(list)
    for suffix, group in groups.items():
        for number, figure in group:
            name = f"figure-{number}{suffix}.png"
            figure.savefig(folder / name, dpi=100)
            images[number].append(f"![{name}]({name})")
    for number in sorted(images):
        page += [f"## Figure {number.lstrip('0')}", figures.CAPTIONS[number], *images[number]]
    (folder / "index.md").write_text("\n\n".join(page) + "\n", encoding="utf-8")
    return folder / "index.md"
