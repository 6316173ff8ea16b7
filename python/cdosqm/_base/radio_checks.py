"""What a radio needs of this computer. It reads files alone, and opens or looks for no device.

What matters only to a radio that is not plugged in is a note, and nothing here is a fault.
"""

import grp
import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import suppress
from importlib import util
from pathlib import Path
from typing import NamedTuple

Finding = tuple[str, str]  # a mark and its text

SOCKET_BYTES = 50_000_000  # UHD asks this for an N200, and uhd-host sets net.core.rmem_max to it
_USBFS = "sys/module/usbcore/parameters/usbfs_memory_mb"
_USBFS_MB = 8  # for each fast radio. Linux's default is 16, for all USB devices together
_SUPER_SPEED_MBIT_S = 5000
_B200_FIRMWARE = "usrp_b200_fw.hex"


class _Model(NamedTuple):
    name: str
    soapy_module: str | None  # None for UHD
    package: str  # Debian's, with the driver and any udev rule
    is_usb3: bool = True


_USRP = _Model("USRP B2xx", None, "uhd-host")
_HACKRF = _Model("HackRF", "HackRF", "soapysdr-module-hackrf", is_usb3=False)
_BLADERF = _Model("bladeRF", "bladeRF", "soapysdr-module-bladerf")
_LIME = _Model("LimeSDR", "LMS7", "soapysdr-module-lms7")
_RTL = _Model("RTL-SDR", "rtlsdr", "soapysdr-module-rtlsdr", is_usb3=False)
# From UHD's b200_iface.hpp, and the udev rules of the other drivers.
_MODELS = {
    usb_id: model
    for model, usb_ids in {
        _USRP: "2500:0020 2500:0021 2500:0022 2500:0023 3923:7813 3923:7814",
        _HACKRF: "1d50:6089 1d50:604b 1d50:cc15",
        _BLADERF: "2cf0:5246 2cf0:5250 1d50:6066",
        _LIME: "1d50:6108",
        _RTL: "0bda:2832 0bda:2838",
    }.items()
    for usb_id in usb_ids.split()
}


class _Device(NamedTuple):
    model: _Model
    usb_id: str
    node: Path
    speed_mbit_s: float


def radio_findings(root: Path = Path("/")) -> Iterator[Finding]:
    """`root` is where the system's files are."""
    devices, modules = list(_plugged_in(root)), _soapy_modules(root)
    needed = {"soapy" if device.model.soapy_module else "uhd" for device in devices}
    marks = {kind: "WARNING" if kind in needed else "note" for kind in ("uhd", "soapy")}
    for kind, mark in marks.items():
        if not util.find_spec(f"gnuradio.{kind}"):
            yield mark, f"GNU Radio lacks gr-{kind}: for `{kind}:`, install a build that has it"
    yield _uhd_images(root, marks["uhd"])
    if modules:
        yield "ok", f"Soapy modules: {', '.join(sorted(modules))}"
    elif "soapy" not in needed:
        yield "note", f"No Soapy module: for a HackRF, apt-get install {_HACKRF.package}"
    if (most := _number(root / "proc/sys/net/core/rmem_max")) and most < SOCKET_BYTES:
        cure = f"run `sysctl -w net.core.rmem_max={SOCKET_BYTES}`, and keep that in /etc/sysctl.d"
        yield "note", f"A socket may buffer {most / 1e6:.2g} MB: for a USRP on Ethernet, {cure}"
    usbfs_mb = _number(root / _USBFS)
    large = sum(device.model.is_usb3 for device in devices)
    if devices and usbfs_mb and usbfs_mb < _USBFS_MB * max(1, large):  # 0 is no limit
        cure = f"write 256 to /{_USBFS}, and boot with usbcore.usbfs_memory_mb=256"
        yield "WARNING", f"USB transfers share {usbfs_mb:g} MB, which may be too little: {cure}"
    for device in devices:
        troubles = list(_troubles(root, device, modules))
        name = f"The {device.model.name} ({device.usb_id})"
        yield from (("WARNING", f"{name} {trouble}") for trouble in troubles)
        if not troubles:
            yield "ok", f"{name} is plugged in, and this user may open it"


def _plugged_in(root: Path) -> Iterator[_Device]:
    for folder in sorted(root.glob("sys/bus/usb/devices/*")):
        with suppress(OSError, ValueError):  # an interface has none of these
            vendor, product, bus, number = (
                (folder / name).read_text().strip()
                for name in ("idVendor", "idProduct", "busnum", "devnum")
            )
            if model := _MODELS.get(usb_id := f"{vendor}:{product}"):
                node = root / f"dev/bus/usb/{int(bus):03}/{int(number):03}"
                yield _Device(model, usb_id, node, _number(folder / "speed") or 0)


def _soapy_modules(root: Path) -> set[str]:
    own = [os.environ.get(name) for name in ("SOAPY_SDR_ROOT", "CONDA_PREFIX")]
    prefixes = [root / "usr", root / "usr/local", *map(Path, filter(None, own))]
    patterns = "lib*/SoapySDR/modules*", "lib/*/SoapySDR/modules*"
    places = [place for prefix in prefixes for one in patterns for place in prefix.glob(one)]
    places += _paths("SOAPY_SDR_PLUGIN_PATH")
    files = [f for one in places for f in ([one] if os.path.isfile(one) else _files(one, ".so"))]
    return {file.stem.removeprefix("lib").removesuffix("Support") for file in files}


def _uhd_images(root: Path, mark: str) -> Finding:
    """UHD looks in the first of these folders that exists, and in no other."""
    prefixes = [*_paths("UHD_PKG_PATH"), *_paths("CONDA_PREFIX"), root / "usr", root / "usr/local"]
    folders = [*_paths("UHD_IMAGES_DIR"), *(prefix / "share/uhd/images" for prefix in prefixes)]
    folder = next(filter(os.path.isdir, folders), None)
    names = [file.name for file in _files(folder, "")] if folder else []
    if _B200_FIRMWARE in names and any(n.startswith("usrp_b2") and "fpga" in n for n in names):
        return "ok", f"UHD's images for a B2xx are in {folder}"
    install = "" if shutil.which("uhd_images_downloader") else "apt-get install uhd-host, and "
    return mark, (
        f"UHD has no images{f' in {folder}' if folder else ''}: for a B2xx, {install}run "
        "`uhd_images_downloader -t b2xx` as root"
    )


def _troubles(root: Path, device: _Device, modules: set[str]) -> Iterator[str]:
    model = device.model
    if model.soapy_module and model.soapy_module not in modules:
        yield f"has no Soapy module: apt-get install {model.package}"
    # A B2xx shows USB 2 until UHD has loaded its firmware.
    if model.is_usb3 and model != _USRP and 0 < device.speed_mbit_s < _SUPER_SPEED_MBIT_S:
        yield "is on USB 2, which is too slow: use a USB 3 port and cable"
    try:
        status = device.node.stat()
    except OSError:
        yield f"has no {device.node}: in a container, pass that device in"
        return
    vendor, product = device.usb_id.split(":")
    rule = (
        f'put SUBSYSTEM=="usb", ATTR{{idVendor}}=="{vendor}", ATTR{{idProduct}}=="{product}", '
        'MODE="0660", GROUP="plugdev" in /etc/udev/rules.d/70-cdosqm.rules, and plug it in again'
    )
    # If the group is root, its write bit only reflects udev's access list for the desktop user.
    is_for_group = status.st_gid != 0 and status.st_mode & stat.S_IWGRP
    may_open = os.access(device.node, os.R_OK | os.W_OK)
    if not (is_for_group or status.st_mode & stat.S_IWOTH):
        whom = "a service's user" if may_open else "this user"
        has_rule = model != _USRP or _has_udev_rule(root, vendor)
        cure = rule if has_rule else "apt-get install uhd-host, and plug it in again"
        yield f"is closed to {whom}: {cure}"
    elif not may_open:
        group = str(status.st_gid)
        with suppress(KeyError):
            group = grp.getgrgid(status.st_gid).gr_name
        yield f"is closed to this user: run `sudo adduser $USER {group}`, and log in again"


def _has_udev_rule(root: Path, vendor: str) -> bool:
    for folder in ("etc", "lib", "usr/lib"):
        for file in _files(root / folder / "udev/rules.d", ".rules"):
            with suppress(OSError):
                if f'"{vendor}"'.encode() in file.read_bytes():
                    return True
    return False


def _files(folder: Path, suffix: str) -> list[Path]:
    try:
        return [file for file in folder.iterdir() if file.name.endswith(suffix)]
    except OSError:
        return []


def _paths(variable: str) -> list[Path]:
    return [Path(one) for one in os.environ.get(variable, "").split(os.pathsep) if one]


def _number(path: Path) -> float | None:
    try:
        return float(path.read_text())
    except (OSError, ValueError):
        return None
