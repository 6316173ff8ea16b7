"""Builds the mock radios, and keeps the real drivers away from every other device."""

import functools
import os
import subprocess
import sys
import zlib
from pathlib import Path

_TESTS = Path(__file__).resolve().parent
_LIBRARIES = {"soapy": "SoapySDR", "uhd": "uhd"}

# UHD looks for devices by broadcast, so it runs in a network namespace that has only loopback.
_BRING_UP_LOOPBACK = """
import fcntl, os, socket, struct, sys
SIOCSIFFLAGS, IFF_UP = 0x8914, 1
with socket.socket() as probe:
    fcntl.ioctl(probe, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
os.execv(sys.argv[1], sys.argv[1:])
"""
ISOLATED = ["unshare", "-rn", sys.executable, "-S", "-c", _BRING_UP_LOOPBACK]


@functools.cache
def can_isolate():
    try:
        return subprocess.run([*ISOLATED, "/bin/true"], capture_output=True).returncode == 0
    except FileNotFoundError:
        return False


def _build(kind):
    source, library = _TESTS / f"mock_{kind}" / "module.cc", _LIBRARIES[kind]
    version = subprocess.check_output(["pkg-config", "--modversion", library])
    flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", library], text=True)
    key = zlib.crc32(version + source.read_bytes() + (_TESTS / "mock_soapy/player.h").read_bytes())
    module = _TESTS.parent / "build" / "mocks" / f"{kind}-{key:08x}.so"
    if not module.exists():
        module.parent.mkdir(parents=True, exist_ok=True)
        part = module.with_suffix(f".{os.getpid()}")  # another worker may be building it too
        compiler = [os.environ.get("CXX", "c++"), "-std=c++17", "-shared", "-fPIC"]
        subprocess.run([*compiler, source, "-o", part, *flags.split()], check=True)
        part.rename(module)
    return str(module)


@functools.cache
def soapy_environment():
    """SoapySDR then finds our module and no other."""
    return {"SOAPY_SDR_ROOT": os.devnull, "SOAPY_SDR_PLUGIN_PATH": _build("soapy")}


@functools.cache
def uhd_environment():
    """Only for a process that is started through ISOLATED."""
    return soapy_environment() | {"UHD_MODULE_PATH": _build("uhd")}
