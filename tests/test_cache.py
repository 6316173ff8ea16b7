"""The cache of plans forgets a result when code behind it changes, and only then."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

from cdosqm._base import cache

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
        ("_design/allowance.py", True),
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
