"""Satellites that may be faulty though no alert can be raised."""

from dataclasses import replace
from pathlib import Path

import pytest

import stations
from _trials import World, _satellites, _station
from cdosqm import ResponseChange, Scenario, Threat
from cdosqm._sources.simulator.scenario_file import read_scenario
from harness import select, watch, watch_epochs


def case(name):
    return read_scenario(Path(__file__).with_name("scenarios") / f"{name}.toml", {}, {})


def told(log):
    kinds = ("withdrawn", "reinstated", "alert")
    return [
        (one["type"], one["prn"], one.get("reason_code")) for one in log if one["type"] in kinds
    ]


@pytest.mark.parametrize(
    ("name", "satellite"), [("gross_wide", "B2a.23"), ("gross_narrow", "L1CA.3")]
)
def test_a_fault_that_leaves_nothing_to_track_is_withdrawn(name, satellite):
    log = watch(replace(case(name), duration_s=5))
    assert told(log) == [("withdrawn", int(satellite.partition(".")[2]), "vanished")]
    assert select(log, "heartbeat")[-1]["withdrawn"] == [satellite]


def test_one_that_comes_back_from_a_blockage_is_reinstated():
    blocked = {"cn0_dbhz": [(3, 50), (3.01, 0), (5, 0), (5.01, 50)]}
    log = stations.records(8, prn2=blocked)
    assert told(log) == [("withdrawn", 2, "vanished"), ("reinstated", 2, "ruled_out")]
    assert select(log, "epoch", prn=2)[-1]["protected"]


def test_one_that_fades_away_is_not_withdrawn():
    log = stations.records(9, prn2={"cn0_dbhz": [(0, 44), (9, 20)]})
    assert select(log, "lost", prn=2) and told(log) == []


def test_a_faint_hazard_stays_withdrawn_when_its_satellite_fades():
    log = watch_epochs(case("fades_while_faulty"), front_end="butterworth:15M")
    assert told(log) == [("withdrawn", 1, "suspect_shape")]


def test_satellites_that_cannot_agree_are_all_withdrawn():
    log = watch_epochs(case("three_of_four"))
    assert len(select(log, "heartbeat")[-1]["withdrawn"]) == 4


def struck(world, number, count, **fields):
    """A realistic sky in which every satellite gets a threat."""
    random = world.random("review", number)
    station, fault = _station(world, random), fields.pop("fault")
    satellites = [
        replace(one, diffuse=replace(one.diffuse, fading_hz=0.02), **fault)
        for one in _satellites(world, random, count)
    ]
    return Scenario(satellites=satellites, seed=number, **station | fields)


def assert_is_never_clear_again(scenario):
    epochs = select(watch_epochs(scenario), "epoch")
    late = [one for one in epochs if one["t"] >= scenario.satellites[0].onset_s + 6]
    assert late[-1]["t"] == scenario.duration_s
    assert any(one["protected"] for one in epochs)
    assert not any(one["protected"] for one in late)


GOOD = World(cn0_dbhz=(44, 51), diffuse_rms=(0.03, 0.1))


@pytest.mark.slow
def test_a_faint_resonance_that_all_share_is_no_change_of_the_station():
    fault = {"threat": Threat(0, 16.8e6, 2.3e6), "onset_s": 8.3}
    station = {"front_end": "butterworth:24M:6", "antenna": "butterworth:18M:2"}
    world = replace(GOOD, station="x310_50M")
    scenario = struck(world, 601, 7, fault=fault, duration_s=18, antenna_delay=None, **station)
    assert_is_never_clear_again(replace(scenario, satellites=scenario.satellites[:5]))


@pytest.mark.slow
def test_a_shared_fault_is_remembered_while_too_few_satellites_are_in_view():
    fault = {"threat": Threat(0, 15e6, 1.8e6), "onset_s": 8.3}
    scenario = struck(replace(GOOD, station="n210_25M"), 431, 7, fault=fault, duration_s=30)
    lives = [{}] * 2 + [{"set_s": 16}] * 3 + [{"rise_s": 27}] * 2
    sky = [replace(one, **life) for one, life in zip(scenario.satellites, lives, strict=True)]
    assert_is_never_clear_again(replace(scenario, satellites=sky))


@pytest.mark.slow
def test_a_shared_fault_after_a_change_of_antenna_is_not_taken_for_a_part_of_it():
    fault = {"threat": Threat(0, 10.3e6, 7.8e6), "onset_s": 26.4}
    changes = [ResponseChange(at_s=8.4, antenna="butterworth:14M:4")]
    world = replace(GOOD, station="x310_50M")
    assert_is_never_clear_again(struck(world, 407, 5, fault=fault, duration_s=36, changes=changes))
