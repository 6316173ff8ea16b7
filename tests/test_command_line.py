"""The commands and examples, run as a user runs them."""

import json
import os
import pty
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from cdosqm._cli import main

ROOT = Path(__file__).resolve().parents[1]
CDOSQM = [sys.executable, "-m", "cdosqm"]
QUICK = ["--signal", "L1CA", "--prn", "1-6", "--integration", "0.05"]
RAW = ["--format", "ci8", "--rate", "25M"]


def run(*command, status=0, **options):
    result = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=300, **options
    )
    assert result.returncode == status, result.stdout + result.stderr
    return result


def parsed(text, kind=None):
    records = [json.loads(line) for line in text.splitlines()]
    return [record for record in records if kind in (None, record["type"])]


def simulate(path, *flags):
    sky = ["--prn", "1-6", "--cn0", "52", "--duration", "0.1"]
    assert main(["simulate", str(path), *sky, *flags]) == 0
    return path.with_suffix(".sigmf-meta")


@pytest.fixture(scope="module")
def sky(tmp_path_factory):
    """100 ms of six healthy satellites."""
    return simulate(tmp_path_factory.mktemp("sky") / "sky", "--if", "420k")


@pytest.fixture
def raw(sky, tmp_path):
    """The same samples, without their metadata."""
    (tmp_path / "sky.bin").symlink_to(sky.with_suffix(".sigmf-data"))
    return tmp_path / "sky.bin"


@pytest.fixture
def monitor(capfd):
    """Runs `monitor` in this process, and returns its output."""

    def call(*arguments, status=0):
        capfd.readouterr()
        returned = main(["monitor", *map(str, arguments)])
        output = capfd.readouterr()
        assert returned == status, output.err
        return output

    return call


def test_help_does_not_load_the_heavy_libraries():
    imports = run(sys.executable, "-X", "importtime", "-m", "cdosqm", "monitor", "--help").stderr
    assert "typer" in imports
    assert "gnuradio" not in imports
    assert "numpy" not in imports


@pytest.mark.slow
def test_the_demo_alerts_on_the_deformed_satellite_alone(tmp_path):
    shown = run(*CDOSQM, "demo", "--jsonl", tmp_path / "log", "--report", tmp_path / "page").stdout
    assert "<h1>ALERT on L1CA PRN 14</h1>" in (tmp_path / "page").read_text()
    log = (tmp_path / "log").read_text()
    (alert,) = parsed(log, "alert")
    assert alert["prn"] == 14
    assert alert["t"] > 3
    assert len(parsed(log, "acquired")) == 8
    assert "ALERT  L1CA PRN 14" in shown
    assert shown.splitlines()[-1].startswith("ALERT on L1CA PRN 14. ")


def test_the_python_example_finds_its_deformed_satellite():
    shown = run(sys.executable, ROOT / "examples" / "flowgraph.py").stdout
    assert [line[-5:] for line in shown.splitlines() if " s  alert" in line] == ["PRN 7"]


def test_every_record_of_a_short_run_reaches_a_subscriber_in_another_process(sky, port):
    command = [sys.executable, ROOT / "examples" / "subscriber.py", f"tcp://127.0.0.1:{port}"]
    with subprocess.Popen(["timeout", "120", *command], stdout=subprocess.PIPE) as subscriber:
        try:
            sent = parsed(
                run(*CDOSQM, "monitor", sky, *QUICK, "--zmq", port, "--jsonl", "-").stdout
            )
            received = [subscriber.stdout.readline().split(b" ", 1) for _ in sent]
        finally:
            subscriber.terminate()
    assert [json.loads(body) for _, body in received] == sent
    assert received[-1][0] == b"epoch.L1CA.%d" % sent[-1]["prn"]


@pytest.mark.slow
def test_the_compiled_flowgraph_gives_the_records_of_the_command_line(raw, monitor, tmp_path):
    environment = {**os.environ, "GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(tmp_path)}
    run("grcc", "-o", tmp_path, ROOT / "examples" / "monitor_file.grc", env=environment)
    flags = ["--file", raw, "--if-hz", "420k", "--integration-s", "0.05"]
    compiled = run(sys.executable, tmp_path / "monitor_file.py", *flags).stdout
    flags = ["--if", "420k", "--signal", "L1CA", "--integration", "0.05", "--jsonl", "-"]
    assert compiled == monitor(raw, *RAW, *flags).out
    assert len(parsed(compiled, "epoch")) == 12


def test_flags_can_stand_in_for_metadata_in_another_format(sky, monitor, tmp_path):
    pairs = np.fromfile(sky.with_suffix(".sigmf-data"), np.int8).reshape(-1, 2)
    (pairs * [1, -1] + 32768).astype(">u2").tofile(tmp_path / "odd")
    flags = ["--format", "cu16_be", "--rate", "25MHz", "--if", "420k", "--conjugate"]
    by_flags = monitor(tmp_path / "odd", *flags, "--bandwidth", "24M", *QUICK, "--jsonl", "-")
    by_metadata = monitor(sky, *QUICK, "--jsonl", "-")
    expected = [epoch["cdo"] for epoch in parsed(by_metadata.out, "epoch")]
    assert len(expected) == 12
    np.testing.assert_allclose(
        [epoch["cdo"] for epoch in parsed(by_flags.out, "epoch")], expected, atol=1e-3
    )
    assert "No alert" in by_metadata.err


def test_real_samples_are_found_at_the_if_that_their_metadata_implies(monitor, tmp_path):
    path = simulate(tmp_path / "real", "--format", "ri8", "--rate", "24M", "--if", "6M")
    output = monitor(path, *QUICK, "--jsonl", "-")
    assert sorted(record["prn"] for record in parsed(output.out, "acquired")) == [1, 2, 3, 4, 5, 6]


def test_a_bare_short_file_is_monitored_with_its_assumptions_stated(raw, monitor):
    output = monitor(raw, *RAW, "--if", "420k", "--prn", "1")
    assert "L1CA, B1C, E1C, L1C at an IF of 0.42 MHz" in output.err
    assert "taken as L1" in output.err
    assert "give --integration 0.05" in output.err
    assert "No verdict" in output.out


def test_an_alert_changes_the_status_only_on_request(sky, monitor, tmp_path):
    path = simulate(tmp_path / "bad", "--threat", "0.12,8M,1M", "--cn0", "58")
    assert "ALERT on L1CA PRN 1. " in monitor(path, *QUICK).out
    monitor(path, *QUICK, "--fail-on-alert", status=3)
    monitor(sky, *QUICK, "--fail-on-alert", status=0)


def test_a_log_that_cannot_be_written_is_a_failure(sky, monitor):
    output = monitor(sky, *QUICK, "--jsonl", "/dev/full", status=1)
    assert output.err.endswith("cannot write records to /dev/full: No space left on device\n")
    assert output.out == ""


def test_ctrl_c_ends_a_long_run_with_its_table(raw, tmp_path):
    path = tmp_path / "long"
    path.write_bytes(raw.read_bytes())
    os.truncate(path, 2**36)  # sparse
    command = [*CDOSQM, "monitor", path, *RAW, "--if", "420k", *QUICK, "--jsonl", "-"]
    terminal, its_end = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "NO_COLOR": "1"}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=its_end, env=environment, bufsize=0
    ) as child:
        try:
            first = child.stdout.readline()
            child.send_signal(signal.SIGINT)
            rest = child.communicate(timeout=60)[0]
        finally:
            child.kill()
    os.close(its_end)
    shown = b""
    with open(terminal, "rb", buffering=0) as screen, pytest.raises(OSError):  # as a terminal ends
        while True:
            shown += screen.read(4096)
    assert child.returncode == 0
    records = parsed(first + rest)
    assert [record["seq"] for record in records] == list(range(len(records)))
    assert b"0%" in shown
    assert b"interrupted" in shown
    assert b"Signals found: 6" in shown


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.bin --format ci8 --rate 25M", "no file absent.bin"),
        ("absent.sigmf-meta", "no file absent.sigmf-meta"),
        ("[red]new\nline", "no file [red]new line"),
        ("empty --format ci8 --rate 25M", "is empty"),
        ("sky.bin --format ci8 --rate 25M --verify", "cannot be verified"),
        ("odd --format ci8 --rate 25M --if 0 --centre 1575M", "give one"),
        ("odd odd --format ci8 --rate 25M", "named twice"),
        ("odd --format ri8 --rate 25M --if 6M", "truncated"),
        ("cut.sigmf-meta", "is truncated"),
        ("torn.sigmf-meta", "cut short"),
        (". --format ci8 --rate 25M", "is a directory"),
        ("odd", "give --format (such as ci8) and --rate"),
        ("odd --format ci8", "give --rate (such as 25M), and --if or --centre"),
        ("sky.bin --format mp3 --rate 25M", "unknown sample format"),
        ("sky.bin --format ci8 --rate 25", "no GNSS signal fits"),
        ("sky.bin --format ci8 --rate -25M", "no GNSS signal fits"),
        ("sky.bin --format ci8 --rate 25G", "check the rate"),
        ("sky.bin --format ci8 --rate 1.5M", "does not fit"),
        ("sky.bin --format ci8 --rate 25M --signal L2C", "unknown signal"),
        ("sky.bin --format ci8 --rate 25M --prn 999", "no PRN 999"),
        ("sky.bin --format ci8 --rate 25M --integration nan", "integration time"),
        ("sky.bin --format ci8 --rate 25M --integration soon", "--integration"),
        ("sky.bin --format ci8 --rate 25M --jsonl odd", "already exists"),
        ("sky.bin --format ci8 --rate 25M --jsonl nowhere/log", "cannot write"),
        ("sky.bin --format ci8 --rate 25M --jsonl ./sky.bin --force", "the input itself"),
        ("sky.bin --format ci8 --rate 25M --zmq {busy}", "already in use"),
        ("sky.bin --formt ci8", "No such option"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(arguments, cause, sky, raw, monitor, monkeypatch):
    monkeypatch.chdir(raw.parent)
    Path("empty").touch()
    Path("odd").write_bytes(bytes(1001))
    Path("torn.sigmf-meta").write_bytes(sky.read_bytes()[:100])
    Path("cut.sigmf-meta").write_bytes(sky.read_bytes())
    Path("cut.sigmf-data").write_bytes(bytes(1_000_000))
    with socket.create_server(("127.0.0.1", 0)) as busy:
        output = monitor(*arguments.format(busy=busy.getsockname()[1]).split(" "), status=2)
    (line,) = output.err.splitlines()
    assert cause in line
    assert output.out == ""
