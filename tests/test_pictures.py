import csv
import json
import os
import subprocess
import sys
import time
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cdosqm
import stations
from cdosqm._base.record_types import typed
from cdosqm._base.records import decode
from cdosqm._cli import main
from cdosqm._outputs.outlets import Outlets
from cdosqm._outputs.pictures.edge import mean_edge
from cdosqm._outputs.pictures.plots import response_figures
from cdosqm._outputs.pictures.report import report_html
from harness import select, sky, watch
from outputs import Watcher, digested

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="module")
def records():
    """Four satellites, of which PRN 2 goes bad after a second."""
    bad = {"threat": cdosqm.Threat(0.12), "onset_s": 1.0}
    scenario = cdosqm.Scenario(
        satellites=sky(4, cn0_dbhz=50, prn2=bad), rate_hz=25e6, duration_s=2.5
    )
    return watch(scenario, integration_s=0.5)


def saved(records, folder):
    path = folder / "run.jsonl"
    path.write_text("".join(json.dumps(record) + "\n" for record in records))
    return str(path)


def shown(records, after_s=0):
    return Watcher().hear(*records).hear(after_s=after_s).table()


def early(records):
    return [record for record in records if record["t"] <= 1]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = [], [], {}
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        if self.tags:
            self.text[self.tags[-1]] = self.text.get(self.tags[-1], "") + data


def test_a_report_opens_with_its_verdict_and_needs_nothing_else(records, tmp_path):
    assert main(["report", saved(records, tmp_path), "--csv", str(tmp_path / "run.csv")]) == 0
    page = Page((tmp_path / "run.html").read_text())
    assert page.text["h1"] == "ALERT on L1CA PRN 2"
    assert page.tags.count("img") == 4 * 3 + 2
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert "0.12 chip" in page.text["h3"]
    with open(tmp_path / "run.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    epochs = select(records, "epoch")
    assert [float(row["cdo_8"]) for row in rows] == [epoch["cdo"][7] for epoch in epochs]
    bounds_m = [epoch["error_bound_m"] for epoch in epochs]
    assert [
        float(row["error_bound_m"]) if row["error_bound_m"] else None for row in rows
    ] == bounds_m
    assert f"{select(epochs, 'epoch', prn=1)[-1]['error_bound_m']:.2f}" in page.text["td"]
    assert "In alert" in page.text["td"]


@pytest.mark.parametrize(
    ("name", "words"), [("station", "unnamed station;"), ("roof", ": station roof;")]
)
def test_a_report_names_its_station_unless_it_has_the_default_name(records, tmp_path, name, words):
    log = saved([one | {"station": name} for one in early(records)], tmp_path)
    assert main(["report", log, "-o", str(tmp_path / "run.html")]) == 0
    assert words in (tmp_path / "run.html").read_text()


def test_the_latest_response_is_drawn_and_is_the_front_ends(records):
    setup = [one for one in select(records, "setup") if one["response"]][-1]
    later = setup | {"seq": len(records), "response": None}
    figure = response_figures(digested([*records, later]).responses["L1CA"])
    mhz, gain = figure["Gain"].axes[0].lines[0].get_data()
    assert gain.tolist() == setup["response"]["gain"]
    errors = np.abs(gain - np.abs(cdosqm.Butterworth().response(1e6 * mhz)))
    assert np.all(errors <= 3 * np.array(setup["response"]["sigma"]) + 0.01)


def test_a_log_without_bounds_or_a_response_is_still_drawn(records):
    old = [{k: v for k, v in r.items() if k not in ("error_bound_m", "response")} for r in records]
    old = [record for record in old if record.get("prn", 1) == 1 and not record.get("alerts")]
    assert Page(report_html(digested(old), "old")).tags.count("img") == 3
    assert np.isnan(cdosqm.Log(old).table("epoch", ["fot"])["error_bound_m"]).all()


@pytest.mark.parametrize("name", ["frequency_hz", "gain", "phase_deg", "sigma"])
@pytest.mark.parametrize("odd", [None, -1e12, 0, "x"])
def test_a_damaged_response_breaks_no_report(records, name, odd):
    setup = [one for one in select(records, "setup") if one["response"]][-1]
    damaged = setup["response"] | {name: [odd] * len(setup["response"][name])}
    page = Page(report_html(digested([setup | {"response": damaged}]), "odd"))
    assert page.tags.count("img") == 2 * (name != "frequency_hz" and odd != "x")


def test_a_table_has_the_threats_interval_as_two_columns():
    threat = {"range_error_interval_m": [2.9, 7.4]}
    table = cdosqm.Log([{"type": "alert", "t": 1, "threat": threat}]).table("alert", ["threat"])
    assert [table[f"threat_range_error_interval_m_{k}"][0] for k in (1, 2)] == [2.9, 7.4]


def test_the_nominal_edge_of_a_bad_satellite_is_the_shape_of_the_good_ones(records):
    setup = typed(select(records, "setup")[0])
    last = (select(records, "epoch", prn=prn)[-2:] for prn in (2, 3))
    bad, good = (mean_edge(list(map(typed, epochs)), setup) for epochs in last)
    assert np.abs(bad.nominal - good.measured).max() < 0.15
    assert np.abs((bad.measured - bad.nominal) / bad.sigma).max() > 20
    assert np.abs((good.measured - good.nominal) / good.sigma).max() < 4


def test_a_name_stays_text_in_the_page_the_spreadsheet_and_the_terminal(records, tmp_path):
    name = '=1+1<script src="x">[red]$\\frac$\x1b[2J'
    look = {"elevation_deg": 40, "azimuth_deg": 10}
    renamed = [
        r | {"station": name} | (look | {"signal": name} if "prn" in r else {}) for r in records
    ]
    assert main(["report", saved(renamed, tmp_path), "--csv", str(tmp_path / "run.csv")]) == 0
    page = Page((tmp_path / "run.html").read_text())
    assert "script" not in page.tags
    assert name[:30] in page.text["h1"]
    assert "Sky" in page.text["h2"]
    with open(tmp_path / "run.csv", encoding="utf-8-sig", newline="") as file:
        assert next(csv.DictReader(file))["station"].startswith("'=1+1")
    table = shown(renamed)
    assert "[red]" in table
    assert "\x1b[2J" not in table


def test_a_networks_report_draws_no_empty_box(records):
    fused = [r for r in select(records, "epoch", prn=1) if r["t"] < 2]
    for fields, count in (("residual",), 2), (("cdo", "later", "cdo_falling", "later_falling"), 1):
        page = Page(report_html(digested(stations.without(fused, *fields)), "network"))
        assert page.tags.count("img") == count


def test_a_long_log_keeps_its_one_bad_second_in_bounded_room(records):
    epoch = select(records, "epoch", prn=1)[0]
    run_history = digested(
        epoch | {"seq": k, "t": k + 1, "fot": 0.99 if k == 12_345 else 0.4} for k in range(86_400)
    )
    buckets = run_history.satellites["L1CA", 1].buckets.values()
    assert len(buckets) <= 400
    assert [abs(one.t_s - 12_346) < 450 for one in buckets if one.fot == 0.99] == [True]


def test_runs_in_one_log_are_laid_end_to_end(records):
    timeline = digested(records + records).timeline
    assert (timeline.runs, timeline.missing, timeline.outage_count) == (2, 0, 1)
    assert timeline.end_s == pytest.approx(5, abs=0.01)


def test_a_report_overwrites_nothing_unasked(records, tmp_path, capsys):
    log = saved(records, tmp_path)
    (tmp_path / "run.html").write_text("mine")
    assert main(["report", log]) == 2
    assert main(["report", log, "-o", log, "--force"]) == 2
    assert main(["report", str(tmp_path / "run.html")]) == 2
    os.mkfifo(tmp_path / "pipe")
    assert main(["report", log, "-o", str(tmp_path / "pipe"), "--force"]) == 2
    assert main(["report", str(tmp_path / "pipe")]) == 2
    assert capsys.readouterr().err.count("\n") == 5
    assert (tmp_path / "run.html").read_text() == "mine"


ODD = st.sampled_from(
    [None, "x", -1, 0, 1e290, 10**400, [], [None], ["x"], [[1]], {"fits": 1}, True]
)


@settings(max_examples=12)
@given(st.data())
def test_odd_fields_break_no_picture(records, data):
    mine = [r for r in records if r.get("prn", 2) == 2]
    fields = sorted({name for record in mine for name in record} - {"v", "type", "t", "prn"})
    changes = data.draw(st.dictionaries(st.sampled_from(fields), ODD, min_size=3, max_size=8))
    changes.pop("signal", None)
    odd = [decode(json.dumps(record | changes)) for record in mine]
    assert "ALERT on L1CA PRN 2" in report_html(digested(odd), "odd")
    assert "L1CA" in shown(odd)


def test_a_silent_station_shows_nothing_as_nominal(records):
    assert shown(early(records), 1).count("nominal") == 4
    assert "nominal" not in shown(early(records), 5)
    assert shown(early(records), 5).startswith(" SILENT for 5 s")
    assert "last known: ALERT on L1CA PRN 2" in shown(records, 5)
    assert "NO VERDICT" in shown([])


def test_heartbeats_alone_keep_no_verdict_alive_but_do_carry_alerts(records):
    watcher, beat = Watcher().hear(*early(records)), select(records, "heartbeat")[0]
    assert watcher.hear(beat | {"seq": 999, "t": 10}).verdict() == "blind"
    watcher.hear(beat | {"seq": 1000, "t": 11, "alerts": ["L1CA.9"]})
    assert watcher.page()["lines"] == ["ALERT on L1CA PRN 9"]


@pytest.mark.slow
def test_watch_follows_a_station_over_a_socket_until_it_falls_silent(records, port):
    command = sys.executable, "-m", "cdosqm", "watch", str(port), "--duration", "60"
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as watcher:
        assert "NO VERDICT" in watcher.stdout.readline()
        outlets = Outlets(zmq=port)
        time.sleep(0.5)
        outlets.send(records)
        assert any(line.startswith(" ALERT on L1CA PRN 2") for line in watcher.stdout)
        outlets.close()
        assert any("SILENT" in line for line in watcher.stdout)
        watcher.terminate()
        watcher.communicate()
    assert watcher.returncode == 0


DRIVER = """
import time
from PyQt5 import QtWidgets
from simulated_display import simulated_display

application = QtWidgets.QApplication([])
flowgraph = simulated_display()
flowgraph.start()
flowgraph.show()
banner = flowgraph.display.widget().findChild(QtWidgets.QLabel)
for wanted, delta_chips in ("6 tested", 0.1), ("ALERT", 0):
    while wanted not in banner.text():
        application.processEvents()
        time.sleep(0.02)
    print(banner.text())
    flowgraph.set_delta_chips(delta_chips)
flowgraph.stop()
flowgraph.wait()
"""


@pytest.mark.slow
def test_the_slider_of_the_qt_example_raises_an_alert_in_its_display(tmp_path):
    environment = os.environ | {
        "GRC_BLOCKS_PATH": str(ROOT / "grc"),
        "HOME": str(tmp_path),
        "QT_QPA_PLATFORM": "offscreen",
    }
    options = {"env": environment, "cwd": tmp_path, "text": True, "timeout": 120}
    example = ROOT / "examples" / "simulated_display.grc"
    subprocess.check_output(["grcc", "-o", tmp_path, example], **options)
    output = subprocess.check_output([sys.executable, "-c", DRIVER], **options)
    assert output.splitlines()[-1].startswith("ALERT on L1CA PRN 3")


def test_the_csv_has_every_tested_bin_and_the_profile(records, tmp_path):
    cdosqm.report(cdosqm.Log(records), tmp_path / "run.html", csv=tmp_path / "run.csv")
    with open(tmp_path / "run.csv", encoding="utf-8-sig", newline="") as file:
        row = next(csv.DictReader(file))
    epoch = select(records, "epoch")[0]
    for name in ("later", "later_falling", "later_sigma", "profile", "profile_quadrature"):
        assert [float(row[f"{name}_{k + 1}"]) for k in range(len(epoch[name]))] == epoch[name]
    assert list(row).index("later_1") == list(row).index("broadcast_healthy") + 1
