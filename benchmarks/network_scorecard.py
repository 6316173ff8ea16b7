"""Scores `fuse` on two to six unlike stations, of which one is in trouble, and gives its gain.

The skies and the seeds are the scorecard's.
"""

import argparse
import math
import sys
from collections import Counter
from dataclasses import replace

import numpy as np

import _trials
import cdosqm
from _batches import in_parallel
from _common import print_table
from _scoring import records_of, score
from _trials import Trial, World
from cdosqm import Threat
from cdosqm._base.times import utc_text
from cdosqm._monitor.network.network import Network
from harness import select
from stations import START_S, lying

SIZES = range(2, 7)
TROUBLES = ("none", "acquits", "condemns", "late", "dead", "clock ahead")
_STATIONS = [name for name in _trials.RATES_HZ if not name.startswith("rtlsdr")]
_OFF_S = 5  # which puts healthy epochs where the fault is due
_GAIN_DBHZ = np.arange(33.5, 48, 2)  # from the weakest that is acquired
_GAIN_THREAT = Threat(0, 14e6, 4e6)  # just hazardous


def _logs(trial: Trial, worlds: list[World], number: int) -> list[list[dict]]:
    return [
        records_of(_trials.elsewhere(trial, world, number, place))
        for place, world in enumerate(worlds)
    ]


def _stamped(log: list[dict], ahead_s: float = 0, late_s: float = 0) -> list[tuple[float, dict]]:
    return [
        (one["t"] + late_s, one | {"utc": utc_text(START_S + one["t"] + ahead_s)}) for one in log
    ]


def _in_trouble(log: list[dict], trouble: str, onset_s: float) -> list[tuple[float, dict]]:
    if trouble in ("acquits", "condemns"):
        return _stamped(lying(log, int(trouble == "condemns")))
    if trouble == "dead":
        return _stamped([one for one in log if one["t"] <= onset_s])
    return _stamped(log, _OFF_S * (trouble == "clock ahead"), _OFF_S * (trouble == "late"))


def _fused(arrivals: list[list[tuple[float, dict]]], duration_s: float) -> list[dict]:
    """As over sockets. `t` is made the stations' own."""
    names = [f"station {place}" for place in range(len(arrivals))]
    network, records = Network(names, "network", 1, 0), []
    for second in range(math.floor(duration_s) + 1):
        for name, own in zip(names, arrivals, strict=True):
            for _, record in filter(lambda one: math.ceil(one[0]) == second, own):
                network.add(name, record, second)
        # Where it catches up, a subscriber is left with each satellite's last epoch.
        ready = {
            (one["type"], one.get("prn")): one | {"t": second} for one in network.advance(second)
        }
        records += ready.values()
    return records


def integrity(number: int, held_out: bool) -> dict[tuple[int, str], Counter]:
    world = World(station="b200_28M", held_out=held_out)
    trial = _trials.faulty(world, number)
    names = world.random("network", number).choice(_STATIONS, max(SIZES))
    first, *others = _logs(trial, [replace(world, station=str(name)) for name in names], number)
    return {
        (size, trouble): score(
            trial,
            _fused(
                [_in_trouble(first, trouble, trial.onset_s), *map(_stamped, others[: size - 1])],
                trial.scenario.duration_s,
            ),
        )
        for size in SIZES
        for trouble in TROUBLES
    }


def sensitivity(cn0_dbhz: float, number: int, held_out: bool) -> list[tuple[float, float]]:
    """For one station and for each size: the share that is protected, and a hazard's FoT."""
    world = World("L1CA", "hackrf_20M", held_out, cn0_dbhz=(cn0_dbhz, cn0_dbhz))
    trial = _trials.healthy(world, number, 4)
    bad, *rest = trial.scenario.satellites[:6]
    sky = [replace(bad, threat=_GAIN_THREAT), *rest]
    trial = replace(trial, scenario=replace(trial.scenario, satellites=sky))
    logs = _logs(trial, [world] * max(SIZES), number)
    runs = [[one for log in logs for one in log]]
    runs += [list(cdosqm.fuse(list(map(cdosqm.Log, logs[:size])))) for size in SIZES]
    lasts = [select(run, "epoch", t=4) for run in runs]
    return [
        (
            np.mean([one["protected"] for one in last if one["prn"] != bad.prn]),
            np.median([one["fot"] or 0 for one in last if one["prn"] == bad.prn] or 0),
        )
        for last in lasts
    ]


def _print_integrity(results: list[dict[tuple[int, str], Counter]]) -> None:
    def row(title: str, keys: list[tuple[int, str]]) -> list:
        counts = sum((one[key] for one in results for key in keys), Counter())
        return [
            title,
            f"{counts['covered faults over the bound']} of {counts['covered faults']}",
            f"{counts['assumed away faults over the bound']} of {counts['assumed away faults']}",
            f"{counts['strong hazards in alert']} of {counts['strong hazards']}",
            counts["false alerts"],
            f"{100 * counts['protected'] / counts['epochs']:.0f} %",
        ]

    rows = [row(f"{size} stations", [(size, one) for one in TROUBLES]) for size in SIZES]
    for trouble in TROUBLES:
        print(*row(trouble, [(size, trouble) for size in SIZES]), sep="; ", file=sys.stderr)
    titles = (
        "Over the bound",
        "On most from the start",
        "Hazards in alert",
        "False alerts",
        "Protected",
    )
    print_table(["Networks", *titles], rows)


def _print_gain(results: np.ndarray) -> None:
    """`results` is [C/N0, number of stations, share protected or FoT]."""

    def needed_dbhz(values: np.ndarray, level: float) -> float:
        return np.interp(level, np.maximum.accumulate(values), _GAIN_DBHZ, -np.inf, np.inf)

    def words(dbhz: float) -> str:
        beyond = {-np.inf: f"under {_GAIN_DBHZ[0]}", np.inf: f"over {_GAIN_DBHZ[-1]}"}
        return beyond.get(dbhz, f"{dbhz:.1f}")

    rows = []
    for size in (1, *SIZES):
        rows.append([size, f"{10 * math.log10(size):.1f}"])
        for kind, level in enumerate((0.5, 1)):
            own, alone = (needed_dbhz(results[:, k - 1, kind], level) for k in (size, 1))
            rows[-1] += [
                words(own),
                f"{alone - own:.1f}" if np.isfinite([own, alone]).all() else "",
            ]
    titles = "Half protected, dB-Hz", "Gain, dB", "Alert, dB-Hz", "Gain, dB"
    print_table(["Stations", "√N, dB", *titles], rows)


def main(*words: str) -> None:
    parser = argparse.ArgumentParser(prog="network_scorecard", description=__doc__)
    parser.add_argument("--trials", type=int, default=48)
    parser.add_argument("--skies", type=int, default=3, help="at each C/N0, for the gain")
    parser.add_argument("--held-out", action="store_true")
    options = parser.parse_args(words)
    if options.trials:
        _print_integrity(
            in_parallel(integrity, [(k, options.held_out) for k in range(options.trials)])
        )
    if options.skies:
        cases = [(x, k, options.held_out) for x in _GAIN_DBHZ for k in range(options.skies)]
        results = np.reshape(
            in_parallel(sensitivity, cases), (len(_GAIN_DBHZ), options.skies, -1, 2)
        )
        _print_gain(results.mean(axis=1))


if __name__ == "__main__":
    main(*sys.argv[1:])
