"""What a user waits for on short real recordings, which is mostly the search.

It needs ../shared/recordings. A figure is the least of its rounds, as other work only adds time.
"""

import json
import os
import tempfile
from pathlib import Path

from _common import CDOSQM, measure, print_table
from harness import select

RECORDINGS = Path(__file__).resolve().parents[2] / "shared" / "recordings"
FOUR_MHZ = ["L1_20211202_084700_4MHz_IQ.bin", "--format", "ci8", "--rate", "4M", "--conjugate"]
RUNS = {
    "`estec.xml`, 0.13 s in two bands": ["estec.xml"],
    "The same without L1C": ["estec.xml", "--signal", "L1CA,B1C,E1C,B2a,L5Q,E5aQ"],
    "L1 at 4 MS/s, 0.5 s": FOUR_MHZ,
    "The same without L1C ": [*FOUR_MHZ, "--signal", "L1CA,B1C,E1C"],
}
ROUNDS = 5


def cpu_s(arguments: list[str], folder: str) -> tuple[float, int]:
    """Of the whole process, and the number of signals that it found."""
    log, (name, *flags) = Path(folder, "log"), arguments
    command = [*CDOSQM, "monitor", RECORDINGS / name, *flags, "--jsonl", log, "--force"]
    cost = measure(command, env=os.environ | {"XDG_CACHE_HOME": folder})
    acquired = select(map(json.loads, log.read_text().splitlines()), "acquired")
    return cost.cpu_s, len({(one["signal"], one["prn"]) for one in acquired})


def main() -> None:
    if not RECORDINGS.is_dir():
        raise SystemExit("there is no ../shared/recordings")
    with tempfile.TemporaryDirectory() as folder:
        first, *later = (
            [cpu_s(arguments, folder) for arguments in RUNS.values()] for _ in range(1 + ROUNDS)
        )
    print_table(
        ["Recording", "Signals found", "CPU s", "The very first run"],
        (
            [
                title.strip(),
                own[0][1],
                f"{min(own)[0]:.1f}",
                "" if "--signal" in RUNS[title] else f"{cold[0]:.0f}",
            ]
            for title, cold, *own in zip(RUNS, first, *later, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
