"""Counterparts of Tables 5, 7, 9 and A1, beside the published values. Row 0 is the heading."""

import math
from collections.abc import Mapping

import numpy as np

from ..._model import analytic
from ..chain import Noise
from . import published
from .sweep import RANKING_RATE_HZ, RATES_HZ, Sweep, summarise

Table = list[list[str]]
NOISES: tuple[Noise, ...] = ("paper", "physical")


def table_5(sweeps: Mapping[str, Sweep]) -> Table:
    rows = [["Signal", "Chips a side", "Source", "Mean", "Median", "Maximum", "Minimum"]]
    for (name, depth), theirs in published.TABLE_5.items():
        signal, front_end = sweeps[name].signal, sweeps[name].front_end
        values = [
            analytic.edge_strength(signal, front_end, prn, depth) for prn in signal.groups[0].prns
        ]
        ours = np.mean(values), np.median(values), max(values), min(values)
        for source, figures in (("published", theirs), ("computed", ours)):
            rows.append([name, str(depth), source, *(f"{figure:.4f}" for figure in figures)])
    return rows


def stations_by_formula(name: str, sif: float, rate_mhz: float) -> int:
    """What the published Table 9 gives."""
    slope, intercept = published.TABLE_9[name, sif]
    return math.ceil((slope * rate_mhz + intercept) ** -2)


def table_7(sweeps: Mapping[str, Sweep]) -> Table:
    rates_mhz = published.TABLE_7_RATES_MHZ
    rows = [["Signal", "SIF", "Source", *(f"{mhz} MS/s" for mhz in rates_mhz)]]
    for (name, sif), theirs in published.TABLE_7.items():
        sources = {
            "published": list(theirs),
            "published Table 9": [stations_by_formula(name, sif, mhz) for mhz in rates_mhz],
        }
        for noise in NOISES:
            sources[f"{noise} noise"] = [
                sweeps[name].stations(1e6 * mhz, noise, sif) for mhz in rates_mhz
            ]
        rows += [
            [name, f"{sif:g}", source, *map(str, counts)] for source, counts in sources.items()
        ]
    return rows


def table_9(sweeps: Mapping[str, Sweep]) -> Table:
    heading = ["Signal", "Source", "Best bin, ns", "Five best CDOs", "Loss with CDOs 4 to 8, dB"]
    rows = [[*heading, "FoM at SIF 1.5, with F in MS/s", "Its largest error, %"]]
    for name, sweep in sweeps.items():
        line = published.TABLE_9.get((name, 1.5))
        rows.append([name, "published", "24.4", "4 5 6 7 8", "", _line(*line) if line else "", ""])
        for noise in NOISES:
            result, rates_mhz = summarise(sweep, noise), np.array(RATES_HZ) / 1e6
            foms = 1.5 * np.array([sweep.fom(hz, noise) for hz in RATES_HZ])
            fit = np.polyfit(rates_mhz, foms, 1)
            merits = sweep.merits(RANKING_RATE_HZ, noise)[sweep.errors.risky]
            loss = merits.max(axis=1).min() / merits[:, 3:].max(axis=1).min()
            rows.append(
                [
                    name,
                    f"{noise} noise",
                    f"{1e9 * result.best_bin_chips / sweep.signal.chip_rate_hz:.1f}",
                    " ".join(map(str, sorted(result.ranking[:5]))),
                    f"{20 * math.log10(loss):.1f}",
                    _line(*fit),
                    f"{100 * np.abs(np.polyval(fit, rates_mhz) / foms - 1).max():.0f}",
                ]
            )
    return rows


def _line(slope: float, intercept: float) -> str:
    return f"{slope:.4f} F {round(intercept, 4) + 0:+.4f}"


def table_a1(sweeps: Mapping[str, Sweep]) -> Table:
    sources = ("published", *(f"{noise} noise" for noise in NOISES))
    rows = [
        ["Signal", "MS/s", *(f"{what}, {s}" for what in ("dB-Hz", "Stations") for s in sources)]
    ]
    for name, theirs in published.TABLE_A1_DBHZ.items():
        columns = published.TABLE_A1_RATES_MHZ, theirs, published.TABLE_A1_STATIONS[name]
        for mhz, dbhz, stations in zip(*columns, strict=True):
            ours = [f"{sweeps[name].min_cn0_dbhz(1e6 * mhz, noise):.1f}" for noise in NOISES]
            counts = [str(sweeps[name].stations(1e6 * mhz, noise, 1.5)) for noise in NOISES]
            rows.append([name, str(mhz), f"{dbhz:.1f}", *ours, str(stations), *counts])
    return rows
