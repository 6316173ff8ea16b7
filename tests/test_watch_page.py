"""`watch --http`, fed by two simulated stations over ZMQ, and a report, in a real browser."""

import http.client
import itertools
import json
import math
import signal
import socket
import subprocess
import sys
import threading
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
import zmq
from selenium.webdriver.support.wait import WebDriverWait

import cdosqm
import stations
from browser import chromium, resize
from cdosqm import Echo, Threat
from harness import select
from orbit_files import HEADER, SUNDAY, ephemeris

pytestmark = pytest.mark.slow

MARKUP = '<img src="x" onerror="document.title=1">&amp;'
PATIENCE_S = 60
# One call, so that all its parts are of the same moment.
LOOK = """
const all = (selector) => [...document.querySelectorAll(selector)];
const texts = (selector) => all(selector).map((one) => one.textContent);
const banner = document.getElementById("verdict");
return {
  kind: banner.className, banner: banner.textContent, title: document.title,
  colour: getComputedStyle(banner).backgroundColor, width: document.documentElement.scrollWidth,
  names: texts("h2"), states: texts(".state"), events: texts("li"), images: all("img").length,
  bounds: texts(".bound"), labels: texts(".mark text"),
  plots: all("article svg").length, curves: all("article .curve[d*=L]").length,
  marks: all(".mark").map((one) => one.getAttribute("transform")),
};"""
LOOK_AT_REPORT = """
const boxes = (selector) => [...document.querySelectorAll(selector)]
  .map((one) => one.getBoundingClientRect()).filter((box) => box.width);
return {
  colour: getComputedStyle(document.querySelector("header")).backgroundColor,
  banner_end: boxes("header")[0].bottom, outages: boxes(".timeline .silent").map((b) => b.width),
  right: Math.max(...boxes("body *").map((box) => box.right)),
  scales: [...document.images].map((one) => one.width / one.naturalWidth),
};"""
AMBER = "rgb(255, 233, 179)"
GREEN, RED, PURPLE = "rgb(213, 239, 217)", "rgb(198, 40, 40)", "rgb(106, 27, 154)"


def first_second(folder, threat):
    """PRN 1 is in the east and PRN 2 in the south, both 45 degrees up."""
    angle_deg = math.degrees(math.acos(6378137 / 26560e3 * math.cos(math.pi / 4))) - 45
    east = ephemeris("G01", 26560e3, anomaly=angle_deg)
    south = ephemeris("G02", 26560e3, inclination=90, anomaly=-angle_deg)
    (folder / "orbits").write_text(HEADER + east + south)
    echoed = {"echoes": [Echo(delay_s=2e-7, amplitude=0.3)]}
    log = stations.records(
        1,
        (1, 2),
        cn0_dbhz=54,
        prn1=echoed,
        prn2=echoed | {"threat": threat},
        start_s=SUNDAY.timestamp() - 1,
        settings={"orbits": folder / "orbits", "position": "0,0,0"},
    )
    return [record for record in log if record["t"] == 1]


class Station(threading.Thread):
    """Publishes PRNs 1 and 2 for ever. It repeats its alert, and sends some rubbish."""

    def __init__(self, name, folder):
        super().__init__(daemon=True)
        self.healthy, self.faulty = (first_second(folder, one) for one in (None, Threat(0.1)))
        self.station, self.in_alert, self.is_silent = name, False, False
        self.withdrawn = []
        self.ending, self.socket = threading.Event(), zmq.Context.instance().socket(zmq.PUB)
        self.port = self.socket.bind_to_random_port("tcp://127.0.0.1")
        self.start()

    def run(self):
        sequence, marked = itertools.count(), {"reason": MARKUP, "threat": None}
        for t in itertools.count(1):
            log = self.faulty if self.in_alert else self.healthy
            log = [one | marked if one["type"] == "alert" else one for one in log]
            log = [one | {"withdrawn": self.withdrawn} for one in log]
            for record in [] if self.is_silent else log:
                record = record | {"station": self.station, "t": t, "seq": next(sequence)}
                self.socket.send_multipart([b"", json.dumps(record).encode()])
                # Unnumbered: a skipped number withholds the verdict until the next heartbeat.
                self.socket.send_multipart([b"", b"{}"])
            if self.ending.wait(0.5):
                return self.socket.close(0)

    def close(self):
        self.ending.set()
        self.join()


@contextmanager
def watching(*publishers):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    words = ["watch", *(str(one.port) for one in publishers), "--http", str(port)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-m", "cdosqm", *words], text=True, **pipes) as server:
        try:
            assert f"http://127.0.0.1:{port}/" in server.stderr.readline()
            yield server, port
            server.terminate()
            assert (server.communicate()[1], server.returncode) == ("", 0)
        finally:
            server.kill()


def look_until(browser, is_wanted):
    seen = {}

    def look(_):
        seen.update(browser.execute_script(LOOK))
        return is_wanted(seen)

    WebDriverWait(browser, PATIENCE_S, 0.25).until(look, seen)
    return seen


def look_for(browser, words):
    return look_until(browser, lambda seen: words in seen["banner"])


def request(port, method, path):
    with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
        connection.request(method, path)
        answer = connection.getresponse()
        return answer.status, answer.read().decode()


# One test, since a browser is costly to start, and each worker of pytest would start its own.
def test_the_page_shows_an_all_clear_only_while_it_is_true(tmp_path):
    with (
        chromium() as browser,
        closing(Station("roof", tmp_path)) as roof,
        closing(Station(MARKUP, tmp_path)) as mast,
        watching(roof, mast) as (server, port),
    ):
        resize(browser, 360, 740)
        browser.get(f"http://127.0.0.1:{port}/")
        check_the_nominal_page(browser, select(roof.healthy, "epoch"))
        check_the_other_addresses(port)
        check_a_sleeping_device(browser)
        check_a_silent_station(browser, mast)
        check_a_withdrawal_at_a_namesake(browser, mast)
        check_joining_during_an_alert(browser, roof)
        assert browser.get_log("browser") == []
        check_a_server_that_hangs(browser, server, roof)
        check_a_report(browser, tmp_path)


def check_the_nominal_page(browser, epochs):
    look_for(browser, "All clear at each of 2 stations")
    seen = look_until(browser, lambda seen: seen["curves"] == 4 * 4)  # two edges, FoT and an echo
    assert (seen["colour"], seen["states"]) == (GREEN, ["nominal, protected"] * 4)
    assert seen["bounds"] == [f"bound {epoch['error_bound_m']:.2f} m" for epoch in epochs] * 2
    assert seen["labels"] == ["G2", "G1"] * 2
    places = [float(x) for mark in seen["marks"][:2] for x in mark[len("translate(") : -1].split()]
    assert places == pytest.approx([0, 50, 50, 0], abs=0.3)  # south, and east
    assert (seen["names"], seen["images"], seen["width"]) == (["roof", MARKUP], 0, 360)


def check_the_other_addresses(port):
    assert 'station="roof",verdict="quiet"} 1.0' in request(port, "GET", "/metrics")[1]
    assert request(port, "HEAD", "/") == (200, "")
    assert request(port, "POST", "/")[0] == 405
    assert request(port, "GET", "/site.py")[0] == 404


def check_a_sleeping_device(browser):
    # Nothing tells the page, but its wall clock has leapt on.
    browser.execute_script("window.now = Date.now; let t = now(); Date.now = () => (t += 1e6)")
    assert look_for(browser, "NO CONTACT")["states"] == ["unknown"] * 4
    browser.execute_script("Date.now = now")
    browser.refresh()
    look_for(browser, "All clear")
    # What a hidden tab last drew is what is seen first on coming back to it.
    note = "window.left ??= document.getElementById('verdict').className"
    browser.execute_script(f"document.addEventListener('visibilitychange', () => {{ {note} }})")
    tab = browser.current_window_handle
    browser.switch_to.new_window("tab")
    browser.close()
    browser.switch_to.window(tab)
    look_for(browser, "All clear")
    assert browser.execute_script("return window.left") == "silent"


def check_a_silent_station(browser, mast):
    mast.is_silent = True
    seen = look_for(browser, f"{MARKUP}: SILENT")
    assert (seen["colour"], seen["plots"], len(seen["marks"])) == (PURPLE, 6, 2)
    assert seen["states"] == ["nominal, protected"] * 2 + ["unknown"] * 2
    mast.is_silent = False


def check_a_withdrawal_at_a_namesake(browser, mast):
    mast.station, mast.withdrawn = "roof", ["L1CA.1"]
    seen = look_for(browser, f"roof at tcp://127.0.0.1:{mast.port}: WITHDRAWN")
    assert (seen["colour"], seen["states"][2], len(set(seen["names"]))) == (AMBER, "withdrawn", 2)
    mast.station, mast.withdrawn = MARKUP, []
    look_for(browser, "All clear")


def check_joining_during_an_alert(browser, roof):
    roof.in_alert = True
    look_for(browser, "roof: ALERT on L1CA PRN 2")
    browser.refresh()
    seen = look_until(browser, lambda seen: seen["kind"] != "silent")
    assert (seen["colour"], seen["states"][0], seen["title"]) == (RED, "alert", "ALERT · cdosqm")
    assert [event.endswith(MARKUP) for event in seen["events"] if "ALERT" in event] == [True]
    assert (seen["images"], seen["width"]) == (0, 360)


def check_a_server_that_hangs(browser, server, roof):
    server.send_signal(signal.SIGSTOP)
    seen = look_for(browser, "NO CONTACT")
    assert "Last known at roof: ALERT on L1CA PRN 2" in seen["banner"]
    assert (seen["colour"], seen["plots"], seen["marks"]) == (PURPLE, 0, [])
    assert seen["states"] == ["alert"] + ["unknown"] * 3
    roof.in_alert = False
    server.send_signal(signal.SIGCONT)
    assert look_for(browser, "All clear")["title"] == "cdosqm"


def check_a_report(browser, folder):
    cdosqm.report(Path(__file__).parent / "logs" / "outage.jsonl.gz", folder / "report.html")
    browser.get((folder / "report.html").as_uri())
    seen = browser.execute_script(LOOK_AT_REPORT)
    assert (seen["colour"], seen["outages"]) == (AMBER, [pytest.approx(336, abs=3)])
    assert seen["banner_end"] < 740
    assert seen["right"] <= 360
    assert min(seen["scales"]) > 0.8  # so that the plots' text can be read
