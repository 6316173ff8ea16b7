"""What the benchmarks share."""

import os
import subprocess
import sys
import time
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cdosqm import Scenario
from cdosqm._sources.simulator.recording import write_recording

CDOSQM = [sys.executable, "-m", "cdosqm"]


@dataclass(frozen=True)
class Cost:
    cpu_s: float
    wall_s: float
    peak_mb: float


def measure(command: Sequence[object], **options: Any) -> Cost:
    """Of a whole process, which must succeed."""
    start_s = time.monotonic()
    options.setdefault("stdout", subprocess.DEVNULL)
    options.setdefault("stderr", subprocess.DEVNULL)
    with subprocess.Popen([str(word) for word in command], **options) as child:
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise SystemExit(f"exit status {child.returncode} from: {' '.join(map(str, command))}")
    return Cost(usage.ru_utime + usage.ru_stime, time.monotonic() - start_s, usage.ru_maxrss / 1024)


def print_table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, for the manual."""
    print(f"| {' | '.join(heading)} |\n{'|---' * len(heading)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def recording(name: str, scenario: Scenario) -> Path:
    """The path of its SigMF metadata. It is simulated once, and kept in build/recordings."""
    folder = Path(__file__).resolve().parents[1] / "build" / "recordings"
    folder.mkdir(parents=True, exist_ok=True)
    stem = folder / f"{name}-{zlib.crc32(repr(scenario).encode()):08x}"
    if not stem.with_suffix(".sigmf-meta").exists():
        write_recording(scenario, stem, force=True)
    return stem.with_suffix(".sigmf-meta")
