"""Ways for an alert or a loss to go unsaid between the detector and a person."""

import os
from contextlib import closing

import pytest

import cdosqm
import stations
from cdosqm import Threat
from cdosqm._cli.terminal import Narrator
from cdosqm._outputs.archive import is_part
from cdosqm._outputs.log import WAS_DELETED, Rotation
from cdosqm._outputs.outlets import Outlets
from cdosqm._outputs.pictures.findings import findings
from harness import select
from outputs import Watcher, digested, narrated


def alert(prn, **fields):
    common = {"v": 1, "type": "alert", "seq": 0, "station": "station", "t": 0}
    return common | {"signal": "L1CA", "prn": prn, "fot": 1.5} | fields


def heard_after(t_s, log):
    """By one who joins late."""
    return [record for record in log if record["t"] > t_s]


def with_a_fault_that_set(duration_s, seed=0):
    """PRN 9 alerts in the first second, and is gone after it."""
    return stations.records(duration_s, (1, 9), seed, prn9={"threat": Threat(0.1), "set_s": 1})


def test_a_new_network_takes_up_what_two_stations_list_and_it_cannot_test():
    def fused(count):
        logs = [with_a_fault_that_set(8, seed) for seed in range(count)]
        logs += [stations.records(8, (1,), seed) for seed in range(count, 3)]
        return list(cdosqm.fuse([cdosqm.Log(heard_after(5, log)) for log in logs]))

    records = fused(2)
    (relayed,) = select(records, "alert")
    assert (relayed["prn"], relayed["fot"], len(relayed["stations"])) == (9, None, 2)
    assert {tuple(one["alerts"]) for one in select(records, "heartbeat")} == {("L1CA.9",)}
    records = fused(1)
    assert (stations.monitored(records), stations.alerted(records)) == ([1], [])


@pytest.mark.slow
def test_a_relayed_alert_outlasts_those_of_the_stations_and_then_clears():
    away = {"threat": Threat(0.1), "cn0_dbhz": [(5, 50), (5.01, 0), (27, 0), (27.01, 50)]}
    logs = [stations.records(50, (1, 2), k, prn2=away, threats_end_s=10) for k in range(3)]
    restored = [select(log, "alert")[0] | {"restored": True} for log in logs]
    heard = [
        cdosqm.Log([one, *heard_after(20, log)]) for one, log in zip(restored, logs, strict=True)
    ]
    records = list(cdosqm.fuse(heard))
    (relayed,), (clear,) = select(records, "alert"), select(records, "clear")
    assert (relayed["fot"], relayed["restored"]) == (restored[0]["fot"], True)
    cleared = sorted(select(log, "clear")[0]["utc"] for log in logs)
    assert clear["utc"] >= cleared[1]  # from then on, fewer than two hold it


def losing(seed, last_s, code="carrier_lock_lost", back_s=99, edit=list):
    """An earlier release's 9 s, in which it loses PRN 3 just after `last_s`."""
    times_s = (last_s + 0.3, last_s + 0.31, back_s - 1, back_s - 0.99)
    profile = list(zip(times_s, (50, 0, 0, 50), strict=True))
    log = stations.records(9, (1, 3), seed, prn3={"cn0_dbhz": profile if last_s < 9 else 50})
    for lost in select(log, "lost"):
        lost["reason_code"] = code  # without a tracker, a signal can only fade
    return cdosqm.Log(stations.unbounded(edit(log)))


def unprotected(log):
    return stations.stating(log, 3)


@pytest.mark.parametrize(
    ("lasts_s", "how", "count", "kind"),
    [
        ((4, 4, 4), {}, 1, "partial"),
        ((3, 4, 6), {}, 1, "partial"),
        ((4, 4, 99), {}, 1, "partial"),
        ((3, 3, 3), {"back_s": 7}, 1, "quiet"),
        ((4, 99, 99), {}, 0, "quiet"),
        ((4, 4, 4), {"code": "shed"}, 0, "quiet"),
        ((4, 4, 4), {"code": "faded", "edit": unprotected}, 0, "quiet"),
    ],
    ids=["all", "in turn", "most", "returns", "one blocked", "shed", "sets"],
)
def test_a_network_tells_of_a_sudden_loss_as_a_station_does(lasts_s, how, count, kind):
    logs = [losing(k, last_s, **how) for k, last_s in enumerate(lasts_s)]
    assert bool(select(list(logs[0]), "epoch", prn=3, protected=True)) == ("edit" not in how)
    records = list(cdosqm.fuse(logs))
    watcher, said = Watcher().hear(*records), " ".join(narrated(records)[0])
    assert (watcher.verdict(), watcher.metric("sudden_losses_total")) == (kind, {None: count})
    assert watcher.events().count("withdrawn") == said.count("WITHDRAWN L1CA PRN 3") == count
    assert ("withdrawn, as possibly faulty" in said) == (kind == "partial")


def closing_line(logs):
    return narrated(cdosqm.fuse(logs))[0][-1].lower()


def test_epochs_from_before_a_sudden_loss_do_not_explain_it_away():
    logs = [losing(0, 4), *(losing(seed, 5, "not_found_after_gap") for seed in (1, 2))]
    assert "withdrawn" in closing_line(logs)


def test_a_blockage_that_the_others_ruled_out_is_forgotten_when_the_satellite_sets():
    fades = {"cn0_dbhz": [(12, 50), (13, 34), (15, 34), (16, 20)]}
    logs = [stations.records(18, (1, 3), k, prn3=fades if k else {"set_s": 2}) for k in range(3)]
    assert [len(select(log, "withdrawn")) for log in logs] == [1, 0, 0]
    assert "all clear at the end." in closing_line(list(map(cdosqm.Log, logs)))


def test_a_console_without_a_reader_only_goes_quiet(monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr("sys.stdout", pipe)
        narrator = Narrator(None)
        narrator.add(alert(3))
        narrator.conclude()
    assert narrator.console.quiet


def test_a_deleted_log_is_begun_anew_with_the_alerts_that_stand(tmp_path):
    path, told = tmp_path / "log", []
    later = [r | {"seq": r["seq"] + 9} for r in stations.records(1)]
    with closing(Outlets(jsonl=path, on_trouble=told.append)) as outlets:
        outlets.send([alert(3)])
        path.unlink()
        outlets.send(later[:1])
        outlets.send(later[1:])
    assert [r["seq"] for r in stations.read(path)] == [0, *(r["seq"] for r in later)]
    assert ["deleted" in text for text in told] == [True]


def test_a_report_misses_nothing_in_a_run_that_begins_with_restored_alerts():
    first = stations.records(2)
    restored = [alert(7, restored=True), alert(8, restored=True, seq=1)]
    second = [r | {"seq": r["seq"] + 2} for r in first]
    history = digested([*first, *restored, *second[:5], *restored, *second[5:]])
    assert (history.timeline.runs, history.timeline.missing) == (2, 0)
    assert history.events["Alerts"].listed[0][0] == 2
    assert digested([*first, restored[0], *second]).timeline.missing == 1


def test_a_report_tells_a_rotated_part_from_a_log_without_its_start(tmp_path):
    records, path = stations.records(3), tmp_path / "log"
    records[2] = alert(3, seq=2)
    with closing(Outlets(jsonl=path, rotation=Rotation(1))) as outlets:
        outlets.send(records[:6])
        outlets.send(records[6:])
    part = stations.read(path)
    assert (part[0]["type"], digested(part, is_part=True).timeline.missing) == ("alert", 0)
    assert digested(part[:2] + part[3:], is_part=True).timeline.missing == 1
    deleted = part[-1] | {"type": "station", "seq": len(records), "detail": f"log {WAS_DELETED}"}
    assert digested([*part, deleted], is_part=True).timeline.missing == 5
    assert [is_part(one) for one in tmp_path.iterdir()] == [True, True]
    for name, is_incomplete in (("log", False), ("other", True)):
        cdosqm.report(stations.write(tmp_path / name, part[-1:]), tmp_path / f"{name}.html")
        assert ("incomplete" in (tmp_path / f"{name}.html").read_text()) == is_incomplete


def test_a_report_honours_the_alerts_that_heartbeats_list():
    history = digested(heard_after(5, with_a_fault_that_set(8)))
    assert (findings(history).headline, history.events["Alerts"].count) == (
        "ALERT on L1CA PRN 9",
        1,
    )
