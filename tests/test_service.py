"""The example unit's real conditions, and what `doctor` says of radios."""

import json
import os
import shlex
import subprocess
import sys
import tomllib
from collections import defaultdict
from pathlib import Path

import pytest

from cdosqm import Scenario, Threat
from cdosqm._base import radio_checks
from cdosqm._sources.simulator.recording import write_recording
from harness import select, sky

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = {
    "StateDirectory": "/var/lib",
    "LogsDirectory": "/var/log",
    "CacheDirectory": "/var/cache",
}
# Root without capabilities, in a namespace of its own, is bound by every permission bit.
UNSHARE = ["unshare", "--map-root-user", "--mount", "--net"]
POWERLESS = "setpriv --no-new-privs --inh-caps=-all --bounding-set=-all"


@pytest.fixture(scope="module")
def namespaces():
    try:
        check = f"mount -t tmpfs none /mnt && {POWERLESS} true"
        subprocess.run([*UNSHARE, "sh", "-c", check], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("mount namespaces cannot be made here")


def unit():
    settings = defaultdict(list)
    for line in (
        (ROOT / "examples/cdosqm.service").read_text().partition("[Service]")[2].split("\n")
    ):
        if "=" in line and not line.startswith("#"):
            key, _, value = line.partition("=")
            settings[key].append(value)
    return settings


def as_the_unit(settings, folder, words):
    """Runs Python as systemd would. `folder` is /mnt/work, and holds the unit's own folders."""
    assert (settings["ProtectSystem"], settings["ProtectHome"]) == (["strict"], ["yes"])
    # The checkout and its environment may lie in a place that the unit hides.
    lent = {"source": ROOT / "python", "venv": sys.prefix, "work": folder}
    lent["cache"] = Path(os.environ["XDG_CACHE_HOME"], "cdosqm")
    lent["cache"].mkdir(parents=True, exist_ok=True)
    steps = ["mount -t tmpfs none /mnt"]
    for name, path in lent.items():
        steps += [f"mkdir /mnt/{name}", f"mount --bind {shlex.quote(str(path))} /mnt/{name}"]
    for key, parent in FOLDERS.items():
        (name,) = settings[key]
        (folder / key).mkdir()
        own = "/mnt/cache" if key == "CacheDirectory" else f"/mnt/work/{key}"
        steps += [f"mount -t tmpfs none {parent}", f"mkdir {parent}/{name}"]
        steps += [f"mount --bind {own} {parent}/{name}", f"mount -o remount,bind,ro {parent}"]
    steps += [f"mount -t tmpfs -o ro,mode=000 none {home}" for home in ("/home", "/root")]
    steps += [f"mount -t tmpfs none {path}" for path in ("/tmp", "/var/tmp")]
    steps += [f"mount -o remount,bind,ro {path}" for path in ("/mnt/source", "/mnt/work", "/")]
    (user,) = settings["User"]
    environment = [f"HOME=/home/{user}", f"USER={user}", "PATH=/usr/bin", "PYTHONPATH=/mnt/source"]
    command = shlex.join([*environment, *settings["Environment"], "/mnt/venv/bin/python", *words])
    script = " && ".join([*steps, "cd /", f"exec {POWERLESS} env -i {command}"])
    result = subprocess.run([*UNSHARE, "sh", "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.slow
def test_the_example_station_runs_under_the_unit(namespaces, tmp_path):
    """A recording takes the radio's place."""
    satellites = sky(5, cn0_dbhz=48, prn3={"threat": Threat(0.08)})
    write_recording(Scenario(satellites=satellites, rate_hz=4e6, duration_s=1), tmp_path / "sky")
    station = tomllib.loads((ROOT / "examples/station.toml").read_text())
    station |= {"source": "/mnt/work/sky.sigmf-meta", "prn": "1-5", "zmq": "ipc:///tmp/records"}
    lines = [
        f"{key} = {json.dumps(value)}"
        for key, value in station.items()
        if key not in ("rate", "antenna", "reopen")
    ]
    (tmp_path / "station.toml").write_text("\n".join(lines))
    settings = unit()
    words = settings["ExecStart"][0].replace("/etc/cdosqm", "/mnt/work").split()[1:]
    as_the_unit(settings, tmp_path, ["-m", "cdosqm", *words])
    log = (tmp_path / "LogsDirectory/roof.jsonl").read_text().splitlines()
    assert [one["prn"] for one in select(map(json.loads, log), "alert")] == [3]
    assert (tmp_path / "StateDirectory/alert.L1CA.3.json").exists()
    if "capture" in station:
        assert len(list(tmp_path.glob("StateDirectory/captures/*/*.sigmf-meta"))) == 1


@pytest.mark.parametrize("barred", ["home", "settings"])
def test_a_program_runs_where_gnu_radio_may_not_look(namespaces, tmp_path, barred):
    """As under a unit that sets no HOME, and after a run with sudo."""
    settings = unit()
    settings["Environment"] = [one for one in settings["Environment"] if "HOME=/var/lib" not in one]
    if barred == "settings":
        (tmp_path / ".gnuradio").mkdir(0)
        settings["Environment"].append("HOME=/mnt/work")
    program = (
        "import os; assert not os.access('/home', os.X_OK) and not os.access('/etc', os.W_OK)\n"
        "from cdosqm._jobs.quiet import quiet_blocks\n"
        "from gnuradio import blocks, gr, soapy, uhd\n"
        "with quiet_blocks(): top, sink = gr.top_block(), blocks.vector_sink_b()\n"
        "top.connect(blocks.vector_source_b([7]), sink); top.run(); print(sink.data())"
    )
    try:
        assert "[7]" in as_the_unit(settings, tmp_path, ["-c", program])
    finally:
        for barrier in tmp_path.glob(".gnuradio"):
            barrier.rmdir()


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Makes a system's files, and gives the findings."""
    for name in ("UHD_IMAGES_DIR", "SOAPY_SDR_PLUGIN_PATH", "SOAPY_SDR_ROOT", "CONDA_PREFIX"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PATH", "")

    def examine(usb_id=None, mode=0o666, speed="5000", files=()):
        files = dict(files)
        if usb_id:
            names = "idVendor", "idProduct", "busnum", "devnum", "speed"
            values = *usb_id.split(":"), "2", "7", speed
            files |= {f"sys/bus/usb/devices/2-1/{n}": v for n, v in zip(names, values, strict=True)}
            files |= {"dev/bus/usb/002/007": "", "sys/bus/usb/devices/2-1:1.0/uevent": ""}
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        if usb_id:
            (tmp_path / "dev/bus/usb/002/007").chmod(mode)
        findings = defaultdict(str)
        for mark, text in radio_checks.radio_findings(tmp_path):
            findings[mark] += f"{text}\n"
        return findings

    return examine


def test_without_a_radio_nothing_is_wrong(system):
    findings = system("046d:c077", files={"proc/sys/net/core/rmem_max": 212992})
    assert findings.keys() == {"note"}
    assert "rmem_max=50000000" in findings["note"]


def test_a_b200_is_told_of_each_thing_until_it_has_them_all(system):
    warnings = system("2500:0020", 0o644)["WARNING"]
    assert warnings.count("apt-get install uhd-host") == 2
    assert "uhd_images_downloader" in warnings
    files = {f"usr/share/uhd/images/usrp_b200_{end}": "" for end in ("fw.hex", "fpga.bin")}
    files["lib/udev/rules.d/60-uhd-host.rules"] = 'ATTRS{idVendor}=="2500"'
    # Debian 12's rule leaves out the B205mini.
    assert 'ATTR{idProduct}=="0022"' in system("2500:0022", 0o644, files=files)["WARNING"]
    assert system("2500:0020", speed="480").keys() == {"ok", "note"}
    small = {"sys/module/usbcore/parameters/usbfs_memory_mb": 4}
    assert "usbfs_memory_mb=256" in system("2500:0020", files=small)["WARNING"]


def test_a_soapy_radio_needs_its_own_module_a_fast_port_and_a_group(system, tmp_path, monkeypatch):
    files = {"usr/lib/x86_64-linux-gnu/SoapySDR/modules0.8/libHackRFSupport.so": ""}
    warnings = system("2cf0:5250", speed="480", files=files)["WARNING"]
    assert "soapysdr-module-bladerf" in warnings
    assert "USB 3" in warnings
    assert "WARNING" not in system("1d50:6089", speed="480")
    monkeypatch.setattr(os, "access", lambda *_: False)
    if not os.getegid():
        os.chown(tmp_path / "dev/bus/usb/002/007", -1, 46)
    assert "adduser" in system("1d50:6089", 0o660)["WARNING"]
