"""What users rely on over seconds to minutes, whichever rules the verdict is made of."""

import pytest

from cdosqm import Echo, ResponseChange, Threat
from harness import select
from stations import alerted, faulty, monitored, records

GROSS, RINGING, DAMPED = Threat(0.1), Threat(0, 7e6, 2.8e6), Threat(0, 12e6, 8e6)
FAST_RINGING = Threat(0, 15.2e6, 0.8e6)
FIVE = (1, 2, 3, 4, 5)
PEERS = {"front_end": None}
REFERENCES = pytest.mark.parametrize("reference", [{}, PEERS], ids=["model", "peers"])


def all_clear_s(log, prn):
    return [epoch["t"] for epoch in select(log, "epoch", prn=prn, state="nominal", protected=True)]


def times_s(log, kind, **fields):
    return [record["t"] for record in select(log, kind, **fields)]


def away(from_s, until_s):
    return [(from_s, 50), (from_s + 0.01, 0), (until_s, 0), (until_s + 0.01, 50)]


@pytest.mark.slow
def test_a_healthy_sky_stays_all_clear_beyond_the_smoothers_span():
    log = records(130, settings=PEERS | {"integration_s": 2})
    assert alerted(log) + select(log, "station") == []
    assert [len(all_clear_s(log, prn)) for prn in range(1, 5)] == [65] * 4


@REFERENCES
@pytest.mark.slow
def test_a_long_healthy_past_does_not_delay_an_alert(reference):
    log = records(
        116, (1, 2, 3), settings=reference | {"integration_s": 2}, **faulty([2], FAST_RINGING, 110)
    )
    assert 110 in all_clear_s(log, 2)
    assert alerted(log) == [2]
    assert 110 < times_s(log, "alert")[0] <= 116


@REFERENCES
@pytest.mark.slow
def test_faults_that_come_one_after_another_are_each_named(reference):
    log = records(16, FIVE, settings=reference, **faulty([2], GROSS, 3), **faulty([4], RINGING, 9))
    assert alerted(log) == [2, 4]
    assert 3 < times_s(log, "alert", prn=2)[0] <= 9 < times_s(log, "alert", prn=4)[0] <= 15
    assert [all_clear_s(log, prn)[-1] for prn in (1, 3, 5)] == [16] * 3


def test_a_satellite_that_rises_faulty_is_never_all_clear():
    log = records(16, settings=PEERS, prn4={"threat": RINGING, "rise_s": 10})
    assert (alerted(log), all_clear_s(log, 4)) == ([4], [])


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("threat", [RINGING, DAMPED], ids=["ringing", "damped"])
@pytest.mark.slow
def test_a_fault_in_half_the_peers_or_more_blames_no_healthy_one_and_is_no_all_clear(threat, count):
    bad = range(1, count + 1)
    log = records(16, settings=PEERS, **faulty(bad, threat, 5))
    assert set(alerted(log)) <= set(bad)
    assert [5 <= all_clear_s(log, prn)[-1] < 11 for prn in bad] == [True] * count
    assert len(select(log, "epoch", t=16)) == 4


def test_a_majority_that_is_deformed_from_the_start_blames_no_healthy_satellite():
    log = records(3, settings=PEERS, **faulty([1, 2, 3], Threat(0, 2.5e6, 1e6)))
    assert len(select(log, "epoch", prn=4)) == 3
    assert 4 not in alerted(log)


@pytest.mark.slow
def test_a_fault_that_all_share_is_not_taken_for_health_after_ten_minutes(tmp_path):
    (tmp_path / "slow.toml").write_text("time_to_alert_s = 30")
    settings = PEERS | {"integration_s": 10, "requirement": tmp_path / "slow.toml"}
    log = records(650, (1, 2, 3), cn0_dbhz=54, settings=settings, **faulty([1, 2, 3], DAMPED, 20))
    assert [20 <= all_clear_s(log, prn)[-1] < 50 for prn in (1, 2, 3)] == [True] * 3
    assert len(select(log, "epoch", t=650)) == 3


@REFERENCES
@pytest.mark.slow
def test_an_alert_clears_once_its_fault_has_ended_and_the_all_clear_returns(reference):
    log = records(50, settings=reference, threats_end_s=5, **faulty([2], Threat(0.05), 2))
    (clear,) = select(log, "clear")
    assert (alerted(log), clear["prn"], clear["t"] >= 15) == ([2], 2, True)
    assert all_clear_s(log, 2)[-1] == 50


def test_an_alert_stands_while_its_satellite_is_too_weak_to_show_the_fault():
    fading = {"threat": Threat(0.02), "cn0_dbhz": [(5, 52), (6, 31)]}
    log = records(60, (1,), prn1=fading, settings={"smoothing_s": 4})
    assert (alerted(log), select(log, "clear")) == ([1], [])
    assert select(log, "epoch", t=60, state="alert")


@pytest.mark.parametrize("absent_s", [10, 40])
@pytest.mark.slow
def test_an_alert_outlasts_its_satellites_absence(absent_s):
    log = records(absent_s + 20, (1,), prn1={"threat": GROSS, "cn0_dbhz": away(5, 5 + absent_s)})
    assert len(select(log, "lost")) == 1
    assert {tuple(beat["alerts"]) for beat in select(log, "heartbeat")} == {("L1CA.1",)}
    assert [epoch["state"] for epoch in select(log, "epoch")] == ["alert"] * 20


@pytest.mark.parametrize("absent_s", [10, 40])
def test_a_fault_that_begins_in_an_absence_is_caught_on_the_return(absent_s):
    own = {"threat": FAST_RINGING, "onset_s": 35, "cn0_dbhz": away(30, 30 + absent_s)}
    log = records(36 + absent_s, (1,), prn1=own)
    assert (alerted(log), all_clear_s(log, 1)[-1]) == ([1], 30)


@REFERENCES
@pytest.mark.parametrize("step_db", [-6, 6])
@pytest.mark.slow
def test_a_step_in_every_cn0_is_one_station_event(reference, step_db):
    log = records(12, cn0_dbhz=[(4, 42), (4.01, 42 + step_db)], settings=reference)
    (event,) = select(log, "station")
    assert (event["event"], event["t"]) == ("interference", 5)
    assert event["change_db"] == pytest.approx(step_db, abs=0.5)
    assert (monitored(log), alerted(log)) == ([1, 2, 3, 4], [])


@pytest.mark.parametrize(
    "change",
    [{"prn1": {"cn0_dbhz": [(4, 50), (4.01, 40)]}}, {"cn0_dbhz": [(0, 52), (40, 46)]}],
    ids=["one steps", "all sink slowly"],
)
def test_other_changes_of_cn0_are_no_station_event(change):
    log = records(40, settings={"integration_s": 2}, **change)
    assert len(select(log, "epoch", state="nominal")) == 4 * 20
    assert select(log, "station") == []


def test_a_filter_that_narrows_is_a_station_event_and_withdraws_protection():
    station = {"changes": [ResponseChange(at_s=5, front_end="butterworth:12M")]}
    log = records(20, FIVE, cn0_dbhz=46, station=station)
    assert 5 < times_s(log, "station", event="shape")[0] <= 11
    assert all(5 in all_clear_s(log, prn) for prn in FIVE)
    assert not select(log, "epoch", t=8, protected=True)
    assert len(select(log, "epoch", t=20)) == 5


@pytest.mark.parametrize("at_s", [0, 5])
def test_a_filter_half_as_wide_as_its_model_blames_nobody(at_s):
    station = {"changes": [ResponseChange(at_s=at_s, front_end="butterworth:12M")]}
    log = records(20, FIVE, cn0_dbhz=46, station=station)
    assert (monitored(log), alerted(log)) == ([1, 2, 3, 4, 5], [])


def test_a_filter_far_narrower_than_its_model_is_no_repeater():
    log = records(3, station={"front_end": "butterworth:8M"})
    assert monitored(log) == [1, 2, 3, 4]
    assert not select(log, "station", event="replica")


@pytest.mark.parametrize("over_s", [0, 100], ids=["steps", "drifts"])
@pytest.mark.slow
def test_an_antenna_that_narrows_blames_nobody_and_hides_no_fault_behind_an_all_clear(over_s):
    station = {"changes": [ResponseChange(at_s=10, over_s=over_s, antenna="butterworth:14M:2")]}
    onset_s, settings = 20 + over_s, {"integration_s": 2}
    log = records(
        onset_s + 10, station=station, settings=settings, **faulty([1], FAST_RINGING, onset_s)
    )
    assert set(alerted(log)) <= {1}
    assert 10 <= all_clear_s(log, 1)[-1] < onset_s + 6
    assert len(select(log, "epoch", t=onset_s + 10, state="nominal")) >= 3


def test_a_gross_fault_alerts_while_the_antenna_drifts():
    station = {"changes": [ResponseChange(at_s=0, over_s=40, antenna="butterworth:14M:2")]}
    log = records(26, station=station, **faulty([1], GROSS, 20))
    assert (alerted(log), times_s(log, "alert")[0] > 20) == ([1], True)


@pytest.mark.parametrize("fading_hz", [0, 0.02, 0.3])
def test_an_echo_that_comes_and_goes_raises_no_alert_and_is_forgotten(fading_hz):
    echo = Echo(
        delay_s=200e-9, amplitude=0.4, phase_rad=1, fading_hz=fading_hz, start_s=10, end_s=40
    )
    log = records(60, (1, 2), prn1={"echoes": [echo]}, settings={"integration_s": 2})
    assert alerted(log) == []
    # One that turns within the average is not in it, and shows as a blur.
    epochs = [select(log, "epoch", prn=1, t=t)[0] for t in (8, 30, 60)]
    assert [bool(one["echoes"] or one["echo_blur"] > 0.01) for one in epochs] == [0, 1, 0]
    assert all_clear_s(log, 1)[-1] == 60


def test_a_fault_under_a_standing_echo_alerts():
    echoes = [Echo(delay_s=200e-9, amplitude=0.4, phase_rad=1)]
    log = records(26, (1, 2, 3), prn1={"echoes": echoes, "threat": RINGING, "onset_s": 20})
    assert (alerted(log), times_s(log, "alert")[0] > 20) == ([1], True)


def test_a_repeater_withdraws_protection_while_it_is_on():
    copy = {"echoes": [Echo(delay_s=300e-9, amplitude=0.5, start_s=5, end_s=15)]}
    log = records(30, FIVE, **{f"prn{prn}": copy for prn in range(1, 5)})
    (event,) = select(log, "station", event="replica")
    assert (5 < event["t"] <= 11, alerted(log)) == (True, [])
    assert {5, 11, 12, 13, 14, 15, 30} & set(all_clear_s(log, 5)) == {5, 30}
