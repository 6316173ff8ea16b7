import json
import time
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cdosqm
import stations
from cdosqm import Threat
from cdosqm._base.records import decode
from cdosqm._base.times import utc_text
from cdosqm._cli import main
from cdosqm._monitor.network.network import Network
from cdosqm._outputs.broadcast import Broadcast
from cdosqm._outputs.subscription import Subscriptions
from harness import select

HAZARD = Threat(0, 15.2e6, 0.8e6)
NAMES = ["a", "b", "c"]


def deformed(scale=1.0):
    return lambda prn, t: {"bias": scale * stations.bias(HAZARD) if prn == 2 else 0}


@pytest.fixture
def fuse(tmp_path):
    def call(*logs):
        paths = [stations.write(tmp_path / f"{k}.jsonl", log) for k, log in enumerate(logs)]
        assert main(["fuse", *paths, "--jsonl", str(tmp_path / "out"), "--force"]) == 0
        return stations.read(tmp_path / "out")

    return call


def test_the_noise_falls_with_the_number_of_stations_present(fuse):
    logs = [
        stations.records(12 if k else 6, seed=k, start_s=stations.START_S + k / 5) for k in range(4)
    ]
    records = fuse(*logs)
    alone = select(logs[0], "epoch")[0]["cdo_sigma"][0]
    for t, count in ((5, 4), (11, 3)):
        (epoch,) = select(records, "epoch", t=t, prn=1)
        assert (len(epoch["stations"]), epoch["state"], epoch["protected"]) == (
            count,
            "nominal",
            True,
        )
        assert epoch["cdo_sigma"][0] == pytest.approx(alone / count**0.5, rel=1e-3)
    assert [record["seq"] for record in records] == list(range(len(records)))
    assert all(decode(json.dumps(record)) for record in records)


def test_stations_together_catch_what_each_misses(fuse):
    logs = [stations.records(20, change=deformed(), seed=k, cn0_dbhz=29) for k in range(5)]
    assert all((epoch["fot"] or 0) < 1 for epoch in select(fuse(logs[0]), "epoch"))
    assert [alert["prn"] for alert in select(fuse(*logs), "alert")] == [2]


@pytest.mark.parametrize(
    ("count", "state"), [(1, "unmonitored"), (2, "unmonitored"), (3, "nominal")]
)
def test_one_station_cannot_condemn_a_satellite(fuse, count, state):
    logs = [stations.records(30, change=None if k else deformed(20), seed=k) for k in range(count)]
    records = fuse(*logs)
    assert not select(records, "alert")
    last = select(records, "epoch", prn=2)[-1]
    assert last["state"] == state
    assert last["suspect_station"].endswith("0.jsonl")


def test_stations_that_cannot_see_a_fault_do_not_protect_against_it(fuse):
    def log(seed, cn0_dbhz, gain):
        bias = gain * stations.bias(Threat(0, 7e6, 2.8e6))
        return stations.records(
            10,
            (1,),
            lambda _, t: {"hazard_gain": gain, "bias": bias * (t > 4)},
            seed,
            cn0_dbhz=cn0_dbhz,
        )

    epochs = select(fuse(log(0, 52.3, 0.02), log(1, 52, 1), log(2, 44, 0.02)), "epoch")
    assert [epoch["protected"] for epoch in epochs] == [False] * 10


def test_a_payload_that_differs_by_design_is_not_condemned_by_numbers(fuse):
    bias = stations.bias(HAZARD)
    logs = [stations.records(8, (123,), lambda *_: {"bias": bias}, k) for k in range(3)]
    records = fuse(*logs)
    assert not select(records, "alert")
    assert select(records, "epoch")[-1]["reason_code"] == "unlike_payload"


@pytest.mark.parametrize(
    ("before_mhz", "after_mhz", "protected", "clears"),
    [
        ((24, 24, 8), (23, 23, 8), False, True),
        ((24, 24, 24), (8, 8, 8), False, False),
        ((24, 24, 8), (24, 8, 8), False, False),
        ((24, 24, 8, 8), (None, None, 8, 8), False, False),
        ((24, 16, 16), (None, 16, 16), False, False),
        ((24, 24, 8), (24, 24, None), False, True),
        ((50, 50, 50), (24, 24, 24), True, True),
    ],
    ids=[
        "as before",
        "all narrow",
        "one narrows",
        "the wide leave",
        "the one wide leaves",
        "the narrow leaves",
        "ample",
    ],
)
def test_an_alert_does_not_clear_behind_narrower_filters(before_mhz, after_mhz, protected, clears):
    """From 4 s the fault no longer shows. None stands for a station that has stopped by then."""

    def change(_, t):
        exposure = {"protected": protected, "unprotected_reason_code": "off_nominal"}
        return exposure | {"bias": stations.bias(HAZARD) * (t < 4)}

    def log(seed, before, after):
        records = stations.records(32 if after else 3, (2,), change, seed, cn0_dbhz=42)
        for setup in select(records, "setup"):
            setup.update(bandwidth_hz=1e6 * (before if setup["t"] < 4 else after), smoothing_s=4)
        return cdosqm.Log(records)

    records = list(cdosqm.fuse(list(map(log, range(4), before_mhz, after_mhz))))
    assert (len(select(records, "alert")), len(select(records, "clear"))) == (1, clears)


@pytest.mark.parametrize(("fault_ends_s", "wide_dbhz", "clears"), [(99, 30, 0), (4, 45, 1)])
def test_an_alert_does_not_clear_because_the_wide_stations_fade(fault_ends_s, wide_dbhz, clears):
    """Two narrow stations see nothing of the fault, and gain the weight as the wide ones fade."""

    def log(seed, is_wide):
        def change(_, t):
            return {
                "bias": stations.bias(HAZARD) * (is_wide and t < fault_ends_s),
                "cn0_dbhz": wide_dbhz if is_wide and t > 4 else 45,
                "protected": False,
                "unprotected_reason_code": "off_nominal",
            }

        records = stations.records(32, (2,), change, seed)
        for setup in select(records, "setup"):
            setup.update(bandwidth_hz=24e6 if is_wide else 8e6, smoothing_s=4)
        return cdosqm.Log(records)

    records = list(cdosqm.fuse([log(seed, seed < 2) for seed in range(4)]))
    assert (len(select(records, "alert")), len(select(records, "clear"))) == (1, clears)


WIDE, NARROW = "butterworth:24M:6", "butterworth:12M:6"
NARROW_ANTENNA = f"{NARROW}+{WIDE}"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("network", "fault_ends"),
    [
        ([(WIDE, 45, None)] * 2 + [(NARROW_ANTENNA, 45, 45)] * 2, False),
        ([(WIDE, 50, 50), (WIDE, 42, 37)] + [(NARROW, 45, 45)] * 2, False),
        ([(WIDE, 50, 50), (WIDE, 42, 42)] + [(NARROW, 45, 45)] * 2, True),
    ],
    ids=["only narrow antennas stay", "the second wide one fades", "the fault ends"],
)
def test_unlike_stations_clear_an_alert_only_when_the_fault_ends(network, fault_ends, seed):
    """A station is a front end and its C/N0 before and after 8 s, or None if it stops then."""

    def log(place, front_end, before_dbhz, after_dbhz):
        bias = stations.bias(HAZARD, front_end)

        def change(_, t):
            return {
                "bias": bias * (t <= 8 or not fault_ends),
                "cn0_dbhz": before_dbhz if t <= 8 else after_dbhz,
                "protected": False,
                "unprotected_reason_code": "too_noisy",
            }

        records = stations.records(45 if after_dbhz else 8, (2,), change, 10 * seed + place)
        for setup in select(records, "setup"):
            setup.update(bandwidth_hz=12e6 if front_end == NARROW else 24e6, front_end=front_end)
        return cdosqm.Log(records)

    records = list(cdosqm.fuse([log(place, *one) for place, one in enumerate(network)]))
    assert (len(select(records, "alert")), len(select(records, "clear"))) == (1, fault_ends)


@pytest.mark.parametrize("reference", ["peers", "model"])
def test_a_satellite_is_not_blamed_for_its_deformed_peer(fuse, reference):
    """A station whose model no longer fits compares with peers, which only its epochs show."""

    def change(prn, _):
        return {"peers": 2, "bias": stations.bias(HAZARD) * (1 if prn == 2 else -0.5)}

    logs = [stations.records(8, (1, 2, 3), change, seed, cn0_dbhz=50) for seed in range(3)]
    for log in logs:
        for setup in select(log, "setup"):
            setup["reference"] = reference
    records = fuse(*logs)
    assert [alert["prn"] for alert in select(records, "alert")] == [2]
    assert select(records, "epoch", prn=1)[-1]["reason_code"] == "deformed_peer"


def with_a_jump(seed, prn):
    log = stations.records(8, seed=seed)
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
    def later(record):
        return record | {"utc": utc_text(stations.START_S + 40 + record["t"])}

    logs = [with_a_jump(0, 2), [*map(later, with_a_jump(1, 2))], stations.records(50, seed=2)]
    assert not select(fuse(*logs), "alert")


def test_a_tracking_alert_of_one_station_in_two_protects_nothing(fuse):
    records = fuse(with_a_jump(0, 2), stations.records(8, seed=1))
    assert not select(records, "alert")
    assert select(records, "epoch", prn=2)[-1]["reason_code"] == "one_station_only"


def test_a_fault_behind_the_data_adds_up_whatever_each_carrier_loops_sign(fuse):
    def log(seed):
        records = stations.records(6, seed=seed, cn0_dbhz=40)
        for epoch in select(records, "epoch", prn=2):
            epoch["residual_sent"] = (
                epoch["residual_sent"] + stations.bias(Threat(0.03 * (-1) ** seed))
            ).tolist()
        return records

    (alert,) = select(fuse(*map(log, range(4))), "alert")
    assert (alert["prn"], alert["edges"]) == (2, "sent")


def drive(schedule, duration_s=30):
    """`schedule` holds (arrival time, source, record). Gives (time, record) for what comes out."""
    network, waiting, out = (
        Network(NAMES, "net", 1.0, 0.0),
        sorted(schedule, key=lambda x: x[0]),
        [],
    )
    for now_s in np.arange(0, duration_s, 0.1):
        while waiting and waiting[0][0] <= now_s:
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


def test_a_sudden_loss_that_is_heard_late_is_still_told():
    schedule = [entry for name in NAMES for entry in arriving(name, duration_s=5)]
    lost = select([r for _, _, r in schedule], "epoch")[-1] | {
        "type": "lost",
        "reason_code": "faded",
    }
    told = select([record for _, record in drive([*schedule, (10, "a", lost)], 12)], "lost")
    assert [one.get("lost_suddenly_at") for one in told] == [None, ["a"]]


def test_an_old_alert_sent_again_does_not_move_a_stations_clock():
    schedule = arriving("a", start_s=None) + arriving("b", start_s=None)
    old = select([record for _, _, record in schedule], "epoch", t=2)[0] | {"type": "alert"}
    out = [record for _, record in drive([*schedule, (15.5, "a", old)], 26)]
    assert {len(epoch["stations"]) for epoch in select(out, "epoch")[1:]} == {2}


@pytest.mark.parametrize(
    ("reason", "protected"),
    [
        ("too little C/N0, bandwidth or averaging", True),
        ("the measured bandwidth is less than the one assessed", False),
    ],
)
def test_more_stations_make_up_for_noise_alone(fuse, reason, protected):
    fields = {"protected": False, "unprotected_reason": reason}
    logs = [stations.records(6, change=lambda *_: fields, seed=k) for k in range(3)]
    assert select(fuse(*logs), "epoch")[-1]["protected"] == protected


def test_a_reference_of_few_peers_or_an_uncertain_calibration_lowers_the_merit(fuse):
    def fom(fields):
        logs = [stations.records(2, change=lambda *_: fields, seed=k) for k in range(3)]
        return select(fuse(*logs), "epoch")[-1]["fom"]

    assert max(fom({"peers": 2}), fom({"nominal_sigma": [0.03] * 24})) < 0.95 * fom({})


def test_stations_that_have_not_looked_since_cannot_overrule_one_that_has(fuse):
    def faulty(prn, t):
        return deformed(20)(prn, t) if t > 5 else {}

    logs = [stations.records(5 if k else 6, change=faulty, seed=k) for k in range(3)]
    assert select(fuse(*logs), "epoch", prn=2)[-1]["state"] == "unmonitored"


def test_a_satellite_that_the_stations_stop_testing_is_lost_at_once(fuse):
    def blind(prn, t):
        return {"residual": None} if t > 3 else {}

    records = fuse(*(stations.records(6, (1,), blind, seed=k) for k in range(3)))
    assert [(r["type"], r["t"]) for r in records if "prn" in r][-2:] == [("epoch", 3), ("lost", 4)]


JUNK = st.sampled_from(
    [None, True, -1, 0, 1e308, 10**400, "x", "", [], [None] * 24, [1e9] * 24, [[0]] * 8, {}]
)


@settings(max_examples=120)
@given(index=st.integers(0, 4), field=st.integers(0, 30), value=JUNK)
def test_a_garbled_station_costs_only_its_own_records(index, field, value):
    schedule = arriving("c", duration_s=2)
    record = schedule[index][2]
    record[sorted(record)[field % len(record)]] = value
    schedule = [(t, name, decode(json.dumps(r))) for t, name, r in schedule]
    out = [record for _, record in drive(arriving("a", 0, 2) + arriving("b", 0, 2) + schedule, 4.5)]
    json.dumps(out, allow_nan=False)
    assert [epoch["state"] for epoch in select(out, "epoch", prn=1)][:2] == ["nominal"] * 2


def test_curve_admits_only_the_listed_subscribers(tmp_path, port):
    for name in ("server", "friend", "stranger"):
        assert main(["keys", str(tmp_path / name)]) == 0
    assert main(["keys", str(tmp_path / "server")]) == 2
    assert (tmp_path / "server.key_secret").stat().st_mode & 0o077 == 0
    (tmp_path / "allowed").mkdir()
    (tmp_path / "friend.key").rename(tmp_path / "allowed" / "friend.key")
    keyed = [f"{port}={tmp_path}/server.key"]
    subscribers = [
        Subscriptions(keyed, f"{tmp_path}/{name}.key_secret") for name in ("friend", "stranger")
    ]
    subscribers.append(Subscriptions([str(port)]))
    with closing(Broadcast(port, tmp_path / "server.key_secret", tmp_path / "allowed")) as server:
        time.sleep(0.5)
        server.send([(b"heartbeat", b'{"v":1,"type":"heartbeat","t":1}')])
        assert [
            len(list(one.receive(wait_s)))
            for one, wait_s in zip(subscribers, (20, 0.3, 0.3), strict=True)
        ] == [1, 0, 0]
    for one in subscribers:
        one.close()


def test_station_processes_and_fuse_over_sockets():
    import network

    outcome = network.run(4e6, Threat(0.018), 38, times_s=(3, 5, 8), paced=False)
    assert outcome.station_alerts == 0
    assert outcome.network_alerts == [network.BAD_PRN]
    assert outcome.stations_by_epoch[-3:] == [3, 3, 3]
    assert min(outcome.stations_by_epoch[3:]) == 2
