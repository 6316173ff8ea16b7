"""The example rules in a real Prometheus, which scrapes `watch` on loopback."""

import http.client
import json
import shutil
import socket
import subprocess
import time
from contextlib import closing, suppress
from pathlib import Path

import pytest

from cdosqm._outputs.web.server import Server
from outputs import IN_ALERT, PROTECTED, Watcher, Writer

RULES = Path(__file__).resolve().parents[1] / "examples" / "prometheus_rules.yml"
PATIENCE_S = 60


def firing(port):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE_S)
    with closing(connection), suppress(ConnectionError, json.JSONDecodeError):  # while it starts
        connection.request("GET", "/api/v1/alerts")
        alerts = json.load(connection.getresponse())["data"]["alerts"]
        return {
            one["labels"]["alertname"]: one["annotations"]["summary"]
            for one in alerts
            if one["state"] == "firing"
        }
    return {}


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("prometheus"), reason="prometheus is not installed")
def test_prometheus_loads_the_example_rules_and_fires_on_an_alert(tmp_path, port):
    writer = Writer()
    writer.write("alert", 2)
    writer.write("withdrawn", 3)
    writer.second({1: PROTECTED, 2: IN_ALERT})
    job = {"job_name": "cdosqm", "static_configs": [{"targets": [f"127.0.0.1:{port}"]}]}
    settings = {"global": {"scrape_interval": "1s"}, "rule_files": [str(RULES)]}
    (tmp_path / "settings.yml").write_text(json.dumps(settings | {"scrape_configs": [job]}))
    with closing(Server(str(port), Watcher().hear(*writer.records).site)):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            own_port = probe.getsockname()[1]
        command = [
            "prometheus",
            f"--config.file={tmp_path}/settings.yml",
            f"--storage.tsdb.path={tmp_path}/data",
            f"--web.listen-address=127.0.0.1:{own_port}",
            "--log.level=error",
        ]
        with subprocess.Popen(command) as prometheus:
            try:
                end_s = time.monotonic() + PATIENCE_S
                while len(fired := firing(own_port)) < 2 and time.monotonic() < end_s:
                    assert prometheus.poll() is None
                    time.sleep(0.2)
            finally:
                prometheus.kill()
    assert fired == {
        "SatelliteDeformed": "roof: alert on L1CA PRN 2",
        "SatelliteWithdrawn": "roof: L1CA PRN 3 may be faulty",
    }
