"""What a user waits for on short real recordings, which is mostly the search.

It needs ../shared/recordings. A figure is the least of its rounds, as other work only adds time.
BENCH_OTHER names another checkout, already built, to run beside this one.
"""

import json
import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from _common import CDOSQM, measure, print_table
from harness import select

RECORDINGS = Path(__file__).resolve().parents[2] / "shared" / "recordings"
FOUR_MHZ = ["L1_20211202_084700_4MHz_IQ.bin", "--format", "ci8", "--rate", "4M", "--conjugate"]
RUNS = {
    "`estec.xml`, 0.13 s in two bands": ["estec.xml"],
    "L1 at 4 MS/s, 0.5 s": FOUR_MHZ,
}
ROUNDS = 3


def cpu_s(program: list[str], arguments: list[str], folder: str) -> tuple[float, int]:
    """Of the whole process, and the number of signals that it found."""
    log, (name, *flags) = Path(folder, "log"), arguments
    command = [*program, "monitor", RECORDINGS / name, *flags, "--jsonl", log, "--force"]
    cost = measure(
        command, env=os.environ | {"XDG_CACHE_HOME": folder, "PYTHONPATH": _path(program)}
    )
    acquired = select(map(json.loads, log.read_text().splitlines()), "acquired")
    return cost.cpu_s, len({(one["signal"], one["prn"]) for one in acquired})


def _path(program: list[str]) -> str:
    return os.environ.get("PYTHONPATH", "") if program == CDOSQM else ""


def rows(title: str, programs: dict[str, list[str]]) -> Iterator[list[object]]:
    """Each program starts with an empty cache of its own, and they take turns."""
    with ExitStack() as stack:
        folders = {name: stack.enter_context(tempfile.TemporaryDirectory()) for name in programs}
        rounds = [
            {name: cpu_s(program, RUNS[title], folders[name]) for name, program in programs.items()}
            for _ in range(1 + ROUNDS)
        ]
    for name in programs:
        (first_s, found), *later = (one[name] for one in rounds)
        yield [title, name, found, f"{first_s:.1f}", f"{min(later)[0]:.1f}"]


def main() -> None:
    if not RECORDINGS.is_dir():
        raise SystemExit("there is no ../shared/recordings")
    programs = {"This": CDOSQM}
    if other := os.environ.get("BENCH_OTHER"):
        commit = subprocess.check_output(
            ["git", "-C", other, "rev-parse", "--short", "HEAD"], text=True
        )
        programs[commit.strip()] = [f"{other}/.venv/bin/python", "-m", "cdosqm"]
    print_table(
        ["Recording", "Version", "Signals found", "CPU s: the first run", "A later one"],
        [row for title in RUNS for row in rows(title, programs)],
    )


if __name__ == "__main__":
    main()
