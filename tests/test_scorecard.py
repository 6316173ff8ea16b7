"""The benchmark that scores the verdict, and a short run of it."""

from collections import Counter
from dataclasses import replace

import pytest

from _scoring import records_of, score
from _trials import World, faulty, healthy
from scorecard import _faults

WIDE = World(station="x310_50M", is_varied=False, cn0_dbhz=(46, 51), diffuse_rms=(0.01, 0.03))


@pytest.fixture(scope="module")
def runs():
    trials = [faulty(WIDE, number) for number in range(8)]
    return [(trial, records_of(trial)) for trial in trials]


def total(runs, change=lambda record: record):
    """The score of a verdict whose records are these, changed. None drops one."""
    changed = [(trial, list(filter(None, map(change, records)))) for trial, records in runs]
    return sum((score(*run) for run in changed), Counter())


def passes(counts):
    return _faults(counts, "protected", "alert") >= 5 and not _faults(counts, "false all clear")


def test_protected_satellites_that_go_bad_are_caught(runs):
    assert passes(total(runs))


def test_no_healthy_satellite_is_blamed(runs):
    assert not total(runs)["false alerts"]


@pytest.mark.parametrize("says_protected", [False, True])
def test_a_verdict_that_never_alerts_does_not_pass(runs, says_protected):
    def silenced(record):
        if record["type"] == "epoch":
            return record | {
                "state": "nominal",
                "protected": says_protected,
                "unprotected_reason_code": "none",
            }
        return None if record["type"] == "alert" else record

    counts = total(runs, silenced)
    assert not passes(counts)
    assert _faults(counts, "false all clear" if says_protected else "unprotected") >= 6
    assert (counts["protected"] > 0.95 * counts["epochs"]) == says_protected


def test_an_alert_counts_only_within_the_time_to_alert_and_after_the_onset(runs):
    def moved(by_s):
        return total(runs, lambda r: r | {"t": r["t"] + by_s} if r["type"] == "alert" else r)

    assert not _faults(moved(6), "alert")
    assert moved(-6)["false alerts"] >= _faults(total(runs), "protected", "alert")


def test_trials_are_repeatable_and_the_held_out_ones_are_others():
    for draw in (faulty, lambda world, number: healthy(world, number, 5)):
        assert draw(World(), 3) == draw(World(), 3)
        seeds = {
            draw(replace(World(), held_out=x), k).scenario.seed
            for x in (False, True)
            for k in range(5)
        }
        assert len(seeds) == 10


@pytest.mark.parametrize("signal", ["B1C", "B2a"])
@pytest.mark.slow
def test_beidou_is_quiet_and_its_faults_are_caught(signal):
    trials = [faulty(replace(WIDE, signal=signal), number) for number in range(2)]
    counts = total([(trial, records_of(trial)) for trial in trials])
    assert _faults(counts, "alert") and counts["protected"]
    assert not counts["false alerts"] + _faults(counts, "false all clear")


@pytest.mark.parametrize(
    ("signal", "station", "number", "duration_s"),
    [("B2a", "b200_28M", 7, 2), ("L1CA", "b200_40M", 0, 3)],
    ids=["a steep decimator rings for long", "a wide one sees the payloads' corners"],
)
def test_strong_healthy_satellites_are_protected(signal, station, number, duration_s):
    trial = healthy(World(signal, station), number, duration_s)
    last = [one for one in records_of(trial) if one["type"] == "epoch" and one["t"] == duration_s]
    assert {one["protected"] for one in last if one["cn0_dbhz"] > 42} == {True}


@pytest.mark.parametrize(
    ("station", "number"),
    [("n210_25M", 202), ("hackrf_20M", 246), ("n210_25M", 224), ("patch_25M", 220)],
    ids=[
        "most go dull together",
        "most ring, each its own way",
        "the peers do not show what it lends them",
        "the antenna leaves only noise where it rings",
    ],
)
def test_the_bound_holds_behind_a_narrow_station(station, number):
    trial = faulty(World(station=station), number)
    counts = score(trial, records_of(trial))
    assert counts["covered faults"] > counts["covered faults over the bound"] == 0
