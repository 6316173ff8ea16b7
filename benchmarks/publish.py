"""Runs the benchmarks whose tables in the manual are not of this code, and writes them anew.

A table stands between `<!-- bench: NAME ARGUMENTS | CODE -->` and `<!-- end -->`. CODE is a digest
of the committed source. Each is written as it finishes, so a run that is stopped goes on there.
"""

import argparse
import hashlib
import re
import shlex
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SOURCES = "python", "gr-cdosqm"
BLOCK = re.compile(r"<!-- bench: (?P<command>.+?) \| (?P<code>\w+) -->\n(?s:.*?)<!-- end -->")


def git(*words: str) -> str:
    return subprocess.check_output(["git", "-C", ROOT, *words], text=True)


def code_digest() -> str:
    trees = git("rev-parse", *(f"HEAD:{folder}" for folder in SOURCES))
    return hashlib.sha256(trees.encode()).hexdigest()[:8]


def renew(page: Path, command: str, code: str) -> bool:
    name, *arguments = shlex.split(command)
    script = ROOT / "benchmarks" / f"{name}.py"
    done = subprocess.run(
        [sys.executable, script, *arguments], cwd=ROOT, stdout=subprocess.PIPE, text=True
    )
    if done.returncode or not done.stdout.strip():
        print(f"{done.stdout}{command} failed, and its table stays as it was", file=sys.stderr)
        return False
    block = (
        f"<!-- bench: {command} | {code} -->\n`./run bench {command}`\n\n"
        f"{done.stdout.strip()}\n\n<!-- end -->"
    )
    page.write_text(
        BLOCK.sub(lambda old: block if old["command"] == command else old[0], page.read_text())
    )
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="of benchmarks; by default all")
    parser.add_argument("--list", action="store_true", help="only name the tables that are due")
    given, code = parser.parse_args(), code_digest()
    due = [
        (page, block["command"])
        for page in sorted((ROOT / "docs").rglob("*.md"))
        for block in BLOCK.finditer(page.read_text())
        if block["code"] != code and (not given.names or block["command"].split()[0] in given.names)
    ]
    if not given.list and git("status", "--porcelain", "--", *SOURCES):
        raise SystemExit("the source has changes: commit them, so that the figures are of a commit")
    failures = 0
    for page, command in due:
        print(f"{page.relative_to(ROOT)}: {command}", flush=True)
        failures += not (given.list or renew(page, command, code))
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
