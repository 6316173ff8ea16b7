"""Several monitors in one sequence of records, and the dual-frequency verdict."""

import json
import subprocess
import sys
from contextlib import closing
from multiprocessing.connection import wait
from pathlib import Path
from types import SimpleNamespace

import pytest
from gnuradio import blocks, gr

import cdosqm
from cdosqm._base.times import parse_utc, utc_text
from cdosqm._cli import main
from cdosqm._jobs import run
from cdosqm._jobs.simulated_epochs import watch_epochs
from cdosqm._outputs.merger import Merger
from cdosqm._outputs.outlets import Outlets
from cdosqm._sources.simulator.recording import write_recording
from harness import select
from outputs import IN_ALERT, PROTECTED, UNTESTED, WEAK, Watcher, Writer, digested, narrated

ROOT = Path(__file__).parents[1]
START_S = 1.8e9
MERRS_M = {"L1CA": 1.61, "L1C": 1.61, "B1C": 1.61, "L1OC": 1.61}


def bounded(bound_m):
    return PROTECTED | {"error_bound_m": bound_m}


def band(signal, seconds, *, load=None, merr_m=None, prn=7):
    """A second is an epoch's fields, or None. An epoch in alert raises one."""
    writer = Writer(start_s=START_S, signal=signal)
    writer.write(
        "setup", signal=signal, merr_m=merr_m or MERRS_M.get(signal, 2.89), time_to_alert_s=6
    )
    for fields in seconds:
        writer.second({prn: fields} if fields else {}, signals=[signal], load=load)
        if fields is IN_ALERT and not writer.alerts:
            writer.write("alert", prn)
            alert, beat = writer.records.pop(), writer.records.pop()
            writer.records += [alert, beat | {"alerts": [f"{signal}.{prn}"]}]
    return writer.records


def merged(*logs, order=None):
    records = []
    merger = Merger(len(logs), records.append)
    for index in order or range(len(logs)):
        for record in logs[index]:
            merger.add(index, record)
    merger.finish()
    return records


def live(*logs, clock_step=(0, 0)):
    """Each is (records, from a record's `t` to when it was made, from that to when it comes)."""
    records, now_s = [], 0.0

    def unix_s(at_s, after_s=0):
        return START_S + at_s + clock_step[1] * (at_s >= clock_step[0] + after_s)

    merger = Merger(
        len(logs),
        lambda record: records.append(record | {"sent_s": now_s}),
        steady_s=lambda: 500 + now_s,
        unix_s=lambda: unix_s(now_s),
    )
    arrivals = [
        (came(made(one["t"])), k, one | {"utc": utc_text(unix_s(made(one["t"]), 4))})
        for k, (log, made, came) in enumerate(logs)
        for one in log
    ]
    for arrival in sorted(arrivals, key=lambda one: one[0]):
        now_s = arrival[0]
        merger.add(*arrival[1:])
    return records  # without `finish`: nothing may be waiting


def radio(signal, seconds, made=float, came=lambda at_s: at_s + 0.02):
    return band(signal, seconds, load=0.3), made, came


def last_dual(*logs):
    return select(merged(*logs), "dual")[-1]


def heard(records):
    """A watcher after each record, in real time."""
    watcher = Watcher()
    for record in records:
        watcher.hear(record, after_s=record["sent_s"] - watcher.now_s)
        yield record, watcher


@pytest.mark.parametrize(
    ("upper", "lower", "name", "factors"),
    [
        ("L1CA", "L5Q", "G7", (154**2, 115**2)),
        ("L1C", "L5Q", "G7", (154**2, 115**2)),
        ("B1C", "B2a", "C7", (154**2, 115**2)),
        ("L1OC", "L3OC", "R7", (1565**2, 1175**2)),
    ],
)
def test_the_bound_is_that_of_the_ionosphere_free_range(upper, lower, name, factors):
    dual = last_dual(band(upper, [bounded(1.0)]), band(lower, [bounded(0.5)]))
    high, low = (one / (factors[0] - factors[1]) for one in factors)
    assert 0 <= dual["error_bound_m"] - (high + low / 2) < 0.01
    assert 0 <= dual["one_signal_bound_m"] - high < 0.01
    assert (dual["spacecraft"], dual["merr_m"], dual["protected"]) == (name, 3.64, True)


@pytest.mark.parametrize(
    ("upper", "lower", "state", "code"),
    [
        (bounded(1.5), bounded(2.5), "nominal", "over_merr"),
        (WEAK, PROTECTED, "nominal", "signal_unprotected"),
        (PROTECTED, UNTESTED, "unmonitored", "signal_untested"),
        (PROTECTED, None, "unmonitored", "signal_missing"),
        (IN_ALERT, PROTECTED, "alert", "in_alert"),
        (None, IN_ALERT, "alert", "in_alert"),
    ],
)
def test_it_says_why_a_satellite_is_not_protected(upper, lower, state, code):
    dual = last_dual(band("L1CA", [upper] * 2), band("L5Q", [lower] * 2))
    assert (dual["state"], dual["unprotected_reason_code"], dual["protected"]) == (
        state,
        code,
        False,
    )


def test_a_stricter_requirement_tightens_the_tolerable_error():
    dual = last_dual(band("L1CA", [PROTECTED], merr_m=0.4), band("L5Q", [PROTECTED], merr_m=0.4))
    assert (dual["merr_m"], dual["protected"]) == (0.5, False)


def test_any_signal_of_the_spacecraft_counts_against_it_and_no_other_does():
    healthy = band("L1CA", [PROTECTED]), band("L5Q", [PROTECTED])
    assert last_dual(*healthy, band("B1C", [IN_ALERT]))["protected"]
    assert last_dual(*healthy, band("L1C", [IN_ALERT]))["state"] == "alert"
    withdrawn = Writer(signal="L1C")
    withdrawn.write("withdrawn", 7)
    withdrawn.second({}, signals=["L1C"])
    assert last_dual(*healthy, withdrawn.records)["state"] == "withdrawn"


def test_recordings_give_the_same_records_whichever_runs_faster():
    logs = band("L1CA", [PROTECTED] * 9), band("L5Q", [PROTECTED, IN_ALERT, IN_ALERT])
    records = merged(*logs)
    assert records == merged(*logs, order=(1, 0))
    assert [one["seq"] for one in records] == list(range(len(records)))
    beats = select(records, "heartbeat")
    assert [one["t"] for one in beats] == list(range(1, 10))
    assert (beats[-1]["alerts"], beats[-1]["bands"]["L5Q"]) == (["L5Q.7"], "silent")


def test_a_recording_that_has_ended_holds_back_no_record_of_the_other():
    records = []
    sinks = run._sinks(2, SimpleNamespace(send=records.extend))
    sinks[0]._deliver(band("L1CA", [PROTECTED] * 5 + [IN_ALERT]), [])
    sinks[1]._deliver(band("L5Q", [PROTECTED]), [])
    sinks[1].stop()
    assert select(records, "alert")


def test_a_second_run_is_in_order_too():
    records, logs = [], (band("L1CA", [PROTECTED] * 3), band("L5Q", [PROTECTED] * 3))
    merger = Merger(2, records.append)
    merger.finish()
    for index in (0, 1):
        merger.begin(index)
    for index, log in enumerate(logs):
        for record in log:
            merger.add(index, record)
    merger.finish()
    assert records == merged(*logs)


def test_a_long_epoch_after_a_gap_is_valid_for_no_longer():
    logs = [band(one, [PROTECTED | {"integration_s": 3.9}]) for one in ("L1CA", "L5Q")]
    for log in logs:
        log[0]["integration_s"] = 2
    assert last_dual(*logs)["valid_for_s"] == 2.1


def test_every_output_joins_an_alert_on_l1_to_the_satellites_l5(tmp_path):
    records = merged(band("L1CA", [PROTECTED, IN_ALERT]), band("L5Q", [PROTECTED] * 2))
    watcher, row = Watcher().hear(*records), "G7 L1CA+L5Q alert none no L1CA is in alert"
    station = watcher.page()["stations"][0]
    own = station["satellites"][1]
    assert (own["tone"], own["label"]) == ("caution", "nominal, but L1CA is in alert")
    assert [" ".join(one["cells"]) for one in station["duals"]] == [row]
    assert row in " ".join(watcher.table().split())
    assert row in narrated(records)[0]
    assert (watcher.metric("dual_suspect"), watcher.metric("dual_protected")) == (
        {"7": 1},
        {"7": 0},
    )
    cdosqm.report(cdosqm.Log(records), tmp_path / "report.html")
    for words in ("nominal, but L1CA is in alert", "1 of 2 s"):
        assert words in (tmp_path / "report.html").read_text()
    assert list(cdosqm.Log(records).table("dual")["protected"]) == [True, False]


def test_radios_that_start_apart_drift_and_lose_samples_keep_one_clock():
    def made(t_s):  # 1000 ppm, so that minutes stand for hours; and 30 s lost without a time
        return 20.4 + 1.001 * t_s + 30 * (t_s > 100)

    records = live(radio("L1CA", [PROTECTED] * 1200), radio("L5Q", [PROTECTED] * 1100, made))
    for one in select(records, "epoch", signal="L5Q"):
        assert one["t"] == pytest.approx(made(one["sample_t"]), abs=1e-3)
        assert parse_utc(one["utc"]).timestamp() - START_S == pytest.approx(one["t"], abs=1e-3)
    times_s = [one["t"] for one in select(records, "heartbeat")]
    assert len(times_s) == pytest.approx(1200, abs=2)
    assert all(one["protected"] for one in select(records, "dual") if 153 < one["t"] < 1150)


@pytest.mark.parametrize("dying", [0, 1])
def test_a_dead_band_holds_nothing_up_and_passes_for_nothing(dying):
    signals = ["L1CA", "L5Q"]
    logs = [radio(one, [PROTECTED] * 20 + [IN_ALERT]) for one in signals]
    logs[dying] = radio(signals[dying], [PROTECTED] * 5, lambda t_s: t_s + 0.5)
    records = live(*logs)
    assert select(records, "alert")[0]["sent_s"] == pytest.approx(21.02)
    protected = select(records, "dual", protected=True)
    assert max(one["t"] + one["valid_for_s"] for one in protected) == pytest.approx(5.5 + 2)
    assert select(records, "dual")[-4]["unprotected_reason_code"] == "signal_stale"
    assert [one["t"] for one in select(records, "station", event="band")] == [8]
    for record, watcher in heard(records):
        if record["type"] == "heartbeat" and 4 <= record["t"] <= 20:
            view = watcher.status.state.view(watcher.now_s)
            assert view.is_all_clear == (record["t"] < 8)
            assert view.duals[0].is_protected == (record["t"] < 7.5)
    assert watcher.metric("band_live", "band") == {signals[dying]: 0, signals[1 - dying]: 1}


def test_a_radio_that_stops_ends_the_all_clear_at_once_and_spares_the_others_epochs():
    records = live(radio("L1CA", [PROTECTED] * 12), radio("L5Q", [PROTECTED] * 5))
    place = max(k for k, one in enumerate(records) if one["t"] <= 5) + 1
    stop = {"type": "station", "event": "source_stopped", "signals": ["L5Q"]}
    records.insert(place, {k: records[place - 1][k] for k in ("v", "t", "utc", "sent_s")} | stop)
    records = [one | {"seq": k} for k, one in enumerate(records)]
    for record, watcher in heard(records):
        if record["seq"] >= place:
            view = watcher.status.state.view(watcher.now_s)
            assert [one.key for one in view.satellites if one.is_protected] == [("L1CA", 7)]
            assert view.shortfall == "the band of L5Q is silent"
    assert not digested(records).timeline.outages


def test_a_band_that_never_speaks_ends_no_alert_of_its_own():
    restored = {"v": 1, "type": "alert", "t": 0, "signal": "L5Q", "prn": 7}
    records = live(radio("L1CA", [PROTECTED] * 15), ([], float, float))
    assert select(records, "heartbeat")[-1]["bands"] == {"L1CA": "live", "input 1": "silent"}
    assert Watcher().hear(restored, *records).verdict() == "alert"


@pytest.mark.parametrize(("on_l5", "status"), [(None, 4), (UNTESTED, 4), (WEAK, 0)])
def test_a_live_band_that_tests_nothing_gives_no_all_clear(on_l5, status):
    records = merged(band("L1CA", [PROTECTED] * 4), band("L5Q", [on_l5] * 4))
    lines, ended = narrated(records, "all-clear")
    assert (ended, "the band of L5Q tests no satellite" in lines[-1]) == (status, bool(status))


def test_an_empty_band_shows_in_a_run_that_ends_before_its_first_heartbeat(tmp_path, capsys):
    sky = cdosqm.simulated_sky("L1CA", "1-4", cn0_dbhz=54) + cdosqm.simulated_sky("L5Q", "9")
    path = write_recording(cdosqm.Scenario(satellites=sky, duration_s=0.2), tmp_path / "sky")
    flags = "--signal", "L1CA,L5Q", "--prn", "1-4", "--require", "all-clear"
    assert main(["monitor", str(path), *flags]) == 4
    assert capsys.readouterr().err.endswith("at its end, the band of L5Q tests no satellite\n")


@pytest.mark.parametrize(("count", "status"), [(2, 4), (3, 0)])
def test_a_stations_silent_band_ends_a_networks_all_clear_unless_two_others_have_it(count, status):
    sky, logs = cdosqm.simulated_sky("L1CA,L5Q", "1-3", cn0_dbhz=52), []
    for k in range(count):
        scenario = cdosqm.Scenario(satellites=sky, duration_s=4, noise_stream=k)
        upper, lower = (watch_epochs(one, station=str(k)) for one in scenario.carriers)
        logs.append(cdosqm.Log(merged(upper, [one for one in lower if k or one["t"] <= 1])))
    lines, ended = narrated(cdosqm.fuse(logs), "all-clear")
    assert (ended, lines[-1].endswith(": the band of L5Q is silent.")) == (status, bool(status))


def test_the_other_bands_heartbeat_lists_an_alert_at_once():
    upper, lower = radio("L1CA", [PROTECTED] * 3), radio("L5Q", [PROTECTED, IN_ALERT])
    lower[0].pop()  # its own next heartbeat
    assert select(live(upper, lower), "heartbeat")[-1]["alerts"] == ["L5Q.7"]


def test_epochs_that_come_late_protect_nothing():
    def came(at_s):
        return at_s + 0.02 + 4 * (at_s > 5)

    records = live(radio("L1CA", [PROTECTED] * 20), radio("L5Q", [PROTECTED] * 15, came=came))
    assert max(one["t"] for one in select(records, "dual", protected=True)) == pytest.approx(7)


@pytest.mark.parametrize("step_s", [-3600, 3600])
def test_setting_the_computers_clock_is_no_restart(step_s):
    logs = radio("L1CA", [PROTECTED] * 30), radio("L5Q", [PROTECTED] * 30, lambda t_s: t_s + 0.5)
    records = live(*logs, clock_step=(10, step_s))
    assert not any(watcher.status.state.sequence.has_restarted for _, watcher in heard(records))
    last = select(records, "dual")[-1]
    assert (last["t"], last["protected"]) == (pytest.approx(30.5), True)


@pytest.mark.parametrize("folder", ["tests/released/8b2ad0f", "tests/released/de3c805", "examples"])
def test_the_subscriber_of_each_release_takes_the_new_records(folder, port):
    records = merged(band("L1CA", [IN_ALERT] * 5), band("L5Q", [PROTECTED]))
    command = [sys.executable, ROOT / folder / "subscriber.py", f"tcp://127.0.0.1:{port}"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with closing(Outlets(zmq=port)) as outlets, subprocess.Popen(command, **pipes) as subscriber:
        try:
            while not wait([subscriber.stdout], 0.1):
                outlets.send(records)
            outlets.send(records)
            topics = [subscriber.stdout.readline().partition(" ")[0] for _ in records]
        finally:
            subscriber.kill()
        assert {"dual.L1CA+L5Q.7", "heartbeat"} <= set(topics) and all(topics)
        assert ("NO VERDICT on L5Q" in subscriber.stderr.read()) == (folder == "examples")


def publish(logs, **arguments):
    top, publisher = gr.top_block(), cdosqm.publisher(inputs=len(logs), **arguments)
    for index, log in enumerate(logs):
        text = "".join(json.dumps(one, separators=(",", ":")) + "\n" for one in log)
        top.connect(blocks.vector_source_b(list(text.encode())), (publisher, index))
    top.run()
    publisher.raise_if_failed()


def test_monitors_share_a_publisher(tmp_path):
    logs = band("L1CA", [PROTECTED] * 400), band("L5Q", [PROTECTED, IN_ALERT])
    publish(logs, jsonl=tmp_path / "log")
    assert list(cdosqm.read_log(tmp_path / "log")) == merged(*logs)
    with pytest.raises(ZeroDivisionError):
        publish(logs, on_record=lambda record: 1 / 0)
    with pytest.raises(cdosqm.InputError, match="give 1 to 8"):
        cdosqm.publisher(inputs=0)


@pytest.mark.slow
def test_a_fault_on_l5_ends_the_dual_protection_of_a_station_and_of_a_network():
    sky = cdosqm.simulated_sky(
        "B2a,B1C", "19-23", cn0_dbhz=50, threat=cdosqm.Threat(0.5), onset_s=5
    )
    stations = []
    for seed in (0, 1):
        scenario = cdosqm.Scenario(satellites=sky, duration_s=8, noise_stream=seed)
        stations.append(merged(*(watch_epochs(c, station=str(seed)) for c in scenario.carriers)))
    for records in (stations[0], list(cdosqm.fuse([cdosqm.Log(one) for one in stations]))):
        before, after = (select(records, "dual", t=t_s) for t_s in (5, 8))
        assert [one["protected"] for one in before] == [True] * 5
        assert [one["protected"] for one in after] == [False] + [True] * 4
        assert (after[0]["spacecraft"], after[0]["state"]) == ("C19", "alert")


@pytest.mark.parametrize(("missing_s", "words"), [(0.0125, "12.5 ms"), (21.3, "21.3 s")])
def test_a_gaps_length_is_in_plain_figures(missing_s, words):
    writer = Writer()
    writer.write("gap", missing_s=missing_s)
    assert f"GAP {words} of samples were lost" in narrated(writer.records)[0][0]
