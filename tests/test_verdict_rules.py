"""The particular rules of docs/detection.md and docs/multipath.md, and their reason codes."""

import numpy as np
import pytest

from cdosqm import Echo, ResponseChange, Scenario, Threat
from harness import column, select, sky, watch_epochs
from stations import MODEL, alerted, faulty, records

GROSS, RINGING, DAMPED = Threat(0.1), Threat(0, 7e6, 2.8e6), Threat(0, 12e6, 8e6)
THREE, FIVE = (1, 2, 3), (1, 2, 3, 4, 5)
PEERS = {"front_end": None}
NARROWS = {"changes": [ResponseChange(at_s=5, front_end="butterworth:12M")]}


def why(epoch):
    """The reason why it was not tested, or else not protected. None if it is protected."""
    return epoch.get("reason_code") or epoch.get("unprotected_reason_code")


def reasons(log, **fields):
    return [why(epoch) for epoch in select(log, "epoch", **fields)]


def times_s(log, reason, prn):
    return [epoch["t"] for epoch in select(log, "epoch", prn=prn) if why(epoch) == reason]


def events(log):
    return [event["event"] for event in select(log, "station")]


# The comparison with a reference.


def test_two_satellites_have_no_reference():
    assert reasons(records(1, (1, 2), settings=PEERS)) == ["no_reference"] * 2


def test_two_against_two_is_no_majority():
    log = records(6, settings=PEERS, **faulty([1, 2], RINGING, 3))
    assert (reasons(log, t=3), reasons(log, t=6)) == ([None] * 4, ["no_majority"] * 4)


def test_a_satellite_in_alert_is_no_peer_and_one_peer_is_too_few():
    log = records(3, THREE, settings=PEERS, **faulty([1], GROSS))
    assert column(select(log, "epoch", t=3), "peers").tolist() == [2, 1, 1]
    assert reasons(log, t=3)[1:] == ["too_few_peers"] * 2


def test_one_that_stands_out_through_a_single_peer_is_not_blamed_at_first():
    own = {"prn3": {"cn0_dbhz": 34}} | faulty([1], Threat(0, 15.2e6, 0.8e6))
    log = records(3, THREE, cn0_dbhz=38, settings=PEERS, **own)
    first, *_, last = select(log, "epoch", prn=1)
    assert (first["state"], why(first), last["state"]) == (
        "unmonitored",
        "one_against_one",
        "alert",
    )


def test_a_healthy_minority_becomes_the_reference_of_a_hazardous_majority():
    log = records(1, settings=PEERS, **faulty(THREE, RINGING))
    assert (alerted(log), reasons(log, prn=4)) == ([1, 2, 3], ["doubtful_majority"])


def test_a_model_stays_in_use_while_one_satellite_fits_it():
    log = records(3, **faulty(THREE, RINGING))
    assert (alerted(log), events(log)) == ([1, 2, 3], [])
    assert select(log, "epoch", prn=4, t=3, state="nominal", peers=None)


def test_satellites_that_all_leave_the_model_are_compared_with_each_other():
    log = records(25, station={"front_end": "butterworth:22M"})
    assert events(log) == ["reference"]
    assert len(select(log, "epoch", t=25, peers=3, unprotected_reason_code="off_nominal")) == 4


def test_an_sbas_satellite_is_no_peer_and_may_be_unlike_the_others():
    log = records(3, (1, 2, 3, 123), settings=PEERS, **faulty([123], GROSS))
    assert reasons(log, t=3) == [None, None, None, "unlike_payload"]
    assert select(records(1, (1, 2, 3, 123), settings=PEERS), "epoch", prn=1)[0]["peers"] == 2


# What all satellites show together.


def test_one_that_stayed_as_it_was_is_not_blamed_when_the_majority_moves():
    """Its natural lag keeps it from passing for the receiver's own shape."""
    log = records(8, FIVE, settings=PEERS, prn5={"lag_s": 14e-9}, **faulty(range(1, 5), RINGING, 4))
    assert "majority_moved" in reasons(log, prn=5)
    assert 5 not in alerted(log)


def test_one_that_rises_after_a_change_waits_for_the_others_averages():
    log = records(14, FIVE, cn0_dbhz=52, station=NARROWS, prn5={"rise_s": 5.2})
    waited_s = times_s(log, "rose_after_change", 5)
    assert waited_s and max(waited_s) <= 9
    assert select(log, "epoch", prn=5, t=14, state="nominal")


def test_a_slight_excess_just_after_a_change_of_filter_is_excused_for_four_seconds():
    station = {"changes": [ResponseChange(at_s=5, front_end="butterworth:8M")]}
    log = records(14, FIVE, cn0_dbhz=52, station=station, **faulty([1], Threat(0.025), 5))
    excused_s = column(select(log, "epoch", reason_code="filter_changed"), "t")
    assert len(excused_s) > 0 and excused_s.min() > 5 and excused_s.max() <= 9
    assert alerted(log) == [1]


def test_a_common_change_of_shape_is_held_against_all_for_600_s():
    away = [(60, 54), (60.01, 0), (590, 0), (590.01, 54)]  # which saves time
    settings = PEERS | {"integration_s": 10}
    log = records(650, THREE, cn0_dbhz=away, settings=settings, **faulty(THREE, DAMPED, 20))
    (event,) = select(log, "station", event="shape")
    assert event["t"] == 30
    assert times_s(log, "shape_changed", 1) == [30, 40, 50, 60, 600, 610, 620, 630]
    assert select(log, "epoch", prn=1, t=650, state="nominal")


def test_protection_returns_when_the_common_shape_does():
    log = records(25, settings=PEERS, threats_end_s=10, **faulty(range(1, 5), DAMPED, 5))
    assert [reasons(log, t=t) for t in (5, 10, 25)] == [
        [None] * 4,
        ["shape_changed"] * 4,
        [None] * 4,
    ]


# The signal's path.


def test_peers_whose_common_shape_is_hazardous_are_not_credible():
    log = records(3, settings=PEERS, **faulty(range(1, 5), RINGING))
    assert reasons(log) == ["reference_not_credible"] * 12
    assert {epoch["credible"] for epoch in select(log, "epoch")} == {False}


def test_one_satellite_takes_time_to_show_its_path():
    epochs = select(records(20, (1,), cn0_dbhz=43), "epoch")
    assert (why(epochs[0]), why(epochs[-1])) == ("unknown_path", None)
    assert epochs[0]["hazard_gain"] < 0.7 < epochs[-1]["hazard_gain"]


def test_a_named_path_is_never_replaced_and_a_worse_one_lowers_the_gain():
    station = {"changes": [ResponseChange(at_s=10, antenna="butterworth:14M:2")]}
    log = records(20, cn0_dbhz=52, station=station)
    assert {setup["front_end"] for setup in select(log, "setup")} == {MODEL}
    before, after = (select(log, "epoch", prn=1, t=t)[0] for t in (10, 20))
    assert (why(before), why(after)) == (None, "unknown_path")
    assert after["hazard_gain"] < 0.5 * before["hazard_gain"]


def test_a_path_that_was_not_named_follows_the_edges():
    station = {"antenna": "butterworth:8M:2"}
    (setup,) = select(records(1, THREE, 0, 52.3, station, settings=PEERS), "setup")
    antenna, receiver = setup["front_end"].split("+")
    assert float(antenna.split(":")[1].removesuffix("M")) == pytest.approx(8, rel=0.1)
    assert receiver == MODEL


@pytest.mark.parametrize(("mhz", "reason"), [(23, None), (19, "narrower_than_assessed")])
def test_the_measured_band_must_be_near_the_plans(mhz, reason):
    assert reasons(records(4, station={"front_end": f"butterworth:{mhz}M"}), t=4) == [reason] * 4


def test_a_weak_satellite_is_too_noisy():
    assert reasons(records(4, prn1={"cn0_dbhz": 36}), t=4) == ["too_noisy", None, None, None]


def test_the_papers_metrics_become_too_slow_as_their_average_grows():
    log = records(40, (1,), cn0_dbhz=60, settings={"metrics": "paper8"})
    assert (reasons(log)[0], reasons(log)[-1]) == (None, "too_slow")


# Echoes.


@pytest.mark.parametrize(("delay_s", "lasts_s"), [(30e-9, 300), (200e-9, 0)])
def test_only_a_near_echo_that_vanishes_withdraws_protection_for_300_s(delay_s, lasts_s):
    echoed = {"echoes": [Echo(delay_s=delay_s, amplitude=0.4, end_s=10)]}
    log = records(lasts_s + 30, (1,), cn0_dbhz=52, prn1=echoed, settings={"integration_s": 2})
    hidden_s = [t for t in times_s(log, "echo_could_hide", 1) if 16 < t <= lasts_s + 10]
    assert hidden_s == list(range(18, lasts_s + 12, 2))
    assert {why(epoch) for epoch in select(log, "epoch") if epoch["t"] > lasts_s + 16} == {None}


def test_an_echo_is_taken_out_of_the_residual():
    log = records(8, (1,), cn0_dbhz=56, prn1={"echoes": [Echo(delay_s=60e-9, amplitude=0.4)]})
    epochs = select(log, "epoch")
    assert np.abs(column(epochs, "echo_bias").mean(axis=0)).max() > 0.2
    assert np.abs(column(epochs, "residual").mean(axis=0)).max() < 0.03
    # 8 % of the echo, in units of the prompt correlator, to which the echo adds.
    assert epochs[-1]["echo_sigma"] == pytest.approx(0.08 * 0.4 / 1.4, rel=0.15)


def test_only_an_echo_that_turns_is_allowed_to_blur_the_edge():
    still, turning = (
        {"echoes": [Echo(delay_s=60e-9, amplitude=0.4, fading_hz=hz)]} for hz in (0, 1)
    )
    log = records(4, (1, 2), cn0_dbhz=54, prn1=still, prn2=turning)
    blurs = column(select(log, "epoch", t=4), "echo_blur")
    assert blurs[0] < 0.005 < 0.03 < blurs[1]


@pytest.mark.parametrize(("count", "reason"), [(2, None), (3, "replica")])
def test_a_replica_needs_more_than_half_of_the_satellites(count, reason):
    copy = {"echoes": [Echo(delay_s=300e-9, amplitude=0.5)]}
    log = records(3, FIVE, **{f"prn{prn}": copy for prn in range(1, count + 1)})
    assert reasons(log, prn=5, t=3) == [reason]


def test_an_inverted_echo_that_outgrows_a_boc_peak_is_taken_for_the_main_peak():
    echo = Echo(delay_s=490e-9, amplitude=1.5, phase_rad=np.pi, start_s=1)
    scenario = Scenario(satellites=sky(1, "B1C", 50, prn1={"echoes": [echo]}), duration_s=2)
    (lost,) = select(watch_epochs(scenario, front_end=MODEL), "lost")
    assert lost["reason_code"] == "side_peak"


# The averages.


def test_the_smoother_is_a_mean_for_100_s_and_then_forgets():
    log = records(200, (1,), settings={"integration_s": 2}, **faulty([1], Threat(0.008), 120))
    epochs, expected = select(log, "epoch"), 0
    for count, cdo in enumerate(column(epochs, "cdo_falling"), start=1):
        expected += (cdo - expected) / min(count, 50)
    assert epochs[-1]["smoothed"][12:20] == pytest.approx(expected, abs=2e-3)
    assert np.abs(column(epochs, "cdo_falling").mean(axis=0) - expected).max() > 0.02


def test_the_fast_average_raises_an_alert_and_the_smoothed_one_holds_it():
    fault = {"threats_end_s": 25} | faulty([1], GROSS, 20)
    held, forgotten = (records(45, (1,), settings={"smoothing_s": s}, **fault) for s in (100, 0))
    assert [(one["t"], one["window"]) for one in select(held, "alert")] == [(21, "fast")]
    assert select(held, "epoch")[-1]["fot"] > 0.8 and not select(held, "clear")
    assert column(select(forgotten, "clear"), "t").tolist() == [35]


@pytest.mark.parametrize(("absent_s", "clears_s"), [(19, []), (22, [37])])
def test_an_absence_of_over_20_s_starts_the_averages_afresh(absent_s, clears_s):
    """The fault ends meanwhile, but an average that is kept still holds it."""
    away = [(5, 50), (5.01, 0), (5 + absent_s, 0), (5.01 + absent_s, 50)]
    log = records(45, (1,), prn1={"threat": GROSS, "cn0_dbhz": away}, threats_end_s=10)
    assert (alerted(log), column(select(log, "clear"), "t").tolist()) == ([1], clears_s)
