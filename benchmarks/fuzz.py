"""Fuzzes each reader with atheris: `./run bench fuzz [SECONDS [TARGET...]]`.

It needs `.venv/bin/pip install atheris`. A fault is any exception but InputError, 10 s on one
input, or 3 GB of memory. One input for each is kept in build/fuzz, beside the corpus.
"""

import itertools
import os
import random
import re
import resource
import shutil
import sys
import tempfile
import time
import traceback
from pathlib import Path

try:
    import atheris
except ImportError:
    raise SystemExit("fuzzing needs atheris: run .venv/bin/pip install atheris") from None

with atheris.instrument_imports(include=["cdosqm"]):
    from _common import print_table
    from fuzz_targets import TARGETS, Target, mutated

    for sound in TARGETS.values():  # some modules are imported only when they are used
        with tempfile.TemporaryDirectory() as place:
            sound.lay_out(Path(place))
            sound.read(Path(place), sound.content)

FOLDER = Path(__file__).resolve().parents[1] / "build" / "fuzz"
MOST_BYTES, LONGEST_S = 3 * 10**9, 10


def mutate(content: bytes, most_bytes: int, seed: int) -> bytes:
    """libFuzzer's own changes seldom leave JSON or TOML whole, so half are the tests'."""
    if seed % 2:
        return bytes(atheris.Mutate(content, most_bytes))
    return bytes(mutated(content, random.Random(seed))[:most_bytes])


def fuzz(target: Target, own: Path, scratch: Path, seconds: int) -> None:
    """Ends the process. It goes on after an exception, so that one fault hides no other."""
    end_s, counter = time.monotonic() + seconds, itertools.count()

    def attempt(content: bytes) -> None:
        count = next(counter)
        if time.monotonic() > end_s:  # libFuzzer's own exit would wait for threads lost in the fork
            os.write(2, f"Done {count} runs\n".encode())
            os._exit(0)
        try:
            target.survive(scratch, content)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            last = ([one for one in frames if "/python/cdosqm/" in one.filename] or frames)[-1]
            kept = (
                own / "faults" / f"{type(error).__name__}-{Path(last.filename).stem}-{last.lineno}"
            )
            if not kept.exists():
                kept.write_bytes(content)
                traceback.print_exc()

    os.dup2(os.open(own / "log", os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 2)
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    flags = {
        "timeout": LONGEST_S,
        "max_len": len(target.content) + 8192,
        "artifact_prefix": f"{own}/faults/",
    }
    words = [sys.argv[0], str(own / "corpus"), *(f"-{k}={v}" for k, v in flags.items())]
    atheris.Setup(words, attempt, custom_mutator=mutate)
    atheris.Fuzz()


def row(name: str, seconds: int) -> tuple[str, str, str]:
    target, own = TARGETS[name], FOLDER / name
    shutil.rmtree(own / "faults", ignore_errors=True)
    for part in "corpus", "faults":
        (own / part).mkdir(parents=True, exist_ok=True)
    (own / "corpus" / "sound").write_bytes(target.content)
    with tempfile.TemporaryDirectory() as scratch:
        target.lay_out(Path(scratch))
        if not (child := os.fork()):
            try:
                fuzz(target, own, Path(scratch), seconds)
            finally:
                os._exit(1)
        os.waitpid(child, 0)
    faults = sorted(path.name for path in (own / "faults").iterdir())
    runs = re.search(r"Done ([0-9]+) runs", (own / "log").read_text(errors="replace"))
    return name, runs[1] if runs else "?", ", ".join(faults) or ("" if runs else "see its log")


def main(seconds: str = "30", *names: str) -> None:
    if unknown := set(names) - TARGETS.keys():
        raise SystemExit(f"there is no target {min(unknown)}: choose from {', '.join(TARGETS)}")
    rows = [row(name, int(seconds)) for name in names or TARGETS]
    print_table(["Target", "Inputs", "Faults"], rows)
    if any(faults for _, _, faults in rows):
        raise SystemExit(f"the inputs and logs are in {FOLDER}")


if __name__ == "__main__":
    main(*sys.argv[1:])
