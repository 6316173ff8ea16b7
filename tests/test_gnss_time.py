"""`utc` becomes the satellites' time in the middle of a run, and every reader must follow."""

import json
from contextlib import closing
from datetime import UTC, datetime

import pytest

import cdosqm
import stations
from cdosqm._base.times import origin_s, utc_text
from cdosqm._jobs.retiming import Retimer, retimed
from cdosqm._outputs.alert_store import AlertStore
from cdosqm._outputs.delivery import Delivery
from cdosqm._outputs.merger import Merger
from cdosqm._outputs.probation import Probation
from harness import select
from outputs import IN_ALERT, PROTECTED, Watcher, Writer, narrated
from test_fuse import NAMES, arriving, drive
from test_two_bands import band, merged

TRUE_S = stations.START_S
ERRORS_S = [None, -28800, -7, 7, 28800]  # of a clock before the fix; None is no clock
PLACE = {"latitude_deg": 48.08, "longitude_deg": 11.28, "height_m": 600, "sigma_m": 4.2}


def fixed(records, fix_s, error_s, true_s=TRUE_S):
    """As a station with that clock would have written them."""

    def stamp(record):
        own = {name: value for name, value in record.items() if name != "utc"}
        if record["t"] >= fix_s:
            return own | {"utc": utc_text(true_s + record["t"]), "utc_source": "gnss"}
        return own if error_s is None else own | {"utc": utc_text(true_s + error_s + record["t"])}

    return list(map(stamp, records))


def quiet(seconds, **arguments):
    writer = Writer(**arguments)
    for _ in range(seconds):
        writer.second({7: PROTECTED})
    return writer.records


def errors_s(records, true_s=TRUE_S):
    return {round(origin_s(one) - true_s, 3) for one in records}


@pytest.mark.parametrize("error_s", ERRORS_S)
def test_each_run_in_a_log_gets_the_time_of_its_own_fix(error_s):
    restored = {"v": 1, "type": "alert", "seq": 0, "t": 0, "signal": "L1CA", "prn": 1}
    second = [restored | {"restored": True}, *(r | {"seq": r["seq"] + 1} for r in quiet(6))]
    runs = [fixed(quiet(6), 4, error_s), fixed(quiet(3), 9, 5), fixed(second, 3, error_s, 2e9)]
    records = list(retimed(cdosqm.Log(record for run in runs for record in run)))
    assert errors_s(records[:12]) == errors_s(records[18:], 2e9) == {0}
    assert records[12:18] == runs[1]
    held = []
    retimer = Retimer(held.append)
    for record in runs[0]:
        retimer.add(record)
    assert held == records[:12]


@pytest.mark.parametrize("error_s", [None, 28800])
def test_a_report_orders_runs_and_measures_outages_by_the_satellites(tmp_path, error_s):
    runs = [fixed(quiet(6), 4, error_s, TRUE_S + start_s) for start_s in (0, 106)]
    runs[0] = fixed(quiet(6), 4, error_s and 2 * error_s)
    verdict = cdosqm.report([cdosqm.Log(run) for run in runs[::-1]], tmp_path / "r.html")
    assert "Outage for 101 s, from 2027-01-15 08:00:06 UTC: the monitor was not running" in verdict
    assert (
        "from 2027-01-15 08:00:01 UTC to 2027-01-15 08:01:52" in (tmp_path / "r.html").read_text()
    )


def test_logs_with_wrong_clocks_are_fused_as_if_they_had_been_right():
    logs = [[record for *_, record in arriving(name, duration_s=5)] for name in NAMES]
    wrong = [fixed(log, 4, error_s) for log, error_s in zip(logs, (None, 28800, -7), strict=True)]
    found, expected = (cdosqm.fuse(list(map(cdosqm.Log, one))) for one in (wrong, logs))
    assert len(select(found, "epoch", protected=True)) >= 4
    assert [{k: v for k, v in one.items() if k != "utc_source"} for one in found] == list(expected)


def network(clocks, utc_s=None, delays_s=(0.1, 0.2, 0.3)):
    """Each clock is the time of a radio's first fix, and its error until then."""
    schedule = []
    for name, clock, delay_s in zip(NAMES, clocks, delays_s, strict=False):
        for record in fixed([one for *_, one in arriving(name, duration_s=14)], *clock):
            schedule.append((record["t"] + delay_s, name, record | {"load": 0.5}))
    return [record for _, record in drive(schedule, 15.2, utc_s=utc_s)]


@pytest.mark.parametrize("error_s", ERRORS_S)
def test_stations_that_share_a_wrong_clock_stay_in_line_through_their_fixes(error_s):
    # The third never has a fix, and the network runs on the same wrong clock.
    records = network([(4, error_s), (8, error_s), (99, error_s)], TRUE_S + (error_s or 0))
    epochs = select(records, "epoch")
    assert [(e["t"], len(e["stations"]), e["protected"]) for e in epochs[1:]] == [
        (t, 3, True) for t in range(2, 15)
    ]
    assert errors_s(epochs[4:]) == {0}
    assert {one.get("utc_source") for one in epochs[4:]} == {"gnss"}
    assert not select(records, "station")


@pytest.mark.parametrize("errors", [(0, 28800), (-28800, 7), (None, 28800), (28800, None)])
def test_fixes_line_up_stations_whose_clocks_differ(errors):
    records = network(list(zip((4, 6), errors, strict=True)), TRUE_S)
    late = select(records, "epoch")[-5:]
    assert [(len(one["stations"]), one["protected"]) for one in late] == [(2, True)] * 5
    assert late[-1]["utc"] == utc_text(TRUE_S + 14)


def test_one_false_fix_does_not_hold_the_other_stations():
    schedule = []
    for name, fix_s, true_s in zip(NAMES, (3, 7, 7), (TRUE_S + 500, TRUE_S, TRUE_S), strict=True):
        log = fixed([r for *_, r in arriving(name, duration_s=14)], fix_s, TRUE_S - true_s, true_s)
        schedule += [(record["t"], name, record) for record in log]
    records = [record for _, record in drive(schedule, 15.2)]
    last = select(records, "epoch")[-1]
    assert (last["stations"], last["protected"]) == (["b", "c"], True)
    assert last["utc"] == utc_text(TRUE_S + 14)


@pytest.mark.parametrize("error_s", [-28800, 28800])
def test_a_fix_does_not_make_late_epochs_fresh(error_s):
    schedule = [
        (record["t"] + 6 * (record["t"] > 3), name, record)
        for name in NAMES
        for record in fixed([one for *_, one in arriving(name, duration_s=14)], 6, error_s)
    ]
    epochs = select([record for _, record in drive(schedule, 21)], "epoch")
    assert len(epochs) > 10
    assert sum(one["protected"] for one in epochs) <= 3


@pytest.mark.parametrize("error_s", [None, 28800])
def test_a_band_without_a_fix_takes_the_others_time(error_s):
    bands = band("L1CA", [PROTECTED] * 6), band("L5Q", [PROTECTED] * 6)
    records = merged(fixed(bands[0], 3, error_s), fixed(bands[1], 99, error_s))
    late = [one for one in records if one["t"] >= 3]
    assert errors_s(late) == {0}
    assert {(one["type"], one["utc_source"]) for one in late} == {
        (kind, "gnss") for kind in ("epoch", "dual", "heartbeat")
    }


@pytest.mark.parametrize("error_s", ERRORS_S[1:])
@pytest.mark.parametrize("is_late", [False, True])
def test_a_fix_changes_the_age_of_no_radios_epoch(error_s, is_late):
    records, now_s = [], 0.0
    merger = Merger(
        2,
        records.append,
        steady_s=lambda: now_s,
        unix_s=lambda: TRUE_S + now_s + error_s * (now_s < 14),  # at last the computer's is set
    )
    arrivals = [
        (record["t"] + 0.02 + 4 * (is_late and k and record["t"] > 3), k, record)
        for k, (signal, fix_s) in enumerate((("L1CA", 5), ("L5Q", 8)))
        for record in fixed(band(signal, [PROTECTED] * (20 - 5 * k), load=0.3), fix_s, error_s)
    ]
    for arrival in sorted(arrivals, key=lambda one: one[0]):
        now_s = arrival[0]
        merger.add(*arrival[1:])
    for one in select(records, "epoch"):
        assert one["t"] == pytest.approx(one["sample_t"], abs=0.03)
    assert (select(records, "dual", protected=True)[-1]["t"] > 10) != is_late


@pytest.mark.parametrize("follows_host_clock", [False, True])
def test_the_runs_own_events_bear_the_satellites_time(follows_host_clock):
    told = []
    clock = {
        "start_s": 1e9 if follows_host_clock else None,
        "follows_host_clock": follows_host_clock,
    }
    delivery = Delivery({}, told.append, station="", store=None, tests=list, **clock)
    delivery.send(fixed(quiet(3), 2, None))
    delivery.report("disk", "")
    delivery.attend()
    assert (told[-1]["utc"], told[-1]["utc_source"]) == (utc_text(TRUE_S + 3), "gnss")


def alert_at_2_s(folder, error_s):
    writer = Writer()
    for t_s in range(1, 6):
        writer.second({7: IN_ALERT})
        if t_s == 2:
            writer.write("alert", 7)
    with closing(AlertStore(folder, {"L1CA"})) as store:
        for record in fixed(writer.records, 4, error_s):
            store.follow([record], list)


@pytest.mark.parametrize("error_s", [None, -28800, 28800])
@pytest.mark.parametrize("later_s", [-600, 600])
def test_a_restored_alert_clears_only_if_the_satellites_say_that_the_samples_are_newer(
    tmp_path, error_s, later_s
):
    alert_at_2_s(tmp_path, error_s)
    writer, told = Writer(), []
    writer.alerts.add(7)
    for t_s in range(1, 20):
        writer.second({7: IN_ALERT if t_s < 10 else PROTECTED})
        if t_s == 9:
            writer.write("clear", 7)
    with closing(AlertStore(tmp_path, {"L1CA"})) as store:
        store.check_start(error_s and datetime.fromtimestamp(TRUE_S + later_s - error_s, UTC))
        own = {"station": "roof", "start_s": None, "follows_host_clock": False, "tests": list}
        delivery, probation = Delivery({}, told.append, store=store, **own), Probation(store.held)
        for record in fixed(writer.records, 15, error_s and -error_s, TRUE_S + later_s):
            if passed := probation.passed([record]):
                delivery.send(passed)
    assert told[0]["raised_utc"] == utc_text(TRUE_S + 2)
    assert [one["seq"] for one in told] == list(range(len(told)))
    watcher = Watcher()
    clear_s = [
        one["t"] for one in told if watcher.hear(one, after_s=0).status.state.view().is_all_clear
    ]
    assert min(clear_s, default=None) == (16 if later_s > 0 else None)
    assert (tmp_path / "alert.L1CA.7.json").exists() == (later_s < 0)
    assert any("start earlier" in one.get("detail", "") for one in told) == (later_s < 0)


def test_a_stored_alert_keeps_the_version_that_earlier_releases_read(tmp_path):
    alert_at_2_s(tmp_path, None)
    assert json.loads((tmp_path / "alert.L1CA.7.json").read_text())["version"] == 2


def test_a_new_run_without_a_time_is_known_by_that():
    watcher = Watcher().hear(*fixed(quiet(3), 1, None))
    watcher.hear(fixed(quiet(9), 99, None)[-1])
    assert watcher.status.state.sequence.has_restarted


def test_views_show_the_position_the_time_and_the_operators_word(tmp_path):
    writer = Writer()
    for _ in range(3):
        writer.write("position", **PLACE, satellites=["L1CA.7"] * 5)
        writer.second({7: PROTECTED | {"broadcast_healthy": False}})
    writer.write("alert", 7, broadcast_healthy=False)
    writer.write("alert", 8, broadcast_healthy=True)
    records, place = fixed(writer.records, 0, None), "48.08000, 11.28000, 600 m"
    lines, _ = narrated(records)
    assert [place in line and "08:00:00 UTC" in line for line in lines if "POSITION" in line] == [
        True
    ]
    assert [line.partition("ALERT ")[2] for line in lines[1:3]] == [
        "L1CA PRN 7: flagged unhealthy by the operator",
        "L1CA PRN 8: not flagged by the operator",
    ]
    (page,) = Watcher().hear(*records).page()["stations"]
    assert f"time from the satellites, at {place}" in page["health"]
    assert "flagged unhealthy" in page["satellites"][0]["now"]["figures"]
    cdosqm.report(cdosqm.Log(records), tmp_path / "r.html")
    for words in ("time from the satellites", f"last position {place}", ">flagged unhealthy<"):
        assert words in (tmp_path / "r.html").read_text()
    assert list(cdosqm.Log(records).table("position")["height_m"]) == [600] * 3
