"""What a first `./run demo` costs: the environment, the build, and the demo with an empty cache.

./run bench fresh_demo [COMMIT ...] measures each in a clone of its own; by default, HEAD. Debian's
packages are not counted, since the `./run` that starts this has installed them.
"""

import argparse
import os
import subprocess
import tempfile
from pathlib import Path

from _common import Cost, measure, print_table

ROOT = Path(__file__).resolve().parents[1]


def fresh_demo(commit: str) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        clone = Path(folder, "clone")
        subprocess.run(["git", "clone", "-q", "--no-checkout", ROOT, clone], check=True)
        subprocess.run(["git", "-C", clone, "checkout", "-q", commit], check=True)
        # These would lead the clone to this checkout's code, or to its compiled objects.
        borrowed = ("PYTHONPATH", "GRC_BLOCKS_PATH", "CCACHE_")
        environment = {k: v for k, v in os.environ.items() if not k.startswith(borrowed)}
        environment |= {"XDG_CACHE_HOME": f"{folder}/cache", "PIP_NO_CACHE_DIR": "1"}
        return measure(["./run", "demo"], cwd=clone, env=environment, stdout=2, stderr=None)


def row(name: str) -> list[str]:
    resolve = ["git", "-C", ROOT, "rev-parse", "--short", "--verify", "-q", f"{name}^{{commit}}"]
    commit = subprocess.run(resolve, stdout=subprocess.PIPE, text=True).stdout.strip()
    if not commit:
        raise SystemExit(f"{name} is no commit of this repository: see `git log`")
    cost = fresh_demo(commit)
    return [name, *(f"{value:.0f}" for value in (cost.cpu_s, cost.wall_s, cost.peak_mb))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commits", nargs="*", default=["HEAD"], metavar="COMMIT")
    rows = [row(name) for name in parser.parse_args().commits]
    print_table(["Commit", "CPU, s", "Wall, s", "Largest process, MB"], rows)
