"""The cache of plans forgets a result when code behind it changes, and only then."""

import runpy
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from cdosqm import _native
from cdosqm._base import cache
from cdosqm._design import echoes
from cdosqm._design.chain import SignalChain
from cdosqm._design.metrics import bin_layout, parse_metrics
from cdosqm._model.filters import Butterworth
from cdosqm._model.signals import SIGNALS

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))


def edit(path):
    path.write_text(path.read_text() + "\n")


@pytest.mark.parametrize(
    ("edited", "forgets"),
    [
        ("_model/signals/codes.py", True),
        ("_model/signals/tables/gps_l1ca.csv", True),
        ("_base/values.py", True),
        ("_design/echoes.py", True),
        ("asker.py", True),
        ("_model/orbits/sky.py", False),
        ("_monitor/tracking.py", False),
    ],
)
def test_an_edit_of_python(edited, forgets, tmp_path):
    package = tmp_path / "copy"
    shutil.copytree(ROOT / "python/cdosqm", package, ignore=shutil.ignore_patterns("*.so"))
    (package / "asker.py").write_text("def compute():\n    return {'answer': answer}\n")

    def ask(answer):
        """As a new process would, with the copy's code."""
        copy = runpy.run_path(str(package / "_base/cache.py"), run_name=f"{cache.__name__}_copy")
        asker = runpy.run_path(str(package / "asker.py"), {"answer": np.array(answer)})
        return copy["cached"]("test", "question", asker["compute"])["answer"]

    assert ask(1) == 1
    edit(package / edited)
    assert ask(2) == (2 if forgets else 1)


def test_echo_tables_are_made_again_by_other_cpp(monkeypatch):
    made = []

    def tabulate(chain, hazards):
        made.append(chain)
        return {name: np.empty(0) for name in list(echoes.EchoTables.__annotations__)[1:]}

    monkeypatch.setattr(echoes, "_tabulate", tabulate)
    signal = SIGNALS["L1CA"]
    bins = bin_layout(signal)
    chain = SignalChain(signal, Butterworth(8e6), 12e6, bins, parse_metrics("shape", bins))
    for digest, times in (("old", 1), ("old", 1), ("new", 2)):
        monkeypatch.setattr(_native, "echo_digest", digest.__str__, raising=False)
        echoes.EchoTables.of(chain, np.empty((0, 3)))
        assert len(made) == times


@pytest.mark.parametrize(
    ("edited", "forgets"),
    [
        ("bindings/echo.cc", True),
        ("core/echo/fitter.cc", True),
        ("core/echo/model.h", True),
        ("core/monitor/whitening.cc", True),
        ("core/track/receiver.cc", False),
        ("core/verdict/signal_monitor.cc", False),
    ],
)
def test_an_edit_of_cpp(edited, forgets, tmp_path):
    sources = shutil.copytree(ROOT / "gr-cdosqm", tmp_path / "copy")
    edit(sources / edited)
    script = sources / "print.cmake"
    script.write_text(
        "cmake_minimum_required(VERSION 3.22)\n"
        "include(${CMAKE_CURRENT_LIST_DIR}/cmake/SourceDigest.cmake)\n"
        "source_digest(digest files ${CMAKE_CURRENT_LIST_DIR} bindings/echo.cc)\n"
        "message(${digest})\n"
    )
    printed = subprocess.run(["cmake", "-P", script], capture_output=True, text=True, check=True)
    assert (printed.stderr.strip() != _native.echo_digest()) == forgets
