"""Scores the verdict on stations, payloads, echoes and faults that are drawn at random.

Develop with the default seeds. Those of --held-out are for figures to publish: whoever looks into
one of their trials, or tunes on them, spoils them.
"""

import argparse
import contextlib
import itertools
import json
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from scipy import stats

import _trials
from _batches import in_parallel
from _common import print_table
from _scoring import AFTER, BEFORE, REFERENCES, records_of, score
from _trials import RATES_HZ, STRIKES, World
from cdosqm import InputError
from cdosqm._model.signals import SIGNALS

BASELINE = Path(__file__).with_name("baseline.json")
_VERSION = 1
_BATCH = 5
_PARTS = {
    "Over the bound, with no alert": ("covered faults over the bound", "covered faults"),
    "The same, on most from the start": (
        "assumed away faults over the bound",
        "assumed away faults",
    ),
    "Hazards in alert, from 42 dB-Hz": ("strong hazards in alert", "strong hazards"),
}

Scores = dict[str, Counter]  # by "SIGNAL STATION"


def batch(
    world: World, numbers: list[int], seconds: float | None, reference: str, samples: bool
) -> list:
    """Healthy skies of so many seconds, or else trials with faults."""
    trials = (
        _trials.healthy(world, k, seconds) if seconds else _trials.faulty(world, k) for k in numbers
    )
    return [score(trial, records_of(trial, reference, samples)) for trial in trials]


def _worlds(options: argparse.Namespace) -> Iterator[World]:
    for name in options.signal:
        for station in options.station:
            with contextlib.suppress(InputError):  # too slow for the signal
                SIGNALS[name].check_rate(RATES_HZ[station])
                ranges = tuple(options.cn0), tuple(options.diffuse), options.odd_payloads
                yield World(name, station, options.held_out, not options.fixed, *ranges)


def _run(options: argparse.Namespace, count: int, seconds: float | None) -> Scores:
    cases = []
    for world in _worlds(options):
        numbers = list(range(options.first, options.first + count))
        if options.several and not seconds:
            numbers = [k for k in numbers if _trials.faulty(world, k).strikes != "one"]
        cases += [
            (world, numbers[k : k + _BATCH], seconds, options.reference, options.samples)
            for k in range(0, len(numbers), _BATCH)
        ]
    scores: Scores = {}
    for (world, own, *_), results in zip(cases, in_parallel(batch, cases), strict=True):
        name = f"{world.signal} {world.station}"
        for number, counts in zip(own, results, strict=True):
            scores.setdefault(name, Counter()).update(counts)
            if not options.held_out and (counts["false alerts"] or _faults(counts, AFTER[-1])):
                print(f"{name}, {'sky' if seconds else 'trial'} {number} failed", file=sys.stderr)
    return scores


def _share(counts: Counter, part: str, whole: str) -> str:
    return f"{100 * counts[part] / counts[whole]:.0f} %" if counts[whole] else ""


def _faults(counts: Counter, *words: str) -> int:
    """The hazardous ones of which all these words hold."""
    return sum(n for key, n in counts.items() if " / " in key and {*words} <= {*key.split(" / ")})


def _bound_of_most(counts: Counter) -> str:
    """The bound that 90 % of good satellites keep to."""
    found = sorted((float(key[6:]), n) for key, n in counts.items() if key.startswith("bound "))
    totals = zip(found, itertools.accumulate(n for _, n in found), strict=True)
    return next((f"{m} m" for (m, _), n in totals if n >= 0.9 * counts["good epochs"]), "none")


def _health_row(counts: Counter) -> list:
    reasons = Counter({key[4:]: n for key, n in counts.items() if key.startswith("why ")})
    return [
        f"{counts['epochs'] / 3600:.2f}",
        f"{counts['false alerts']} in {counts['skies with a false alert']} of {counts['skies']}",
        counts["false echoes"],
        _share(counts, "protected", "epochs"),
        _share(counts, "good protected", "good epochs"),
        _bound_of_most(counts),
        "".join(f"`{reason}`" for reason, _ in reasons.most_common(1)),
    ]


def _fault_row(counts: Counter, *words: str) -> list:
    return [_faults(counts, *words), *(_faults(counts, *words, after) for after in AFTER)]


def _print(runs: dict[str, dict[str, Scores]]) -> None:
    """`runs` are by a suffix for the rows' names: none for this verdict, then the baseline's."""

    def by_station(part: str) -> list[tuple[str, Counter]]:
        return [
            (name + suffix, run[part][name])
            for name in runs[""][part]
            for suffix, run in runs.items()
            if name in run[part]
        ]

    if healthy := by_station("healthy"):
        titles = "Satellite-hours", "False alerts, in skies", "False echoes", "Protected"
        print_table(
            ["Healthy skies", *titles, "The same, if good", "Bound, 90 %", "Commonest reason"],
            ([name, *_health_row(counts)] for name, counts in healthy),
        )
    if not (faulty := by_station("faulty")):
        return
    total = sum(runs[""]["faulty"].values(), Counter())
    heading = ["Hazardous faults", *(after.capitalize() for after in AFTER)]
    print_table(
        ["Station", *heading, "False alerts"],
        ([name, *_fault_row(own), own["false alerts"]] for name, own in [*faulty, ("All", total)]),
    )
    kinds = {f"Before: {word}": word for word in BEFORE} | {f"On {word}": word for word in STRIKES}
    print_table(
        ["Kind", *heading], ([title, *_fault_row(total, word)] for title, word in kinds.items())
    )
    rows = []
    for title, (part, whole) in _PARTS.items():
        some, rest = total[part], total[whole] - total[part]
        least = stats.beta.ppf(0.05, some, rest + 1) if some else 0
        most = stats.beta.ppf(0.95, some + 1, rest) if rest else 1
        rows.append([title, f"{some} of {some + rest}", f"{least:.2g} to {most:.2g}"])
    print_table(["All stations", "Faults", "Share, with 90 % confidence"], rows)


def _options(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scorecard", description=__doc__)
    add = parser.add_argument
    add("--signal", nargs="+", choices=SIGNALS, default=["L1CA"])
    add("--station", nargs="+", choices=RATES_HZ, default=list(RATES_HZ))
    add("--reference", choices=REFERENCES, default="peers")
    add("--skies", type=int, default=10, help="healthy ones, for each station and signal")
    add("--seconds", type=int, default=20, help="of each healthy sky")
    add("--trials", type=int, default=30, help="with faults, for each station and signal")
    add("--several", action="store_true", help="leave out the trials with one faulty satellite")
    add("--first", type=int, default=0, help="the number of the first sky and trial")
    add("--cn0", nargs=2, type=float, default=World.cn0_dbhz, metavar="DBHZ")
    add("--diffuse", nargs=2, type=float, default=World.diffuse_rms, metavar="RMS")
    add("--odd-payloads", action="store_true", help="outside the verdict's prior")
    add("--fixed", action="store_true", help="the stations of tests/responses, not varied")
    add("--samples", action="store_true", help="through samples and the tracker")
    add("--held-out", action="store_true")
    add("--keep", metavar="RELEASE", help=f"store the result in {BASELINE.name} under this name")
    return parser.parse_args(words)


def main(*words: str) -> None:
    options = _options(list(words))
    run = {
        "healthy": _run(options, options.skies, options.seconds),
        "faulty": _run(options, options.trials, None),
    }
    stored = json.loads(BASELINE.read_text()) if BASELINE.exists() else {"version": _VERSION}
    # Results are set beside each other if they were drawn from the same world.
    world = ("reference", "seconds", "cn0", "diffuse", "fixed", "samples")
    key = json.dumps({name: getattr(options, name) for name in world}).replace(".0", "")
    key += " odd payloads" * options.odd_payloads
    kept = stored.setdefault("runs", {}).setdefault(key, {})
    runs = {"": run}
    for release, parts in kept.items() if not (options.first or options.several) else ():
        runs[f", {release}"] = {
            part: {name: Counter(scores[name]) for name in run[part] if name in scores}
            for part, scores in parts.items()
        }
    _print(runs)
    if options.keep:
        for part, scores in run.items():
            kept.setdefault(options.keep, {}).setdefault(part, {}).update(scores)
        BASELINE.write_text(json.dumps(stored, indent=1, sort_keys=True) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
