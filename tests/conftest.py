import compileall
import gc
import os
import socket
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).resolve().parents[1]

# Set at import, so that programs started by the tests inherit them.
os.environ["XDG_CACHE_HOME"] = str(ROOT / "build" / "test-cache")
os.environ["PYTHONPATH"] = str(ROOT / "python")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    # As an install does. Where Python writes no bytecode, each program would compile it anew.
    if not hasattr(config, "workerinput"):
        compileall.compile_dir(ROOT / "python", quiet=2)
    # Logs are millions of small lists, which the usual threshold has Python search again and again.
    gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()  # the modules live to the end, so no collection need search them


def _shared(name):
    folder = ROOT.parent / "shared" / name
    if not folder.is_dir():
        pytest.skip(f"there is no ../shared/{name}")
    return folder


@pytest.fixture(scope="session")
def recordings():
    """The folder of public recordings, which is kept beside the checkout."""
    return _shared("recordings")


@pytest.fixture(scope="session")
def cases():
    """Likewise, samples that other programs wrote."""
    return _shared("cases")


@pytest.fixture(scope="session")
def navigation():
    """Likewise, real navigation bits with their right answers."""
    return _shared("navigation")


@pytest.fixture
def port():
    """A free port on loopback."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def without_rehearsal(monkeypatch):
    """`assess` gives only the paper's criterion, which spares it a simulation."""
    monkeypatch.setattr("cdosqm._jobs.assessing._with_rehearsal", lambda result, *_: result)
