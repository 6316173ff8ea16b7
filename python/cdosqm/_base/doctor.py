"""Says what is wrong with an installation. It needs nothing but the standard library."""

import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from importlib import import_module, util
from pathlib import Path

from .radio_checks import radio_findings

_PACKAGES = {"zmq": "pyzmq", "prometheus_client": "prometheus-client"} | {
    n: n for n in ("matplotlib", "msgspec", "rich", "scipy", "sgp4", "typer", "waitress")
}
_A_BLOCK = "cdosqm_monitor.block.yml"


def explain(error: BaseException) -> str:
    """The cause of a failed import, and its fix."""
    text, name = str(error), getattr(error, "name", None) or ""
    if name == "gnuradio" or name.startswith("gnuradio."):
        if not shutil.which("gnuradio-config-info"):
            command = _install_command("gnuradio", "gnuradio-core")
            return f"GNU Radio is not installed: install version 3.10 ({command})"
        prefix = Path(_gnuradio_says("--prefix"))
        python = prefix / "bin" / "python3"
        if _is_conda(prefix):
            return (
                f"{sys.executable} is the wrong interpreter, as it cannot see GNU Radio: "
                f"install with {python}, in the active conda environment"
            )
        return (
            f"{sys.executable} is the wrong interpreter, as it cannot see GNU Radio: make an "
            f"environment with `{python} -m venv --system-site-packages`, and install into that"
        )
    if any(sign in text for sign in ("_ARRAY_API", "multiarray", "NumPy 1.x", "dtype size")):
        if _is_conda():
            return (
                "this NumPy is not one that GNU Radio was built for: run `pip uninstall numpy`, "
                "and then `conda install -c conda-forge --force-reinstall numpy`"
            )
        return (
            "this NumPy is not the one that GNU Radio was built with: "
            f"run `{sys.executable} -m pip uninstall numpy`, so that the system's is used"
        )
    if "unknown base type" in text:
        return _binding_mismatch(
            _abi_tag("cdosqm", "_native"), _abi_tag("gnuradio", "gr/gr_python")
        )
    if name in _PACKAGES or name == "numpy":
        return f"{name} is missing: {pip_advice(_PACKAGES.get(name, name))}"
    if name.startswith("PyQt5") or "Qt binding" in text:
        return (
            f"the display needs PyQt5: install it ({_install_command('python3-pyqt5', 'pyqt=5')})"
        )
    if "_native" in text:
        return f"the blocks are not built for this Python ({text}): run ./run, or install again"
    return f"{' '.join(text.split())}: install gr-cdosqm again"


def pip_advice(package: str) -> str:
    is_managed = Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists()
    if is_managed and sys.prefix == sys.base_prefix:  # pip would refuse
        return (
            f"run `{sys.executable} -m venv --system-site-packages ENV` and `ENV/bin/pip install "
            f"{package}`, and then use `ENV/bin/python -m cdosqm`"
        )
    return f"run `{sys.executable} -m pip install {package}`"


def blocks_folder() -> Path | None:
    """Where the GRC definitions are: in a checkout, or under the prefix of an installation."""
    parents = Path(__file__).resolve().parents
    folders = [parents[3] / "grc", *(up / "share/gnuradio/grc/blocks" for up in parents)]
    return next((folder for folder in folders if (folder / _A_BLOCK).is_file()), None)


def examine() -> int:
    """Print each check, and return the exit status."""
    findings = list(_findings())
    for mark, text in findings:
        print(f"{mark:<8}{text}")
    return int(any(mark == "FAULT" for mark, _ in findings))


def _findings() -> Iterator[tuple[str, str]]:
    yield "ok", f"Python {sys.version.split()[0]} at {sys.executable}"
    for name in _PACKAGES:
        if not util.find_spec(name):
            yield "FAULT", explain(ImportError(name=name))
    for title, name in (("GNU Radio", "gnuradio.gr"), ("The blocks", "cdosqm._native")):
        try:
            with contextlib.redirect_stderr(io.StringIO()):  # NumPy prints a page of its own
                module = import_module(name)
        except (ImportError, AttributeError, ValueError) as error:
            yield "FAULT", explain(error)
            return
        detail = (
            module.version() if name == "gnuradio.gr" else f"use {module.instruction_sets()[0]}"
        )
        yield "ok", f"{title} {detail}"
    yield _companion()
    yield from radio_findings()


def _companion() -> tuple[str, str]:
    preferences = import_module("gnuradio.gr").prefs()
    searched = [
        os.path.expanduser("~/.grc_gnuradio"),
        os.environ.get("GRC_BLOCKS_PATH", ""),
        *(preferences.get_string("grc", f"{kind}_blocks_path", "") for kind in ("local", "global")),
    ]
    if any(Path(one, _A_BLOCK).is_file() for paths in searched for one in paths.split(":") if one):
        return "ok", "GNU Radio Companion sees the blocks"
    if folder := blocks_folder():
        return "WARNING", (
            "GNU Radio Companion cannot see the blocks: start it with `cdosqm grc`, "
            f"or set GRC_BLOCKS_PATH={folder}"
        )
    return "FAULT", "the blocks' GRC definitions are missing: install gr-cdosqm again"


def _binding_mismatch(ours: str, theirs: str) -> str:
    """A tag is the version of pybind11's internals, and then what it takes from the compiler."""
    if ours != theirs and ours.split("_")[0] == theirs.split("_")[0]:
        how = (
            "with the conda environment active"
            if _is_conda()
            else "with CXX set to the compiler that `gnuradio-config-info --cxx` names"
        )
        return (
            f"the blocks' ABI tag is {ours}, and GNU Radio's is {theirs}, so they were built for "
            f"another system: build them again here, {how}"
        )
    return (
        f"the blocks were built with another pybind11 than GNU Radio's {_gnuradio_says('--pybind')}"
        f": run `pip uninstall pybind11` and `{_install_command('pybind11-dev', 'pybind11')}`, "
        "and build again"
    )


def _abi_tag(package: str, extension: str) -> str:
    """Read from the extension's file, which cannot be imported. Empty if that fails."""
    spec = util.find_spec(package)
    for folder in (spec and spec.submodule_search_locations) or ():
        with contextlib.suppress(OSError):
            content = Path(folder, extension + sysconfig.get_config_var("EXT_SUFFIX")).read_bytes()
            if found := re.search(rb"__pybind11_internals_(v\w+)__", content):
                return found[1].decode()
    return ""


def _is_conda(prefix: Path | None = None) -> bool:
    return Path(prefix or sys.base_prefix, "conda-meta").is_dir()


def _install_command(debian: str, conda: str) -> str:
    return f"conda install -c conda-forge {conda}" if _is_conda() else f"apt-get install {debian}"


def _gnuradio_says(flag: str) -> str:
    try:
        return subprocess.run(
            ["gnuradio-config-info", flag], capture_output=True, text=True
        ).stdout.strip()
    except OSError:
        return ""
