"""`measure`, against each code's own Fourier series and the simulators' settings."""

import copy
import csv
import json
from dataclasses import replace

import numpy as np
import pytest

import cdosqm
import true_sky
from cdosqm._cli import main
from harness import select, sky, watch, watch_epochs
from true_shapes import Truth, natural_sky, signed_epochs, true_biases_m, true_lags_ns

AHEAD = {"lag_s": 4e-9, "lag_behind_data": False}
BEHIND = {"lag_s": -5e-9, "lag_behind_data": True}


@pytest.fixture(scope="module")
def records():
    satellites = sky(4, cn0_dbhz=50, prn1=AHEAD, prn2=BEHIND)
    return signed_epochs(cdosqm.Scenario(satellites=satellites, duration_s=24))


def measured(records, **settings):
    return {one["prn"]: one for one in cdosqm.measure(cdosqm.Log(records), **settings)}


def saved(records, path):
    path.write_text("".join(json.dumps(record) + "\n" for record in records))
    return str(path)


def assert_lag(one, sorting, true_ns, most_sigma_ns):
    sigma_ns = one[f"lag_{sorting}_sigma_ns"]
    assert sigma_ns < most_sigma_ns
    assert one[f"lag_{sorting}_ns"] == pytest.approx(true_ns, abs=3 * sigma_ns)


def unsigned(records, is_swapped=lambda t_s: False):
    """As an older release logs them, with the edges as sent swapped at some times."""
    records = copy.deepcopy(records)
    for epoch in select(records, "epoch"):
        del epoch["polarity"]
        if is_swapped(epoch["t"]):
            epoch["residual_sent"] = np.roll(epoch["residual_sent"], 12).tolist()
    return records


@pytest.mark.parametrize("signal", ["L1CA", "B1C", "B2a"])
def test_every_figure_is_the_truth_within_a_small_error_bar(signal):
    satellites = natural_sky(7, 4, signal, cn0_dbhz=56)
    scenario = cdosqm.Scenario(satellites=satellites, duration_s=10)
    found = list(measured(signed_epochs(scenario, integration_s=0.5)).values())
    truths = [Truth(one, scenario.responses[0].receiver) for one in satellites]
    biases_m = true_biases_m(truths, found[0]["range_bias"])
    for one, satellite, truth, true_m in zip(found, satellites, truths, biases_m, strict=True):
        for sorting, true_ns in zip(("code", "sent"), true_lags_ns(satellite), strict=True):
            assert_lag(one, sorting, true_ns, 0.5)
        bias, step, correlation = one["range_bias"], one["step"], one["correlation"]
        for values, sigmas, true, most in (
            (bias["value_m"], bias["sigma_m"], true_m, 0.15),
            (step["value"], step["sigma"], truth.step(step["time_chips"]), 0.04),
            (
                correlation["value"],
                correlation["sigma"],
                truth.correlation(correlation["offset_chips"]),
                0.01,
            ),
        ):
            assert max(sigmas) < most
            assert np.all(np.abs(values - true) < 4 * np.array(sigmas) + 1e-4)


def test_a_narrow_payload_has_a_range_bias_that_stands_out():
    satellites = sky(5, cn0_dbhz=54, prn1={"payload": "butterworth:16M:4"})
    scenario = cdosqm.Scenario(satellites=satellites, duration_s=12)
    bias = measured(watch_epochs(scenario, integration_s=3))[1]["range_bias"]
    truths = [Truth(one, scenario.responses[0].receiver) for one in satellites]
    true_m = true_biases_m(truths, bias)[0]
    assert np.abs(true_m).max() > 0.4
    assert bias["value_m"] == pytest.approx(true_m, abs=0.12)


@pytest.mark.parametrize("phase_rad", [0, 2.4])
def test_the_error_bar_allows_for_an_echo_that_stands_still(phase_rad):
    echo = cdosqm.Echo(delay_s=150e-9, amplitude=0.2, phase_rad=phase_rad)
    satellites = sky(5, cn0_dbhz=52, prn1=AHEAD | {"echoes": [echo]})
    one = measured(watch_epochs(cdosqm.Scenario(satellites=satellites, duration_s=8)))[1]
    bias_m, sigma_m, noise_m = (
        one["range_bias"][k][4] for k in ("value_m", "sigma_m", "noise_sigma_m")
    )
    assert 10 * noise_m < abs(bias_m) < 3 * sigma_m
    assert_lag(one, "code", 4, 0.3)


def test_a_polarity_gives_the_sign_back_to_the_start_of_its_lock(records):
    late = [{k: v for k, v in one.items() if k != "polarity" or one["t"] > 20} for one in records]
    assert measured(late)[2]["lag_sent_sign_known"]
    assert_lag(measured(late)[2], "sent", -5, 0.25)


@pytest.mark.parametrize("kind", ["gap", "lost", "heartbeat"])
def test_relocks_never_cancel_a_lag_of_unknown_sign(records, kind):
    """With a heartbeat in its place, nothing tells of the new lock."""
    swapped = unsigned(records, lambda t_s: t_s > 12)
    at = swapped.index(select(swapped, "epoch", t=13.0)[0])
    swapped.insert(at, {"v": 1, "type": kind, "t": 12.0, "signal": "L1CA", "prn": 2})
    found = measured(swapped)
    assert_lag(found[2], "sent", 5, 0.3)
    assert not found[2]["lag_sent_sign_known"]
    assert "sign of the lag as sent is unknown" in found[2]["notes"][0]
    assert any("within a lock" in note for note in found[2]["notes"]) == (kind == "heartbeat")
    assert_lag(found[1], "sent", 0, 0.5)


def test_an_epoch_that_spans_a_gap_says_nothing_of_the_lag_as_sent(records):
    broken = []
    for record in records:
        if record["type"] == "epoch":
            broken.append({"v": 1, "type": "gap", "t": record["t"] - 0.5})
        broken.append(record)
    one = measured(broken)[2]
    assert one["lag_sent_ns"] is None
    assert "without a gap" in one["notes"][0]


def test_unbalanced_symbols_do_not_leak_one_lag_into_the_other():
    """E1C's secondary code has 15 symbols of one sign in 25, so a fifth would leak."""
    satellites = [replace(one, lag_s=10e-9, lag_behind_data=True) for one in sky(3, "E1C", 54)]
    found = measured(signed_epochs(cdosqm.Scenario(satellites=satellites, duration_s=30))).values()
    assert abs(np.mean([one["lag_code_ns"] for one in found])) < 1.1
    for one in found:
        assert_lag(one, "code", 0, 0.7)
        assert_lag(one, "sent", 10, 0.3)


def test_a_real_message_gives_the_sign_from_samples(tmp_path):
    scenario = true_sky.scenario(
        tmp_path, count=3, duration_s=10, cn0_dbhz=56, changes=BEHIND, rate_hz=5e6
    )
    one = measured(watch(scenario))[scenario.satellites[0].prn]
    assert one["lag_sent_sign_known"]
    assert_lag(one, "sent", -5, 0.8)
    assert_lag(one, "code", 0, 1)


def test_a_fault_is_measured_apart_from_the_healthy_epochs():
    fault = {"threat": cdosqm.Threat(delta_chips=0.06), "onset_s": 4}
    scenario = cdosqm.Scenario(satellites=sky(4, cn0_dbhz=50, prn1=fault), duration_s=10)
    healthy, faulty = cdosqm.measure(cdosqm.Log(watch_epochs(scenario)))[:2]
    assert (healthy["in_alert"], faulty["in_alert"], faulty["peers"]) == (False, True, 4)
    assert_lag(faulty, "code", 60 / 1.023, 4)
    assert_lag(healthy, "code", 0, 0.5)


def test_epochs_that_are_given_again_count_once(records):
    def seconds(*logs):
        with pytest.warns(UserWarning, match="would count twice"):
            return [one["seconds"] for one in cdosqm.measure(map(cdosqm.Log, logs))]

    early, late = [r for r in records if r["t"] <= 8], [r for r in records if r["t"] > 15]
    assert seconds(records, late) == seconds(early, records) == seconds(records * 2) == [24] * 4


def test_a_lag_that_the_bins_may_mismeasure_has_a_note(records):
    ringing = {"threat": cdosqm.Threat(0.1, 4e6, 0.8e6)}
    found = measured(watch_epochs(cdosqm.Scenario(satellites=sky(4, prn1=ringing), duration_s=1)))
    assert [prn for prn, one in found.items() if "ringing" in str(one["notes"])] == [1]
    scenario = cdosqm.Scenario(satellites=sky(3), rate_hz=8e6, duration_s=0.1)
    found = measured(watch(scenario, bin_edges_chips="0.05:0.05:0.5"))
    assert "do not span the edge" in str(found[1]["notes"])
    assert not measured(records)[1]["notes"]


def test_the_time_that_is_needed_gives_the_precision(records):
    whole = measured(records)[3]
    wanted_ns = max(whole["lag_code_sigma_ns"], whole["lag_sent_sigma_ns"])
    start = measured([one for one in records if one["t"] <= 6], precision_ns=wanted_ns)[3]
    assert start["needed_s"] == pytest.approx(24, rel=0.3)
    assert measured(records, precision_ns=0.01)[2]["needed_s"] is None


def test_days_of_logs_give_a_history_in_json_csv_and_plots(tmp_path, capsys):
    logs = []
    for day, lag_ns in ((2, 6), (1, 2)):
        satellites = sky(3, cn0_dbhz=52, prn1={"lag_s": lag_ns * 1e-9, "lag_behind_data": False})
        scenario = cdosqm.Scenario(satellites=satellites, duration_s=4, seed=day)
        records = watch_epochs(scenario, start_utc=f"2026-03-0{day}T10:00:00Z", station="=<b>")
        logs.append(saved(records, tmp_path / f"{day}.jsonl"))
    table, history, plots = (tmp_path / name for name in ("all.csv", "days.csv", "all.html"))
    outputs = ["--csv", str(table), "--history", str(history), "--plots", str(plots)]
    assert main(["measure", *logs, "--json", *outputs]) == 0
    found = list(map(json.loads, capsys.readouterr().out.splitlines()))
    assert [one["prn"] for one in found] == [1, 2, 3]
    assert [one["utc"][:10] for one in found[0]["history"]] == ["2026-03-01", "2026-03-02"]
    for period, lag_ns in zip(found[0]["history"], (2, 6), strict=True):
        assert_lag(period, "code", lag_ns, 0.5)
    with table.open(encoding="utf-8-sig") as one, history.open(encoding="utf-8-sig") as other:
        rows, periods = list(csv.DictReader(one)), list(csv.DictReader(other))
    assert rows[0]["station"] == "'=<b>"
    assert float(rows[0]["range_bias_m_0.05chips_16MHz"]) == found[0]["range_bias"]["value_m"][6]
    assert float(rows[0]["step_sigma_0.0125chips"]) == found[0]["step"]["sigma"][4]
    assert float(periods[1]["lag_code_ns"]) == found[0]["history"][1]["lag_code_ns"]
    assert plots.read_text().count("<img") == 3 * 4
    assert "<b>" not in plots.read_text()
    assert "Station =&lt;b&gt;, at " in plots.read_text()


def test_the_table_says_what_is_unknown_and_what_was_left_out(records, tmp_path, capsys):
    damaged = unsigned(records)
    select(damaged, "epoch")[5]["cdo"][0] = "x"
    select(damaged, "epoch")[6]["cdo_sigma"][0] = 0
    select(damaged, "epoch")[7]["profile"] = {}
    log = saved(damaged, tmp_path / "run.jsonl")
    assert main(["measure", log, log, "--prn", "2-4"]) == 0
    out, told = capsys.readouterr()
    assert out.startswith("Unnamed station, at ")
    assert "Averaged, s" in out.splitlines()[1]
    assert out.splitlines()[2].split()[:3] == ["L1CA", "2", "23"]
    assert "sign of the lag as sent is unknown" in out
    assert "72 epochs were left out" in told and "damaged" in told


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--prn", "30"], "nothing to measure"),
        (["--every", "0"], "period"),
        (["--precision", "nan"], "precision"),
        (["--csv", "run.jsonl", "--force"], "run.jsonl"),
        (["--csv", "a", "--plots", "a"], "same file"),
        (["absent.jsonl"], "absent.jsonl"),
    ],
)
def test_bad_input_is_named(records, tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    assert main(["measure", saved(records[:30], tmp_path / "run.jsonl"), *words]) == 2
    assert message in capsys.readouterr().err


def test_real_satellites_have_no_lag_beyond_a_few_nanoseconds(recordings):
    path = recordings / "ugsdr_L1_33.25M_ci8.bin"
    found = cdosqm.measure(path, format="ci8", rate_hz=33.25e6, signals="L1CA", prns="2,3,6,7,9,23")
    assert len(found) == 6
    for one in found:
        assert abs(one["lag_code_ns"]) < 5 + 3 * one["lag_code_sigma_ns"] < 30
        assert one["step"]["value"][0] < -0.5 < 0.5 < one["step"]["value"][-1]
