"""Records made up without a detector, and the outputs that draw them."""

import io
import json
import threading

from prometheus_client.parser import text_string_to_metric_families
from rich.console import Console
from typer import Exit

from cdosqm._base.records import decode
from cdosqm._base.times import utc_text
from cdosqm._cli.terminal import Narrator
from cdosqm._outputs.pictures.run_history import RunHistory
from cdosqm._outputs.pictures.status import LiveStatus
from cdosqm._outputs.pictures.table import status_table
from cdosqm._outputs.web.site import Site

PROTECTED = {"state": "nominal", "fot": 0.4, "protected": True, "error_bound_m": 0.37}
WEAK = PROTECTED | {"protected": False, "error_bound_m": 4.2, "unprotected_reason": "too weak"}
IN_ALERT = {"state": "alert", "fot": 3.0, "protected": False, "error_bound_m": 9.5}
UNTESTED = {"state": "unmonitored", "fot": None, "protected": False, "reason": "no reference"}


class Writer:
    """One station's records. Its heartbeats list the alerts and withdrawals that it has written."""

    def __init__(self, station="roof", start_s=1.8e9, signal="L1CA"):
        self.signal = signal
        self.records, self._station, self._start_s, self.t = [], station, start_s, 0
        self.restart(0)

    def restart(self, after_s):
        self._start_s += self.t + after_s
        self.t, self.seq, self.alerts, self.withdrawn = 0, 0, set(), set()

    def write(self, kind, prn=None, **fields):
        common = {"v": 1, "type": kind, "seq": self.seq, "station": self._station, "t": self.t}
        about = {} if prn is None else {"signal": self.signal, "prn": prn}
        self.records.append(common | {"utc": utc_text(self._start_s + self.t)} | about | fields)
        self.seq += 1
        if kind in ("alert", "clear"):
            (self.alerts.add if kind == "alert" else self.alerts.discard)(prn)
        if kind in ("withdrawn", "reinstated", "alert"):
            (self.withdrawn.add if kind == "withdrawn" else self.withdrawn.discard)(prn)

    def second(self, epochs, **heartbeat):
        self.t += 1
        for prn, fields in epochs.items():
            self.write("epoch", prn, **fields)
        held = {"alerts": self.alerts, "withdrawn": self.withdrawn}
        lists = {
            name: [f"{self.signal}.{prn}" for prn in sorted(prns)] for name, prns in held.items()
        }
        self.write("heartbeat", **lists | heartbeat)

    def take(self):
        """The records since the last call."""
        records, self.records = self.records, []
        return records


class Watcher:
    """`watch`, on a clock that is set by hand."""

    def __init__(self, *sources):
        self.statuses, self.now_s = {name: LiveStatus() for name in sources or ["here"]}, 0.0
        self.status = next(iter(self.statuses.values()))
        self.site = Site(self.statuses, threading.Lock(), lambda: self.now_s)

    def hear(self, *records, after_s=0.25, source=None):
        self.now_s += after_s
        for record in records:
            decoded = decode(json.dumps({"station": "roof"} | record))
            self.statuses.get(source, self.status).add(decoded, self.now_s)
        return self

    def get(self, path):
        return b"".join(self.site({"REQUEST_METHOD": "GET", "PATH_INFO": path}, lambda *_: None))

    def page(self):
        return json.loads(self.get("/overview.json"))

    def samples(self):
        families = text_string_to_metric_families(self.get("/metrics").decode())
        return [sample for family in families for sample in family.samples]

    def metric(self, name, by="prn"):
        return {s.labels.get(by): s.value for s in self.samples() if s.name == f"cdosqm_{name}"}

    def verdict(self):
        """That of the metrics, which the page must share."""
        (kind,) = (name for name, value in self.metric("verdict", "verdict").items() if value)
        assert self.page()["kind"] == kind
        return kind

    def events(self):
        """The latest first."""
        return [event["type"] for event in self.page()["stations"][0]["events"]]

    def states(self):
        return {int(one["prn"]): one["state"] for one in self.page()["stations"][0]["satellites"]}

    def table(self, width=80):
        console = Console(file=io.StringIO(), width=width)
        console.print(status_table("here", self.status, self.now_s))
        return console.file.getvalue()


def narrated(records, require=None, width=200):
    """The lines that `monitor` or `fuse` would print, and the exit status."""
    narrator = Narrator(None, require)
    narrator.console = Console(file=io.StringIO(), width=width)
    for record in records:
        narrator.add(record)
    narrator.conclude()
    lines = [" ".join(line.split()) for line in narrator.console.file.getvalue().splitlines()]
    try:
        narrator.exit_as_asked(fail_on_alert=False)
    except Exit as stop:
        return lines, stop.exit_code
    return lines, 0


def digested(records, **options):
    history = RunHistory(**options)
    for record in records:
        history.add(record)
    return history
