import json
import time
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cdosqm
import stations
from cdosqm import Echo, ResponseChange, Threat, _native
from cdosqm._base.records import decode
from cdosqm._cli import main
from cdosqm._monitor.network.network import Network
from cdosqm._outputs.broadcast import Broadcast
from cdosqm._outputs.subscription import Subscriptions
from harness import column, select
from stations import alerted, known_fault, monitored, stating, unbounded, without

HAZARD = Threat(0, 15.2e6, 0.8e6)
NAMES = ["a", "b", "c"]
GROSS = {"threat": Threat(0.1)}
FAINT = {"threat": Threat(0, 17.5e6, 3e6)}  # for one station, at 34 dB-Hz
PEERS = {"front_end": None}
LONG_EPOCHS = {"integration_s": 2}  # half as many verdicts to work out
RESIDUALS = ("residual", "residual_sent", "residual_sigma")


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


def test_stations_together_catch_what_each_misses(fuse):
    logs = logs_of(8, 6, (2,), cn0_dbhz=34, prn2=FAINT, settings=LONG_EPOCHS)
    assert [(monitored(log), alerted(log)) for log in logs] == [([2], [])] * 8
    assert column(select(fuse(logs[0]), "epoch"), "fot").max() < 1
    assert alerted(fuse(*logs)) == [2]


@pytest.mark.parametrize(
    ("count", "state"), [(1, "unmonitored"), (2, "unmonitored"), (3, "nominal")]
)
def test_one_station_cannot_condemn_a_satellite(fuse, count, state):
    logs = [
        stations.records(30, (2,), k, prn2={} if k else GROSS, settings=LONG_EPOCHS)
        for k in range(count)
    ]
    assert alerted(logs[0]) == [2]
    records = fuse(*logs)
    assert not select(records, "alert")
    last = select(records, "epoch", prn=2)[-1]
    assert last["state"] == state
    assert last["suspect_station"].endswith("0.jsonl")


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
    assert [epoch["protected"] for epoch in epochs] == [False] * 10


def bounded(*bounds_m):
    """Logs of stations that state these bounds."""
    return list(map(stating, logs_of(len(bounds_m), 6), bounds_m))


def protection(records):
    last = select(records, "epoch", prn=1)[-1]
    assert last["protected"] == ("unprotected_reason_code" not in last)
    return last["error_bound_m"], last.get("unprotected_reason_code")


@pytest.mark.parametrize("lacking", [(), RESIDUALS], ids=["with residuals", "without"])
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
def test_two_stations_must_agree_on_a_bound(fuse, bounds_m, bound_m, reason, lacking):
    records = fuse(*(without(log, *lacking) for log in bounded(*bounds_m)))
    assert protection(records) == (bound_m, reason)


def test_a_bound_that_is_too_old_for_the_time_to_alert_does_not_count(fuse, tmp_path):
    first, second = bounded(0.5, 0.5)
    assert protection(fuse(first, [one for one in second if one["t"] < 6])) == (None, "too_slow")
    paths = [stations.write(tmp_path / name, log) for name, log in (("a", first), ("b", second))]
    assert main(["fuse", *paths, "--wait", "3", "--jsonl", str(tmp_path / "slow")]) == 0
    assert protection(stations.read(tmp_path / "slow")) == (None, "too_slow")


def test_the_least_merr_among_the_stations_counts(fuse):
    logs = bounded(1, 1)
    for setup in select(logs[0], "setup"):
        setup["merr_m"] = 0.8
    assert protection(fuse(*logs)) == (1, "not_ruled_out")


@pytest.mark.parametrize("lacking", [(), RESIDUALS], ids=["with residuals", "without"])
def test_one_stations_alert_withholds_protection_and_two_raise_the_networks(fuse, lacking):
    faulty = [without(log, *lacking) for log in logs_of(2, 6, prn1=GROSS)]
    records = fuse(faulty[0], *(without(log, *lacking) for log in bounded(0.5, 0.5)))
    assert (alerted(records), protection(records)) == ([], (0.5, "in_alert"))
    assert select(records, "epoch", prn=1)[-1]["suspect_station"].endswith("0.jsonl")
    records = fuse(*faulty)
    assert (alerted(records), protection(records)) == ([1], (None, "in_alert"))
    assert select(records, "alert")[0]["threat"]["range_error_m"] > 1.61


@pytest.mark.parametrize(
    ("old", "bounds_m", "expected"),
    [
        (2, (), (None, None)),
        (1, (0.5,), (None, "too_noisy")),
        (2, (0.5,), (None, None)),
        (2, (3,), (None, "unknown_path")),
        (1, (0.5, 1), (1, None)),
        (1, (0.5, 3), (3, "too_noisy")),
    ],
    ids=str,
)
def test_stations_that_state_no_bound_fuse_with_those_that_do(fuse, old, bounds_m, expected):
    logs = bounded(*[0.5] * old, *bounds_m)
    assert protection(fuse(*map(unbounded, logs[:old]), *logs[old:])) == expected


def test_stations_that_are_narrower_than_they_state_condemn_nothing(fuse):
    logs = logs_of(2, 3, station={"front_end": "butterworth:19M"})
    assert [alerted(log) for log in logs] == [[], []]
    assert alerted(fuse(*logs)) == []


def test_a_payload_that_differs_by_design_is_not_condemned_by_numbers(fuse):
    logs = logs_of(8, 6, (123,), cn0_dbhz=34, prn123=FAINT, settings=LONG_EPOCHS)
    assert {log[-2]["state"] for log in logs} == {"nominal"}
    records = fuse(*logs)
    assert not select(records, "alert")
    assert select(records, "epoch")[-1]["reason_code"] == "unlike_payload"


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
    """The network's alerts and clears of PRN 2.

    They must be the same by its own test alone, with no help from the stations' alerts.
    """
    logs = list(logs)
    changes = fused_changes_of(logs)
    for epoch in (one for log in logs for one in select(log, "epoch", state="alert")):
        epoch["fot"] = 0.5
    assert fused_changes_of(logs) == changes
    return changes


def fused_changes_of(logs):
    records = [one for one in cdosqm.fuse(list(map(cdosqm.Log, logs))) if one.get("prn") == 2]
    last = select(records, "epoch")[-1]
    assert (last["utc"], last["fot"] < 1) == (max(log[-1]["utc"] for log in logs), True)
    return [one["type"] for one in records if one["type"] in ("alert", "clear")]


@pytest.mark.parametrize(
    ("before_mhz", "after_mhz", "clears"),
    [
        ((24, 24, 12), (23, 23, 12), True),
        ((24, 24, 24), (19, 19, 19), False),
        ((24, 24, 12), (24, 19, 12), False),
        ((24, 24, 12, 12), (None, None, 12, 12), False),
        ((24, 20, 20), (None, 20, 20), False),
        ((24, 24, 12), (24, 24, None), True),
    ],
    ids=[
        "as before",
        "all narrow",
        "one narrows",
        "the wide leave",
        "the one wide leaves",
        "the narrow leaves",
    ],
)
@pytest.mark.slow
def test_an_alert_does_not_clear_behind_narrower_filters(before_mhz, after_mhz, clears):
    """From 5 s the fault no longer shows, and no station protects. None is one that stops then."""

    def log(seed, before, after):
        changes = []
        if after and after != before:
            changes = [ResponseChange(at_s=5, front_end=f"butterworth:{after}M")]
        # Without peers to measure the response by, a wrong model's misfit would hold the alert.
        prns = (1, 2, 3, 4) if after == 19 else (2,)
        return stating(
            with_a_passing_hazard(26 if after else 5, seed, before, changes, prns=prns), 3
        )

    assert changes_of(map(log, range(4), before_mhz, after_mhz)) == ["alert"] + ["clear"] * clears


def test_an_alert_clears_behind_narrower_filters_that_still_protect():
    logs = [with_a_passing_hazard(5, seed, 24) for seed in (0, 1)]
    logs += [with_a_passing_hazard(32, seed, 20, cn0_dbhz=54, prns=(1, 2)) for seed in (2, 3)]
    assert changes_of(logs) == ["alert", "clear"]


@pytest.mark.parametrize(("fault_ends_s", "wide_dbhz", "clears"), [(None, 31, 0), (5, 45, 1)])
@pytest.mark.slow
def test_an_alert_does_not_clear_because_the_wide_stations_fade(fault_ends_s, wide_dbhz, clears):
    """Two narrow stations see nothing of the fault, and gain the weight as the wide ones fade."""
    network = [(24, [(5, 45), (6, wide_dbhz)])] * 2 + [(12, 45)] * 2
    logs = [
        with_a_passing_hazard(26, seed, mhz, cn0_dbhz=cn0_dbhz, ends_s=fault_ends_s)
        for seed, (mhz, cn0_dbhz) in enumerate(network)
    ]
    assert changes_of(logs) == ["alert"] + ["clear"] * clears


WIDE, NARROW = "butterworth:24M:6", "butterworth:12M:6"
NARROW_ANTENNA = f"{NARROW}+{WIDE}"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("network", "fault_ends"),
    [
        ([(WIDE, 45, None)] * 2 + [(NARROW_ANTENNA, 45, 45)] * 2, False),
        ([(WIDE, 50, 50), (WIDE, 44, 37)] + [(NARROW, 45, 45)] * 2, False),
        ([(WIDE, 50, 50), (WIDE, 44, 44)] + [(NARROW, 45, 45)] * 2, True),
    ],
    ids=["only narrow antennas stay", "the second wide one fades", "the fault ends"],
)
@pytest.mark.slow
def test_unlike_stations_clear_an_alert_only_when_the_fault_ends(network, fault_ends, seed):
    """A station is a front end and its C/N0 before and after 5 s, or None if it stops then."""

    def log(place, front_end, before_dbhz, after_dbhz):
        return stations.records(
            32 if after_dbhz else 5,
            (2,),
            10 * seed + place,
            [(5, before_dbhz), (6, after_dbhz or before_dbhz)],
            {"antenna": NARROW} if front_end == NARROW_ANTENNA else {"front_end": front_end},
            prn2={"threat": HAZARD},
            threats_end_s=5 if fault_ends else None,
            settings=LONG_EPOCHS | {"front_end": front_end},
        )

    logs = [log(place, *one) for place, one in enumerate(network)]
    assert changes_of(logs) == ["alert"] + ["clear"] * fault_ends


@pytest.mark.parametrize("reference", ["peers", "model"])
@pytest.mark.parametrize(
    ("metrics", "count", "leaks"), [("paper8", 40, True), ("shape", 16, False)]
)
@pytest.mark.slow
def test_a_satellite_is_not_blamed_for_its_deformed_peer(fuse, metrics, count, leaks, reference):
    """A station whose model no longer fits compares with peers, which only its epochs show."""

    ringing = {"threat": Threat(0, 14e6, 3e6)}
    settings = PEERS | {"integration_s": 0.25, "metrics": metrics}
    logs = logs_of(count, 0.25, (1, 2, 3), cn0_dbhz=35, prn2=ringing, settings=settings)
    for log in logs:  # signals so weak could not show that a model does not fit
        select(log, "setup")[0]["reference"] = reference
    records = fuse(*logs)
    assert [alert["prn"] for alert in select(records, "alert")] == [2]
    assert bool(select(records, "epoch", reason_code="deformed_peer")) == leaks


def with_a_jump(seed, prn, **fields):
    """Simulated epochs have no tracker, so its alert is put in."""
    log = stations.records(8, (1, 2), seed, **fields)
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
        cn0_dbhz=40,
        prn2={"threat": Threat(0.03), "behind_data": True},
        settings=LONG_EPOCHS,
    ):
        lag = column(select(log, "epoch"), "residual_sent")[:, 3:5].mean()
        by_sign[np.sign(lag)].append(log)
    assert min(map(len, by_sign.values())) >= 2
    (alert,) = select(fuse(*by_sign[-1][:2], *by_sign[1][:2]), "alert")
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
    stating([record for _, _, record in schedule], 0.5)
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
    ("reason", "protected"), [("too_noisy", True), ("narrower_than_assessed", False)]
)
def test_more_stations_that_state_no_bound_make_up_for_noise_alone(fuse, reason, protected):
    logs = list(map(unbounded, logs_of(5, 6, prn1={"cn0_dbhz": 35.5})))
    for log in logs:
        for epoch in select(log, "epoch", prn=1):
            epoch.update(protected=False, hazard_gain=1, unprotected_reason_code=reason)
            epoch["unprotected_reason"] = _native.reason_words()[reason]
    for heard in logs, [without(log, "unprotected_reason_code") for log in logs]:
        assert select(fuse(*heard), "epoch", prn=1)[-1]["protected"] == protected


@pytest.mark.parametrize("field", ["peers", "nominal_sigma"])
def test_a_reference_of_few_peers_or_an_uncertain_calibration_lowers_the_merit(
    fuse, tmp_path, field
):
    settings = dict(PEERS)
    if field == "nominal_sigma":
        settings["metrics"] = "paper8"  # `shape` is measured against the response
        brief = stations.records(
            2, cn0_dbhz=46, settings={"integration_s": 0.05, "metrics": "paper8"}
        )
        settings["calibration"] = tmp_path / "c.json"
        words = [stations.write(tmp_path / "day", brief), "--out", str(settings["calibration"])]
        assert main(["calibrate", *words]) == 0
    logs = [unbounded(stating(log, 0.5)) for log in logs_of(3, 2, (1, 2, 3), settings=settings)]
    told, untold = (
        select(fuse(*heard), "epoch")[-1]["fom"]
        for heard in (logs, [without(log, field) for log in logs])
    )
    assert told < 0.95 * untold


def test_stations_that_have_not_looked_since_cannot_overrule_one_that_has(fuse):
    faulty = GROSS | {"onset_s": 5}
    logs = [stations.records(5 if k else 6, (2,), k, prn2=faulty) for k in range(3)]
    assert select(fuse(*logs), "epoch", prn=2)[-1]["state"] == "unmonitored"


def test_a_satellite_that_the_stations_stop_testing_is_lost_at_once(fuse):
    logs = bounded(0.5, 0.5, 0.5)
    for epoch in (one for log in logs for one in select(log, "epoch", prn=1)[3:]):
        epoch.update(state="unmonitored", fot=None, error_bound_m=None, protected=False)
        del epoch["residual"]
    records = fuse(*logs)
    *_, epoch, lost = (record for record in records if record.get("prn") == 1)
    assert [(r["type"], r["t"]) for r in (epoch, lost)] == [("epoch", 3), ("lost", 4)]
    assert lost["reason_code"] == "no_station"


def test_a_satellite_whose_peers_have_set_stays_in_the_network(fuse):
    """For as long as the stations' remembered edges serve."""
    sets = {"set_s": 3}
    logs = logs_of(2, 16, (1, 2, 3), prn2=sets, prn3=sets, settings=PEERS)
    for heard in logs, [without(log, *RESIDUALS) for log in logs]:
        records = fuse(*heard)
        states = [one["state"] for one in select(records, "epoch", prn=1)]
        assert 12 <= len(states) < 16
        assert set(states) == {"nominal"}
        assert len(select(records, "lost", prn=1)) == 1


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
    logs = logs_of(2, 32, (1, 2), cn0_dbhz=42, **passing)
    records = fuse(*logs, stations.records(32, (2,), 2, 56, settings=LONG_EPOCHS))
    (alert,), (clear,) = select(records, "alert"), select(records, "clear")
    assert len(alert["stations"]) == 2
    assert clear["utc"] > max(select(log, "clear")[0]["utc"] for log in logs)


@known_fault("a new network goes by its own test, whatever alerts its stations hold")
def test_a_new_network_takes_up_an_alert_that_its_stations_hold_on_a_satellite_in_view(fuse):
    logs = logs_of(3, 14, (2,), prn2=GROSS, threats_end_s=5)
    assert [log[-1]["alerts"] for log in logs] == [["L1CA.2"]] * 3
    assert alerted(fuse(*([one for one in log if one["t"] > 10] for log in logs))) == [2]


@known_fault("the network clears by its own test, whatever alerts its stations hold")
def test_an_alert_stands_while_all_stations_hold_it(fuse):
    """Their echoes vanish with the fault, and so may only have cancelled it."""
    echoed = GROSS | {"echoes": [Echo(delay_s=30e-9, amplitude=0.4, end_s=5)]}
    logs = logs_of(
        3, 30, (2,), prn2=echoed, threats_end_s=5, settings=LONG_EPOCHS | {"smoothing_s": 4}
    )
    assert [log[-1]["alerts"] for log in logs] == [["L1CA.2"]] * 3
    assert select(fuse(*logs), "heartbeat")[-1]["alerts"] == ["L1CA.2"]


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


@pytest.mark.slow
def test_station_processes_and_fuse_over_sockets():
    import network

    outcome = network.run(4e6, Threat(0.028), 34, times_s=(3, 5, 8), paced=False)
    assert outcome.station_alerts == 0
    assert outcome.network_alerts == [network.BAD_PRN]
    assert outcome.stations_by_epoch[-3:] == [3, 3, 3]
    assert min(outcome.stations_by_epoch[3:]) == 2
