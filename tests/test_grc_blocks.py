import inspect
import os
import runpy
import subprocess
import sys
from pathlib import Path

import pmt
import pytest
import yaml
import zmq
from mako.template import Template

import cdosqm
from cdosqm._sources.simulator.recording import write_recording
from harness import sky

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[1]
GRC = ROOT / "grc"
NAMES = [
    "tracker",
    "cdo_accumulator",
    "metric_smoother",
    "sqm_detector",
    "monitor",
    "publisher",
    "epoch_vectors",
]


@pytest.mark.parametrize("name", NAMES)
def test_a_definition_offers_every_setting_and_setter_and_makes_its_block(name):
    definition = yaml.safe_load((GRC / f"cdosqm_{name}.block.yml").read_text())
    defaults = {
        each["id"]: (repr if each["dtype"] in ("string", "file_save", "file_open") else str)(
            each["default"]
        )
        for each in definition["parameters"]
    }
    settings = inspect.signature(getattr(cdosqm, name)).parameters
    assert defaults.keys() == {key for key in settings if key[0] != "_"} - {"on_record"}
    code = Template(definition["templates"]["make"]).render(**defaults)
    block = eval(code, {"cdosqm": cdosqm, "samp_rate": 25e6})
    assert block.name() == definition["id"]
    callbacks = definition["templates"].get("callbacks", [])
    setters = {key for key in vars(getattr(cdosqm, name)) if key.startswith("set_")}
    assert {callback.split("(")[0] for callback in callbacks} == setters
    for callback in callbacks:
        eval("block." + Template(callback).render(**defaults))


def grcc(path, folder):
    environment = os.environ | {"GRC_BLOCKS_PATH": str(GRC), "HOME": str(folder)}
    return subprocess.run(
        ["grcc", "-o", folder, path], env=environment, capture_output=True, text=True
    )


@pytest.mark.parametrize(
    ("chain", "parameters", "refusal"),
    [
        ("tracker cdo_accumulator metric_smoother sqm_detector publisher", {}, None),
        ("tracker blocks_null_sink", {}, None),
        ("tracker metric_smoother sqm_detector publisher", {}, "cdosqm_edges"),
        ("tracker cdo_accumulator metric_smoother publisher", {}, "cdosqm_metrics"),
        ("monitor cdo_accumulator metric_smoother sqm_detector", {}, "cdosqm_records"),
        ("cdo_accumulator metric_smoother sqm_detector", {}, "does not match"),
        ("monitor", {"prns": "1-6"}, "Assertion"),
    ],
)
def test_companion_refuses_a_wrong_wiring(chain, parameters, refusal, tmp_path):
    kinds = ["simulator", *chain.split()]
    state = {"states": {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}}
    blocks = [
        {
            "name": f"b{k}",
            "id": kind if "blocks" in kind else f"cdosqm_{kind}",
            "parameters": {"type": "byte"}
            if "blocks" in kind
            else {"rate_hz": "25e6"} | (parameters if k else {}),
        }
        | state
        for k, kind in enumerate(kinds)
    ]
    flowgraph = {
        "options": {"parameters": {"id": "wired", "generate_options": "no_gui"}} | state,
        "blocks": blocks,
        "connections": [[f"b{k}", "0", f"b{k + 1}", "0"] for k in range(len(kinds) - 1)],
        "metadata": {"file_format": 1},
    }
    (tmp_path / "wired.grc").write_text(yaml.safe_dump(flowgraph))
    done = grcc(tmp_path / "wired.grc", tmp_path)
    assert (tmp_path / "wired.py").exists() == (refusal is None), done.stdout
    assert (refusal or "") in done.stdout + done.stderr


@pytest.mark.slow
def test_companion_lets_two_monitors_share_a_publisher(tmp_path):
    state = {"states": {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}}
    kinds = {
        "s0": "simulator",
        "s1": "simulator",
        "m0": "monitor",
        "m1": "monitor",
        "p": "publisher",
    }
    settings = {"parameters": {"rate_hz": "25e6", "inputs": "2"}}
    flowgraph = {
        "options": {"parameters": {"id": "shared", "generate_options": "no_gui"}} | state,
        "blocks": [{"name": k, "id": f"cdosqm_{v}"} | settings | state for k, v in kinds.items()],
        "connections": [
            wire for k in "01" for wire in ([f"s{k}", "0", f"m{k}", "0"], [f"m{k}", "0", "p", k])
        ],
        "metadata": {"file_format": 1},
    }
    (tmp_path / "shared.grc").write_text(yaml.safe_dump(flowgraph))
    grcc(tmp_path / "shared.grc", tmp_path)
    assert runpy.run_path(tmp_path / "shared.py")["shared"]().p.input_signature().max_streams() == 2


DRIVER = """
import sys, threading
from PyQt5 import Qt
from recording_plots import recording_plots

application = Qt.QApplication([])
flowgraph = recording_plots(file=sys.argv[1], address=sys.argv[2])
sys.stdin.readline()
flowgraph.start()
flowgraph.show()
waiter = threading.Thread(target=flowgraph.wait)
waiter.start()
while waiter.is_alive():
    application.processEvents()
    waiter.join(0.02)
print(flowgraph.edge_plot.nitems_read(2), flowgraph.fot_plot.nitems_read(2))
"""


def test_the_example_takes_a_recording_to_stock_plots_and_a_stock_zmq_sink(tmp_path, port):
    satellites = sky(
        5, cn0_dbhz=50, prn2={"threat": cdosqm.Threat(delta_chips=0.12), "onset_s": 0.5}
    )
    meta = write_recording(
        cdosqm.Scenario(satellites=satellites, rate_hz=12e6, duration_s=2), tmp_path / "sky"
    )
    assert grcc(ROOT / "examples" / "recording_plots.grc", tmp_path).returncode == 0
    address = f"tcp://127.0.0.1:{port}"
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(tmp_path)}
    options = {
        "cwd": tmp_path,
        "env": environment,
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "text": True,
    }
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.subscribe("")
        events = socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED)
        socket.connect(address)
        with (
            events,
            subprocess.Popen([sys.executable, "-c", DRIVER, meta, address], **options) as child,
        ):
            assert events.poll(60_000)
            socket.poll(200)  # for the subscription to arrive
            output = child.communicate("\n")[0]
        assert socket.poll(5000)
        alert = pmt.to_python(pmt.deserialize_str(socket.recv()))
    assert (alert["type"], alert["prn"]) == ("alert", 2)
    assert output.splitlines()[-1] == "40 160"
