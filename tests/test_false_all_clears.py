"""Ways to a faulty satellite that is nominal and protected, or that leaves no record."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import cdosqm
from cdosqm import Butterworth, Scenario, Threat
from cdosqm._cli import main
from cdosqm._sources import simulator
from cdosqm._sources.simulator.recording import write_recording
from cdosqm._sources.simulator.scenario_file import read_scenario
from harness import array_source, collect, column, select, sky, watch, watch_epochs
from orbit_files import moving, overhead
from stand_in import StandIn, pairs

pytestmark = pytest.mark.slow

RINGING = Threat(0, 7e6, 2.8e6)


def case(name):
    return read_scenario(Path(__file__).with_name("scenarios") / f"{name}.toml", {}, {})


def alerted(records):
    return sorted(record["prn"] for record in select(records, "alert"))


def protected_s(records):
    return sorted({epoch["t"] for epoch in select(records, "epoch", protected=True)})


@pytest.mark.parametrize(
    ("name", "settings", "expected"),
    [
        ("severe_from_start", {}, [19]),
        ("two_of_three", {"front_end": "butterworth:24M"}, [1, 2]),
    ],
)
def test_the_faulty_satellites_alert_and_stay_in_alert(name, settings, expected):
    records = watch(case(name), **settings)
    assert alerted(records) == expected
    assert not select(records, "clear")


@pytest.mark.parametrize(
    ("name", "settings"),
    [("three_of_four", {}), ("fades_while_faulty", {"front_end": "butterworth:15M"})],
)
def test_a_fault_that_cannot_be_pinned_on_a_satellite_protects_nothing(name, settings):
    records = watch_epochs(case(name), **settings)
    assert select(records, "epoch") and not protected_s(records)
    assert 4 not in alerted(records) and not select(records, "clear")


@pytest.mark.parametrize(("onset_s", "expected_s"), [(3, [2.0, 3.0]), (0, [])])
def test_a_fault_that_all_share_protects_nobody(onset_s, expected_s):
    scenario = case("all_at_once")
    satellites = [replace(one, onset_s=onset_s, cn0_dbhz=50) for one in scenario.satellites]
    records = watch(replace(scenario, satellites=satellites, duration_s=onset_s + 7))
    assert [t for t in protected_s(records) if t > 1] == expected_s
    assert len(select(records, "epoch", t=onset_s + 7)) == 5
    assert not select(records, "gap")


def test_protection_comes_once_an_early_tone_has_gone():
    assert protected_s(watch(case("early_tone")))[-4:] == [5, 6, 7, 8]


def test_the_plan_is_renewed_when_the_noise_shows_another_bandwidth():
    """Narrow-band noise is no tone, and makes the band look narrow while it lasts."""
    samples = simulator.generate(Scenario(satellites=sky(5, cn0_dbhz=52), duration_s=7, bits=None))
    hum = simulator.generate(
        Scenario(satellites=[], duration_s=1.2, bits=None, front_end=Butterworth(3e6), seed=1)
    )
    samples[: len(hum)] += 2 * hum
    records = collect(array_source(samples), cdosqm.monitor(25e6, prns=range(1, 6)))
    planned = [setup["front_end"] for setup in select(records, "setup")]
    assert planned[0] != planned[-1] == "butterworth:24M:6"
    assert protected_s(records)[-1:] == [7]
    assert not select(records, "alert")


@pytest.mark.parametrize("antenna", [Butterworth(8e6, 2), Butterworth(18e6, 6)])
def test_a_narrow_antenna_shows_in_the_response_though_the_noise_is_wide(antenna):
    scenario = Scenario(satellites=sky(5, cn0_dbhz=52), duration_s=2, antenna=antenna)
    (setup,) = select(watch(scenario), "setup")
    assert setup["bandwidth_hz"] > 23e6
    response = setup["response"]
    hz, gains = np.array(response["frequency_hz"]), np.array(response["gain"])
    near = np.abs(hz) < 9e6
    assert near.sum() > 8
    assert gains[near] == pytest.approx(np.abs(scenario.signal_path.response(hz[near])), abs=0.1)


def test_the_simulators_antenna_narrows_the_signal_and_not_the_noise():
    def powers(**settings):
        tone = cdosqm.Tone(offset_hz=8e6, power_db=0)
        return [
            np.var(
                simulator.generate(
                    Scenario(satellites=[], duration_s=0.01, bits=None, **settings | own)
                )
            )
            for own in ({"noise": False, "tones": [tone]}, {})
        ]

    assert np.divide(powers(antenna=Butterworth(8e6, 2)), powers()) == pytest.approx(
        [1 / 17, 1], rel=0.01
    )


@pytest.mark.parametrize(
    ("signal", "threat"),
    [
        ("B2a", Threat(0, 2e6, 0.1e6)),
        ("B2a", Threat(-0.5, 7e6, 0.1e6)),
        ("B1C", Threat(0, 1.5e6, 0.1e6)),
        ("B1C", Threat(0.05, 3e6, 0.1e6)),
    ],
)
def test_a_lightly_damped_fault_is_an_alert_and_no_ghost(signal, threat):
    scenario = Scenario(
        satellites=sky(4, signal, prn1={"threat": threat}), duration_s=2, monitored_only=True
    )
    records = watch(scenario, prns=range(1, 9))
    assert alerted(records) == [1]
    assert {record["prn"] for record in select(records, "acquired")} == {1, 2, 3, 4}


def with_changes(changes, cuts_s, duration_s=3, count=4):
    """PRN 2 turns into its changed self at each cut, and back at the next."""
    satellites = sky(count, cn0_dbhz=48, prn2={"code_offset_ms": 0.5})
    plain = Scenario(satellites=satellites, rate_hz=12e6, duration_s=duration_s, bits=None)
    samples = simulator.generate(plain)
    changed = simulator.generate(
        replace(plain, satellites=[replace(s, **changes) if s.prn == 2 else s for s in satellites])
    )
    firsts = [math.ceil(12e6 * cut_s) for cut_s in cuts_s] + [len(samples)]
    for first, last in zip(firsts[::2], firsts[1::2], strict=False):
        samples[first:last] = changed[first:last]
    return collect(array_source(samples), cdosqm.monitor(12e6, prns=range(1, count + 1)))


@pytest.mark.parametrize("jump_chips", [0.1, -0.4, 0.8, 300])
def test_a_code_that_jumps_against_its_carrier_is_an_alert(jump_chips):
    records = with_changes({"code_offset_ms": 0.5 + jump_chips / 1023}, [1.02], count=2)
    (alert,) = select(records, "alert")
    assert (alert["prn"], alert["reason_code"], alert["fot"] >= 1) == (2, "code_jump", True)
    assert np.sign(alert["jump_m"]) == np.sign(jump_chips)
    assert not select(records, "gap")


@pytest.mark.parametrize(
    "changes",
    [{"cn0_dbhz": 0}, {"phase_rad": 2.0}, {"echoes": [cdosqm.Echo(delay_s=40e-9, amplitude=0.15)]}],
)
def test_an_outage_or_an_echo_is_no_jump(changes):
    records = with_changes(changes, [1.1, 1.9])
    assert not select(records, "alert")
    assert [len(select(records, "epoch", t=t, state="nominal")) for t in (1, 3)] == [4, 4]


def test_a_satellite_that_is_found_but_never_held_is_an_alert():
    wild = {"code_offset_ms": 0.6, "doppler_hz": -3000}
    records = with_changes(wild, np.arange(0.07, 4, 0.37), duration_s=4)
    (alert,) = select(records, "alert")
    assert (alert["prn"], alert["reason_code"]) == (2, "untrackable")


@pytest.mark.parametrize(
    ("count", "half_s", "low_dbhz"), [(4, 0.6, 10), (4, 0.3, 20), (1, 0.6, 10)]
)
def test_a_satellite_that_is_blocked_on_and_off_is_no_alert(count, half_s, low_dbhz):
    profile = [
        (start_s + after_s, level)
        for start_s in np.arange(1.3, 7, 2 * half_s)
        for after_s, level in ((0, 46), (0.02, low_dbhz), (half_s, low_dbhz), (half_s + 0.02, 46))
    ]
    satellites = sky(count, prn1={"cn0_dbhz": profile})
    records = watch(Scenario(satellites=satellites, rate_hz=4e6, duration_s=7))
    assert len(select(records, "lost")) >= 3
    assert not select(records, "alert")


def test_a_satellite_that_should_be_there_is_reported_as_missing(tmp_path):
    site = overhead(tmp_path / "orbits", ["G01", "G02", "G03", "G04"])
    satellites = moving(sky(3, prn2={"set_s": 0.5}), site)
    records = watch(
        Scenario(satellites=satellites, rate_hz=4e6, duration_s=4), prns=range(1, 6), **site
    )
    assert [
        (record["prn"], record["elevation_deg"] > 70) for record in select(records, "missing")
    ] == [(2, True), (4, True)]
    assert select(records, "heartbeat")[-1]["missing"] == ["L1CA.2", "L1CA.4"]


@pytest.mark.parametrize(
    ("settings", "limit_s", "reason"),
    [
        ({}, 6, None),
        ({"integration_s": 6}, 6, "too_slow"),
        ({"integration_s": 6}, 20, None),
        ({"metrics": "paper8"}, 2, "too_slow"),
    ],
)
def test_protected_means_within_the_time_to_alert(tmp_path, settings, limit_s, reason):
    (tmp_path / "own.toml").write_text(
        f'time_to_alert_s = {limit_s}\n[users]\ngroup_delay = "rising"\n'
    )
    scenario = Scenario(satellites=sky(1, cn0_dbhz=52), duration_s=6)
    records = watch_epochs(
        scenario, front_end="butterworth:24M", requirement=tmp_path / "own.toml", **settings
    )
    assert select(records, "epoch")[-1].get("unprotected_reason_code") == reason


@pytest.mark.parametrize("lost", [1500, 2000, 2500, 3000, 3500, 4000])
def test_a_gap_does_not_turn_a_lag_behind_the_data_round(lost):
    satellites = sky(4, cn0_dbhz=52, prn2={"threat": Threat(0.1), "behind_data": True})
    samples = pairs(
        simulator.generate(Scenario(satellites=satellites, rate_hz=5e6, duration_s=2.01))
    )
    source = StandIn(samples, 5e6, tags="soapy", drops={4_900_000: lost})
    records = collect(source, cdosqm.monitor(5e6, item_type="ci8", prns=range(1, 5)))
    assert select(records, "epoch", prn=2)[0]["fot"] > 2.5


@pytest.mark.parametrize(
    ("count", "rate_hz", "statuses"),
    [(0, 4e6, [4, 4]), (2, 4e6, [4, 4]), (4, 4e6, [0, 4]), (5, 25e6, [0, 0])],
)
def test_a_script_can_require_a_tested_or_a_protected_sky(tmp_path, count, rate_hz, statuses):
    meta = write_recording(
        Scenario(satellites=sky(count, cn0_dbhz=52), rate_hz=rate_hz, duration_s=1),
        tmp_path / "sky",
    )
    command = ["monitor", str(meta), "--signal", "L1CA", "--prn", "1-5", "--require"]
    assert [main([*command, level]) for level in ("tested", "protected")] == statuses
    assert main([*command, "everything"]) == 2


def test_the_bound_holds_for_either_shape_of_the_users_group_delay(tmp_path):
    (tmp_path / "own.toml").write_text('[users]\ngroup_delay = "rising"\n')
    scenario = Scenario(satellites=sky(4, cn0_dbhz=40), duration_s=2)
    logs = [
        watch_epochs(scenario, front_end="butterworth:24M", requirement=path)
        for path in (None, tmp_path / "own.toml")
    ]
    either, rising = (column(select(log, "epoch", t=2), "fom") for log in logs)
    assert len(either) == 4
    assert np.all(either < 0.8 * rising)


def test_a_long_lag_that_is_underestimated_in_noise_is_not_ruled_out():
    satellites = sky(5, cn0_dbhz=48, seed=1, prn1={"cn0_dbhz": 38, "threat": cdosqm.Threat(0.12)})
    records = watch(cdosqm.Scenario(satellites=satellites, duration_s=0.1, seed=1))
    (epoch,) = select(records, "epoch", prn=1)
    assert max(map(abs, epoch["evidence"]["lags_ns"])) < 60  # of 117
    assert epoch["error_bound_m"] >= 6.5


def test_lags_of_over_a_chip_are_ruled_out_on_a_wide_station():
    scenario = Scenario(satellites=sky(4, "L5Q"), duration_s=2, radio="b200", rate_hz=40e6)
    bounds_m = [epoch["error_bound_m"] for epoch in select(watch_epochs(scenario), "epoch", t=2)]
    assert len(bounds_m) == 4
    assert max(bounds_m) < 29.3 / 2  # A lag of one chip errs by more than half its length.
