import copy
import json
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cdosqm
import stations
from cdosqm import ResponseChange, Threat, _native
from cdosqm._base.records import decode
from cdosqm._cli import main
from cdosqm._monitor.network.network import Network
from harness import column, select
from stations import alerted, lying, monitored, stating, unbounded, without

HAZARD = Threat(0, 15.2e6, 0.8e6)
NAMES = ["a", "b", "c"]
GROSS = {"threat": Threat(0.1)}
FAINT = {"threat": Threat(0, 16e6, 4.5e6)}  # for one station, at 34 dB-Hz
PEERS = {"front_end": None}
LONG_EPOCHS = {"integration_s": 2}  # half as many verdicts to work out


def logs_of(count, *arguments, **fields):
    """Of like stations, each with its own noise."""
    return [stations.records(*arguments, seed=seed, **fields) for seed in range(count)]


@pytest.fixture
def fuse(tmp_path):
    def call(*logs):
        paths = [stations.write(tmp_path / f"{k}.jsonl", log) for k, log in enumerate(logs)]
        assert main(["fuse", *paths, "--jsonl", str(tmp_path / "out"), "--force"]) == 0
        return stations.read(tmp_path / "out")

    return call


def test_the_noise_falls_with_the_number_of_stations_present(fuse):
    logs = [
        stations.records(12 if k else 6, (1,), seed=k, start_s=stations.START_S + k / 5)
        for k in range(4)
    ]
    records = fuse(*logs)
    for t, count in ((5, 4), (11, 3)):
        (epoch,) = select(records, "epoch", t=t, prn=1)
        assert (len(epoch["stations"]), epoch["state"], epoch["protected"]) == (
            count,
            "nominal",
            True,
        )
        own = [one for log in logs for one in select(log, "epoch", t=t, prn=1)]
        # Each station measures its own noise, so their weights differ a little.
        alone = column(own, "cdo_sigma")[:, 0].mean()
        assert epoch["cdo_sigma"][0] == pytest.approx(alone / count**0.5, rel=0.02)
    assert [record["seq"] for record in records] == list(range(len(records)))
    assert all(decode(json.dumps(record)) for record in records)


@pytest.mark.parametrize("release", [list, unbounded], ids=["this release", "an earlier one"])
def test_stations_together_catch_what_each_misses(fuse, release):
    logs = list(map(release, logs_of(8, 6, (2,), cn0_dbhz=34, prn2=FAINT, settings=LONG_EPOCHS)))
    assert [(monitored(log), alerted(log)) for log in logs] == [([2], [])] * 8
    (alert,) = select(fuse(*logs), "alert")
    assert (alert["prn"], alert["stations"]) == (2, [])
    assert alert["threat"]["fd_hz"] > 12e6


def narrow_and_weak():
    narrow = {"front_end": "butterworth:18M"}
    return logs_of(5, 5, (2,), cn0_dbhz=34, station=narrow, settings=narrow)


def test_stations_together_rule_out_what_none_can(fuse):
    logs = narrow_and_weak()
    assert not any(select(log, "epoch", t=5, protected=True) for log in logs)
    assert not select(fuse(*logs[:2]), "epoch", t=5, protected=True)
    assert select(fuse(*logs), "epoch", t=5, protected=True)


@pytest.mark.parametrize("limit_ns", [0, 10**400], ids=["none", "damaged"])
def test_one_station_that_cannot_size_a_lag_takes_no_protection_away(fuse, limit_ns):
    blind = copy.deepcopy(stations.records(5, (2,), 9))
    for epoch in select(blind, "epoch"):
        epoch["evidence"]["lag_limits_ns"] = [limit_ns, 0]
    assert select(fuse(*narrow_and_weak(), blind), "epoch", t=5, protected=True)


def test_wrong_evidence_of_one_station_neither_acquits_nor_condemns(fuse):
    faulty = logs_of(8, 6, (2,), cn0_dbhz=34, prn2=FAINT, settings=LONG_EPOCHS)
    liar = lying(stations.records(6, (2,), 9, settings=LONG_EPOCHS), 0)
    assert alerted(fuse(*faulty, liar)) == [2]
    assert not select(fuse(faulty[0], liar), "epoch", protected=True)
    records = fuse(*narrow_and_weak(), lying(stations.records(5, (2,), 9), 1))
    assert alerted(records) == []
    assert select(records, "epoch", t=5, protected=True)


@pytest.mark.parametrize("radio", ["hackrf:20M", "rtlsdr:2.4M"])
def test_a_narrow_station_takes_no_protection_away(fuse, radio):
    station = {"front_end": radio, "rate_hz": 1e6 * float(radio.split(":")[1][:-1])}
    narrow = stations.records(6, seed=9, cn0_dbhz=35, station=station, settings=PEERS)
    assert not select(narrow, "epoch", t=6, protected=True)
    records = fuse(*logs_of(2, 6), narrow)
    assert {(len(e["stations"]), e["protected"]) for e in select(records, "epoch")} == {(3, True)}


@pytest.mark.parametrize(
    ("count", "state"), [(1, "unmonitored"), (2, "unmonitored"), (3, "nominal")]
)
def test_one_station_cannot_condemn_a_satellite(fuse, count, state):
    logs = [stations.records(6, (2,), k, prn2={} if k else GROSS) for k in range(count)]
    assert alerted(logs[0]) == [2]
    records = fuse(*logs)
    assert not select(records, "alert")
    last = select(records, "epoch", prn=2)[-1]
    assert last["state"] == state
    assert last["suspect_station"].endswith("0.jsonl")
    told = [one["reason_code"] for one in select(records, "withdrawn")]
    assert (last["protected"], told) == (count == 3, ["one_station_only"] * (count < 3))


@pytest.mark.slow
def test_stations_that_cannot_see_a_fault_do_not_protect_against_it(fuse):
    """Behind their antennas, strong signals are of no use."""
    blind = {"station": {"antenna": "butterworth:8M:2"}, "settings": PEERS}
    ringing = {"threat": HAZARD, "onset_s": 4}
    logs = [
        stations.records(10, (1, 2, 3), seed, cn0_dbhz, prn1=ringing, **own)
        for seed, (cn0_dbhz, own) in enumerate([(52.3, blind), (52, {}), (44, blind)])
    ]
    assert [alerted(log) for log in logs] == [[], [1], []]
    epochs = select(fuse(*logs), "epoch", prn=1)
    assert [epoch["protected"] for epoch in epochs[5:]] == [False] * 5


def bounded(*bounds_m):
    """Logs of stations that state these bounds."""
    return list(map(stating, logs_of(len(bounds_m), 6), bounds_m))


def protection(records):
    last = select(records, "epoch", prn=1)[-1]
    assert last["protected"] == ("unprotected_reason_code" not in last)
    return last["error_bound_m"], last.get("unprotected_reason_code")


@pytest.mark.parametrize(
    ("bounds_m", "bound_m", "reason"),
    [
        ((0.5,), None, "too_few_stations"),
        ((0.5, 1.61), 1.61, None),
        ((0.5, 1.62), 1.62, "too_noisy"),
        ((3, 0.5, 1), 1, None),
        ((0.5, 4, 3), 3, "too_noisy"),
        ((0.5, None, None), None, "too_noisy"),
    ],
    ids=str,
)
def test_two_stations_must_agree_on_a_bound(fuse, bounds_m, bound_m, reason):
    assert protection(fuse(*bounded(*bounds_m))) == (bound_m, reason)


def test_a_bound_that_is_too_old_for_the_time_to_alert_does_not_count(fuse, tmp_path):
    first, second = bounded(0.5, 0.5)
    paths = [stations.write(tmp_path / name, log) for name, log in (("a", first), ("b", second))]
    assert main(["fuse", *paths, "--wait", "3", "--jsonl", str(tmp_path / "slow")]) == 0
    assert protection(stations.read(tmp_path / "slow")) == (None, "too_slow")


def test_a_requirement_of_the_network_is_met_from_the_stations_evidence(tmp_path, pytestconfig):
    """Their own bounds are for other threats."""
    requirement = pytestconfig.rootpath / "tests" / "released" / "8b2ad0f" / "requirement.toml"
    for logs, is_protected in (logs_of(2, 6), True), (bounded(0.5, 0.5), False):
        records = cdosqm.fuse(list(map(cdosqm.Log, logs)), requirement=requirement)
        assert select(records, "epoch")[-1]["protected"] == is_protected


@pytest.mark.parametrize(
    ("old", "bounds_m", "expected"),
    [(2, (), 1.61), (1, (0.5,), 1.61), (2, (3,), 1.61), (1, (0.5, 1), 1), (1, (3,), 3)],
    ids=str,
)
def test_an_earlier_releases_protection_is_a_bound_at_the_merr(fuse, old, bounds_m, expected):
    logs = bounded(*[0.5] * old, *bounds_m)
    earlier = [without(unbounded(log), "residual") for log in logs[:old]]
    assert protection(fuse(*earlier, *logs[old:]))[0] == expected


def test_stations_that_are_narrower_than_they_state_condemn_nothing(fuse):
    logs = logs_of(2, 3, station={"front_end": "butterworth:19M"})
    assert [alerted(log) for log in logs] == [[], []]
    assert alerted(fuse(*logs)) == []


def test_a_payload_that_differs_by_design_is_not_condemned_by_numbers(fuse):
    logs = logs_of(6, 4, (123,), prn123={"payload": "butterworth:5M:4"}, settings=LONG_EPOCHS)
    records = fuse(*logs)
    assert (monitored(records), alerted(records), select(records, "withdrawn")) == ([123], [], [])


def with_a_passing_hazard(duration_s, seed, mhz, changes=(), cn0_dbhz=42, ends_s=5, prns=(2,)):
    return stations.records(
        duration_s,
        prns,
        seed,
        cn0_dbhz,
        {"front_end": f"butterworth:{mhz}M:6", "changes": changes},
        prn2={"threat": HAZARD},
        threats_end_s=ends_s,
        settings=LONG_EPOCHS | {"smoothing_s": 4, "front_end": f"butterworth:{mhz}M:6"},
    )


def changes_of(logs):
    records = [one for one in cdosqm.fuse(list(map(cdosqm.Log, logs))) if one.get("prn") == 2]
    last = select(records, "epoch")[-1]
    assert last["utc"] == max(log[-1]["utc"] for log in logs)
    return [one["type"] for one in records if one["type"] in ("alert", "clear")]


@pytest.mark.parametrize(
    ("after_mhz", "clears"),
    [((24, 24, None, None), True), ((12, 12, 12, 12), False), ((None, None, 12, 12), False)],
    ids=["the narrow leave", "all narrow", "the wide leave"],
)
@pytest.mark.parametrize("is_pooled", [False, True], ids=["the stations' alert", "its own"])
@pytest.mark.slow
def test_an_alert_clears_only_where_its_fault_would_show(after_mhz, clears, is_pooled):
    """At 5 s the fault ends, or else only narrow stations stay. None is one that stops then."""

    def log(seed, before, after):
        narrower = after and after != before
        changes = [ResponseChange(at_s=5, front_end=f"butterworth:{after}M")] if narrower else []
        records = with_a_passing_hazard(
            36 if after else 5, seed, before, changes, ends_s=5 if clears else None
        )
        for epoch in select(records, "epoch", state="alert") if is_pooled else ():
            epoch.update(fot=0.9, state="nominal", error_bound_m=9)
        return without(records, "alerts") if is_pooled else records

    assert changes_of(list(map(log, range(4), (24, 24, 12, 12), after_mhz))) == [
        "alert",
        *["clear"] * clears,
    ]


@pytest.mark.slow
def test_an_alert_does_not_clear_because_the_wide_stations_fade():
    network = [(24, [(5, 45), (6, 29)])] * 2 + [(12, 45)] * 2
    logs = [
        with_a_passing_hazard(26, seed, mhz, cn0_dbhz=cn0_dbhz, ends_s=None)
        for seed, (mhz, cn0_dbhz) in enumerate(network)
    ]
    assert changes_of(logs) == ["alert"]


def test_a_satellite_is_not_blamed_for_its_deformed_peer(fuse):
    ringing, settings = {"threat": Threat(0, 14e6, 3e6)}, PEERS | {"integration_s": 0.25}
    logs = logs_of(16, 0.25, (1, 2, 3), cn0_dbhz=36, prn2=ringing, settings=settings)
    assert alerted(fuse(*logs)) == [2]


def with_a_jump(seed, prn, **fields):
    """Simulated epochs have no tracker, so its alert is put in."""
    log = stations.records(8, (1, 2), seed, **fields)
    for epoch in select(log, "epoch", prn=prn)[2:]:
        epoch["state"] = "alert"
    for heartbeat in select(log, "heartbeat")[2:]:
        heartbeat.update(alerts=[f"L1CA.{prn}"], missing=["L1CA.7"])
    last = select(log, "epoch", t=3)[-1]
    alert = {name: last[name] for name in ("v", "seq", "station", "t", "utc", "signal")}
    alert |= {"type": "alert", "prn": prn, "fot": 4.0, "metric": "code_jump", "threat": None}
    log.insert(log.index(last) + 1, alert | {"reason": "it jumped", "reason_code": "code_jump"})
    return log


@pytest.mark.parametrize("prn", [2, 9])  # 9 has no epochs
def test_a_tracking_alert_of_two_stations_is_the_networks(fuse, prn):
    records = fuse(with_a_jump(0, prn), with_a_jump(1, prn))
    (alert,) = select(records, "alert")
    assert (alert["prn"], alert["reason_code"]) == (prn, "code_jump")
    last = select(records, "heartbeat")[-1]
    assert (last["alerts"], last["missing"]) == ([f"L1CA.{prn}"], ["L1CA.7"])


def test_a_silent_stations_old_tracking_alert_confirms_no_new_one(fuse):
    def fused(later_s):
        second = with_a_jump(1, 2, start_s=stations.START_S + later_s)
        return fuse(with_a_jump(0, 2), second, stations.records(30, (1, 2), 2))

    assert alerted(fused(0)) == [2]
    records = fused(20)
    assert alerted(records) == []
    assert select(records, "epoch", prn=2, t=25)[0]["suspect_station"].endswith("1.jsonl")


def test_a_tracking_alert_of_one_station_in_two_protects_nothing(fuse):
    records = fuse(with_a_jump(0, 2), stations.records(8, (1, 2), 1))
    assert not select(records, "alert")
    assert select(records, "epoch", prn=2)[-1]["reason_code"] == "one_station_only"


def test_a_fault_behind_the_data_adds_up_whatever_each_carrier_loops_sign(fuse):
    by_sign = {-1: [], 1: []}
    for log in logs_of(
        8,
        6,
        (2,),
        cn0_dbhz=34,
        prn2={"threat": Threat(0.02), "behind_data": True},
        settings=LONG_EPOCHS,
    ):
        lag = select(log, "epoch")[-1]["evidence"]["lags_ns"][1]
        by_sign[np.sign(lag)].append(log)
    assert min(map(len, by_sign.values())) >= 2
    (alert,) = select(fuse(*by_sign[-1], *by_sign[1]), "alert")
    assert (alert["prn"], alert["edges"]) == (2, "sent")
    assert len(alert["stations"]) < 2


def drive(schedule, duration_s=30, paused_s=(0, 0), utc_s=None):
    """`schedule` holds (arrival time, source, record). Gives (time, record) for what comes out."""
    network, waiting, out = (
        Network(NAMES, "net", 1.0, 0.0, utc_s=utc_s and (lambda: utc_s + now_s)),
        sorted(schedule, key=lambda x: x[0]),
        [],
    )
    for now_s in np.arange(0, duration_s, 0.1):
        if paused_s[0] <= now_s < paused_s[1]:
            continue
        for _ in range(20):  # it can read only so fast
            if waiting and waiting[0][0] <= now_s:
                network.add(*waiting.pop(0)[1:], now_s)
        out += [(now_s, record) for record in network.advance(now_s)]
    return out


def arriving(name, delay_s=0.0, duration_s=28, **settings):
    return [
        (r["t"] + delay_s, name, r)
        for r in stations.records(duration_s, (1,), seed=ord(name), **settings)
    ]


@pytest.mark.parametrize(
    ("third", "health", "present"),
    [
        (lambda: [], "silent", 2),
        (lambda: arriving("c", duration_s=5), "silent", 2),
        (lambda: arriving("c", 0.6), "live", 3),
        (lambda: arriving("c", 8), "late", 2),
        (lambda: arriving("c", 0.1, start_s=stations.START_S + 1e6), "early", 2),
        (
            lambda: arriving("c", duration_s=5) + arriving("c", 12, start_s=stations.START_S + 12),
            "live",
            3,
        ),
        (lambda: arriving("c", 0.1, 5, start_s=None) + arriving("c", 12, start_s=None), "live", 3),
    ],
    ids=["absent", "dies", "slow", "late", "wrong clock", "restarts", "restarts without utc"],
)
def test_a_third_station_never_stalls_the_verdict(third, health, present):
    out = drive(arriving("a") + arriving("b") + third(), 26)
    epochs = [(now_s, record) for now_s, record in out if record["type"] == "epoch"]
    assert [record["t"] for _, record in epochs][:24] == list(range(1, 25))
    assert max(now_s - record["t"] for now_s, record in epochs) < 1.3
    assert len(epochs[-1][1]["stations"]) == present
    assert select([record for _, record in out], "heartbeat")[-1]["stations"]["c"] == health


def test_a_network_whose_stations_all_stop_says_that_it_has_lost_the_satellite():
    out = drive([entry for name in NAMES for entry in arriving(name, duration_s=5)], 12)
    assert [now_s < 8.5 for now_s, record in out if record["type"] == "lost"] == [True]


def protected_times_s(out):
    """When each all clear was published, and the time of its epoch."""
    return [(now_s, one["t"]) for now_s, one in out if one.get("protected")]


def test_epochs_that_are_read_late_protect_nothing_and_the_lag_is_told():
    out = drive([entry for name in NAMES for entry in arriving(name)], 27, paused_s=(4.5, 22))
    assert max(now_s - t_s for now_s, t_s in protected_times_s(out)) < 4
    assert protected_times_s(out)[-1][1] == 26
    beats = select([record for _, record in out], "heartbeat")
    assert max(beat["lag_s"]["a"] or 0 for beat in beats) > 10 > beats[-1]["lag_s"]["a"]
    assert any("a is late, by" in one.get("detail", "") for _, one in out)


@pytest.mark.parametrize(("delay_s", "is_protected"), [(0.2, True), (18, False)])
def test_a_delay_that_all_stations_share_shows_against_the_computers_clock(delay_s, is_protected):
    schedule = [entry for name in NAMES for entry in arriving(name, duration_s=5)]
    out = drive(schedule, 7, utc_s=stations.START_S + delay_s)
    assert select([record for _, record in out], "epoch")
    assert bool(protected_times_s(out)) == is_protected


def test_a_clock_that_is_ahead_is_named_and_its_old_epochs_do_not_count():
    ahead = arriving("c", start_s=stations.START_S + 18)
    unsure = arriving("b")
    stating([record for _, _, record in unsure], 3)
    out = drive(arriving("a") + unsure + ahead, 26)
    assert len(select([record for _, record in out], "epoch")[-1]["stations"]) == 3
    assert not protected_times_s(out)
    (event,) = select([record for _, record in out], "station", event="clock")
    assert event["detail"].startswith("c is early: its clock is 1")


@pytest.mark.parametrize("ahead_s", [18, 3600])
def test_a_clock_that_is_ahead_does_not_hold_the_network_after_an_outage(ahead_s):
    returning = [entry for entry in arriving("b") if not 5 < entry[0] < 10]
    out = drive(arriving("a") + returning + arriving("c", start_s=stations.START_S + ahead_s), 16)
    assert protected_times_s(out)[-1][0] > 14


def test_a_station_with_long_epochs_neither_slows_the_others_nor_hides_their_loss(fuse):
    early = {"start_s": stations.START_S - 5, "settings": {"integration_s": 5}}
    logs = logs_of(2, 14, (1,), prn1={"set_s": 6.3})
    records = fuse(*logs, stations.records(5, (1,), 2, **early))
    assert len(select(records, "epoch", protected=True)) >= 4
    assert [one["reason_code"] for one in select(records, "withdrawn")] == ["vanished"]


def test_a_log_without_utc_does_not_make_two_runs_of_one_station_confirm_each_other(fuse):
    runs = [
        stations.records(4, (1,), k, start_s=stations.START_S + 9 * k, prn1=GROSS) for k in (0, 1)
    ]
    other = stations.records(4, (1,), 2, start_s=None, settings={"station": "other"})
    assert alerted(fuse(*runs, other)) == []


def judged(*stretches):
    """The withdrawal after each stretch: seconds, what a station says, and two others' bound."""
    judge, t_s, withdrawals = _native.Judge(2), 0, []
    quiet = _native.Observation(untested=None, rules_out_suspicion=True)
    for seconds, seen, bound_m in stretches:
        findings = [_native.Finding(k, quiet, bound_m, 1) for k in (1, 2)]
        for _ in range(seconds):
            t_s += 1
            judge.judge(
                [_native.Finding(0, _native.Observation(**seen)), *findings], None, 2, 1, t_s
            )
        withdrawals.append(judge.verdict.withdrawal)
    return withdrawals


def test_a_blockage_that_was_overruled_does_not_silence_the_same_stations_alert():
    blocked, alerting = {"suspicion": "vanished"}, {"has_standing_fault": True}
    stretches = (12, blocked, 1), (2, blocked, 3), (1, alerting, 3)
    assert judged(*stretches) == [None, None, "one_station_only"]


def test_stations_that_cannot_see_a_fault_do_not_reinstate_when_its_witness_dies():
    stretches = (1, {"has_standing_fault": True}, 3), (20, {}, 3), (1, {}, 1)
    assert judged(*stretches) == ["one_station_only", "one_station_only", None]


def test_one_station_at_two_endpoints_counts_once():
    schedule = arriving("a", duration_s=5)
    out = [one for _, one in drive(schedule + [(t, "b", one) for t, _, one in schedule], 7)]
    assert [one["stations"] for one in select(out, "epoch")] == [["a"]] * 5
    assert "b" not in select(out, "heartbeat")[-1]["stations"]


@pytest.mark.parametrize(("count", "expected"), [(1, []), (2, ["vanished"]), (3, ["vanished"])])
@pytest.mark.parametrize("release", [list, unbounded], ids=["this release", "an earlier one"])
def test_a_sudden_loss_is_withdrawn_unless_the_other_stations_protect(
    fuse, count, expected, release
):
    logs = [
        stations.records(8, (1, 2), k, prn2={"set_s": 4} if k < count else {}) for k in range(3)
    ]
    told = select(fuse(*map(release, logs)), "withdrawn")
    assert [one["reason_code"] for one in told] == expected
    assert all(len(one["lost_suddenly_at"]) == count for one in told)


def test_an_old_alert_sent_again_does_not_move_a_stations_clock():
    schedule = arriving("a", start_s=None) + arriving("b", start_s=None)
    old = select([record for _, _, record in schedule], "epoch", t=2)[0] | {"type": "alert"}
    out = [record for _, record in drive([*schedule, (15.5, "a", old)], 26)]
    assert {len(epoch["stations"]) for epoch in select(out, "epoch")[1:]} == {2}


@pytest.mark.parametrize(
    ("reason", "protected"), [("too_noisy", True), ("narrower_than_assessed", False)]
)
def test_more_stations_that_state_no_bound_make_up_for_noise_alone(fuse, reason, protected):
    logs = list(map(unbounded, logs_of(5, 6, prn1={"cn0_dbhz": 38})))
    for log in logs:
        for epoch in select(log, "epoch", prn=1):
            epoch.update(protected=False, hazard_gain=1, unprotected_reason_code=reason)
            epoch["unprotected_reason"] = _native.reason_words()[reason]
    for heard in logs, [without(log, "unprotected_reason_code") for log in logs]:
        assert select(fuse(*heard), "epoch", prn=1)[-1]["protected"] == protected


def test_stations_that_have_not_looked_since_cannot_overrule_one_that_has(fuse):
    faulty = GROSS | {"onset_s": 5}
    logs = [stations.records(5 if k else 6, (2,), k, prn2=faulty) for k in range(3)]
    assert select(fuse(*logs), "epoch", prn=2)[-1]["state"] == "unmonitored"


def test_a_satellite_that_the_stations_stop_testing_is_lost_at_once(fuse):
    logs = bounded(0.5, 0.5, 0.5)
    for epoch in (one for log in logs for one in select(log, "epoch", prn=1)[3:]):
        epoch.update(state="unmonitored", fot=None, error_bound_m=None, protected=False)
        del epoch["evidence"]
    records = fuse(*logs)
    *_, epoch, lost = (record for record in records if record.get("prn") == 1)
    assert [(r["type"], r["t"]) for r in (epoch, lost)] == [("epoch", 3), ("lost", 4)]
    assert lost["reason_code"] == "no_station"


def test_one_station_alone_protects_nothing(fuse):
    (log,) = bounded(0.5)
    codes = {epoch["unprotected_reason_code"] for epoch in select(fuse(log), "epoch")}
    assert codes == {"too_few_stations"}


def test_one_station_cannot_acquit_a_satellite(fuse):
    logs = logs_of(2, 8, (2,), cn0_dbhz=42, prn2={"threat": Threat(0.03)})
    assert [alerted(log) for log in logs] == [[2], [2]]
    assert alerted(fuse(*logs, stations.records(8, (2,), 2, 56))) == [2]


def test_an_alert_taken_from_two_stations_clears_after_theirs(fuse):
    passing = {"prn2": {"threat": Threat(0.03)}, "threats_end_s": 5, "settings": LONG_EPOCHS}
    logs = logs_of(2, 36, (2,), cn0_dbhz=42, **passing)
    records = fuse(*logs, stations.records(36, (2,), 2, 56, settings=LONG_EPOCHS))
    (alert,), (clear,) = select(records, "alert"), select(records, "clear")
    assert len(alert["stations"]) == 2
    assert clear["utc"] > max(select(log, "clear")[0]["utc"] for log in logs)


def test_a_new_network_takes_up_an_alert_that_its_stations_hold_on_a_satellite_in_view(fuse):
    logs = logs_of(3, 14, (2,), prn2=GROSS, threats_end_s=5)
    assert [log[-1]["alerts"] for log in logs] == [["L1CA.2"]] * 3
    assert alerted(fuse(*([one for one in log if one["t"] > 10] for log in logs))) == [2]


def test_an_alert_stands_while_two_stations_hold_it(fuse):
    logs = logs_of(4, 14, (2,), settings=LONG_EPOCHS)
    for log in logs[:2]:
        for record in log:
            record.update(state="alert", alerts=["L1CA.2"])
    records = fuse(*logs)
    assert (alerted(records), select(records, "clear")) == ([2], [])


@pytest.mark.slow
def test_a_wrong_clock_does_not_keep_a_faulty_satellite_protected(fuse):
    faulty = {"threat": HAZARD, "onset_s": 20}
    logs = [
        stations.records(30, (2,), k, cn0_dbhz, prn2=faulty, start_s=stations.START_S + ahead_s)
        for k, (cn0_dbhz, ahead_s) in enumerate([(50, 0), (38, 0), (56, 18)])
    ]
    records = fuse(*logs)
    assert select(records, "epoch", protected=True)
    epochs = [one for one in select(records, "epoch") if 26 <= one["t"] <= 30]
    assert [one["state"] == "nominal" and one["protected"] for one in epochs] == [False] * 5


JUNK = st.sampled_from(
    [None, True, -1, 0, 1e308, 10**400, "x", "", [], [None] * 24, [1e9] * 24, [[0]] * 8, {}]
)


@settings(max_examples=120)
@given(index=st.integers(0, 5), field=st.integers(0, 40), value=JUNK)
def test_a_garbled_station_costs_only_its_own_records(index, field, value):
    schedule = arriving("c", duration_s=2)
    record = schedule[index][2]
    record[sorted(record)[field % len(record)]] = value
    schedule = [(t, name, decode(json.dumps(r))) for t, name, r in schedule]
    out = [record for _, record in drive(arriving("a", 0, 2) + arriving("b", 0, 2) + schedule, 4.5)]
    json.dumps(out, allow_nan=False)
    assert [epoch["state"] for epoch in select(out, "epoch", prn=1)][:2] == ["nominal"] * 2


@given(field=st.integers(0, 8), place=st.integers(0, 1), value=JUNK)
def test_garbled_evidence_costs_only_its_own_epoch(field, place, value):
    schedule = arriving("c", duration_s=2)
    evidence = select([record for _, _, record in schedule], "epoch")[0]["evidence"]
    name = sorted(evidence)[field]
    evidence[name] = [value, *evidence[name][1:]] if place and name != "fill" else value
    out = [record for _, record in drive(arriving("a", 0, 2) + arriving("b", 0, 2) + schedule, 4.5)]
    json.dumps(out, allow_nan=False)
    assert [epoch["protected"] for epoch in select(out, "epoch")] == [True] * 2


@pytest.fixture
def case(cases):
    return lambda name: sorted((cases / "de3c805" / "network" / name).iterdir())


@pytest.mark.parametrize(
    ("name", "prn", "last_protected_s"),
    [
        ("overruled", 2, 4),
        ("cleared", 2, 0),
        ("clock", 3, 26),
        ("only_faulty", 3, 8),
        ("apart", 3, 0),
    ],
)
def test_logs_that_an_earlier_release_got_wrong(case, name, prn, last_protected_s):
    records = cdosqm.fuse(case(name))
    assert (alerted(records), select(records, "clear")) == ([prn], [])
    protected = select(records, "epoch", prn=prn, protected=True)
    assert max((epoch["t"] for epoch in protected), default=0) == last_protected_s
    assert bool(select(records, "station", event="no_common_time")) == (name == "apart")


def test_rotated_parts_and_copies_are_one_station(case, tmp_path):
    parts = case("parts")
    records = cdosqm.fuse([*parts, *(shutil.copy(one, tmp_path) for one in parts[-2:])])
    assert [len(epoch["stations"]) for epoch in select(records, "epoch")] == [1] * 225
    assert not select(records, "alert")
    assert [one["prn"] for one in select(records, "withdrawn")] == [3]


@pytest.mark.slow
def test_station_processes_and_fuse_over_sockets():
    import network

    outcome = network.run(4e6, Threat(0.04), 34, times_s=(3, 5, 8))
    assert outcome.network_alerts == [network.BAD_PRN]
    assert outcome.stations_by_epoch[-3:] == [3, 3, 3]
    assert min(outcome.stations_by_epoch[3:]) == 2
