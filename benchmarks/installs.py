"""Installs the last commit in each documented way, outside the checkout, and runs the demo.

./run bench installs [wheel git deb conda] [--work FOLDER]

`deb` needs root and mmdebstrap, and `conda` needs micromamba. All fetch packages. A folder that is
named keeps the Debian system and the conda environment for the next time.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from _common import print_table

ROOT = Path(__file__).resolve().parents[1]
DEMO = ["demo", "--jsonl", "-", "--report", "report.html", "--force"]
BAD_PRN = 14


def run(*command: object, **options: object) -> str:
    result = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    if result.returncode:
        raise SystemExit(f"{' '.join(map(str, command))}\n{result.stdout}{result.stderr}")
    return result.stdout


def clone(work: Path) -> Path:
    shutil.rmtree(work / "source", ignore_errors=True)
    run("git", "clone", ROOT, work / "source")
    return work / "source"


def with_pip(prefix: Path, what: object) -> str:
    run("/usr/bin/python3", "-m", "venv", "--clear", "--system-site-packages", prefix)
    run(prefix / "bin/pip", "install", what, f"numpy=={np.__version__}")
    return run(prefix / "bin/cdosqm", *DEMO)


def wheel(work: Path) -> str:
    source = clone(work)
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", ".", cwd=source)
    built = shutil.copy(*source.glob("*.whl"), work)
    shutil.rmtree(source)
    return with_pip(work / "wheel", built)


def git(work: Path) -> str:
    return with_pip(work / "git", f"git+file://{ROOT}")


def conda(work: Path) -> str:
    source, prefix = clone(work), (work / "conda").resolve()
    if not prefix.exists():
        run(
            "micromamba",
            "create",
            "-y",
            "-p",
            prefix,
            "-f",
            source / "packaging/conda/environment.yml",
        )
    inside = "micromamba", "run", "-p", prefix
    run(*inside, "pip", "install", source, env=os.environ | {"CMAKE_ARGS": ""})
    shutil.rmtree(source)
    run(*inside, "cdosqm", "doctor")
    return run(*inside, "cdosqm", *DEMO)


def deb(work: Path) -> str:
    """In a minimal Debian of its own, where apt must find all else from the package's word."""
    root = work / "root"

    def inside(script: str, *namespaces: str) -> str:
        chroot = (
            "unshare",
            "--fork",
            "--pid",
            f"--mount-proc={root}/proc",
            *namespaces,
            "chroot",
            root,
        )
        return run(*chroot, "env", "-i", "PATH=/usr/sbin:/usr/bin", "sh", "-ec", script)

    run(ROOT / "packaging/debian/build")
    shutil.copy(max(ROOT.glob("dist/*.deb"), key=os.path.getmtime), work / "package.deb")
    if not root.exists():
        settings = re.findall(r"Acquire::\S*(?:Check-|Proxy).*", run("apt-config", "dump"))
        options = ["--variant=apt", "--include=systemd", *(f"--aptopt={one}" for one in settings)]
        release = re.findall(r"VERSION_CODENAME=(\w+)", Path("/etc/os-release").read_text())
        run("mmdebstrap", *options, *release, root)
    shutil.move(work / "package.deb", root / "tmp/package.deb")
    inside("""
        export DEBIAN_FRONTEND=noninteractive
        apt-get update
        apt-get install -y --reinstall --no-install-recommends /tmp/package.deb
        rm -f /usr/lib/gcc/*/*/cc1*  # Debian's SciPy brings a compiler along
        test "$(systemctl is-enabled cdosqm)" = disabled
        systemctl preset cdosqm
        test "$(systemctl is-enabled cdosqm)" = disabled
        systemd-analyze verify cdosqm.service
        ldconfig -p | grep libgnuradio-cdosqm
    """)
    records = inside(
        f"""
        export HOME=$(runuser -u cdosqm -- mktemp -d)
        cd $HOME
        user="setpriv --reuid cdosqm --regid cdosqm --clear-groups"
        $user cdosqm doctor | grep "Companion sees the blocks" >&2
        $user python3 -c 'from gnuradio import cdosqm; cdosqm.monitor'
        $user cdosqm {" ".join(DEMO)}
    """,
        "--net",
    )
    inside("dpkg --purge gr-cdosqm; ! find /usr /etc -name '*cdosqm*' | grep .")
    return records


def main() -> None:
    ways = {way.__name__: way for way in (wheel, git, deb, conda)}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("ways", nargs="*", default=[*ways])
    parser.add_argument("--work", type=Path)
    arguments = parser.parse_args()
    if unknown := set(arguments.ways) - set(ways):
        parser.error(f"no such way: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as scratch:
        work = (arguments.work or Path(scratch)).resolve()
        work.mkdir(exist_ok=True)
        os.chdir(work)
        for name in ("PYTHONPATH", "GRC_BLOCKS_PATH"):
            os.environ.pop(name, None)
        # As ./run compiles, so that its objects serve again.
        os.environ.update(
            TMPDIR=str(work),
            XDG_CACHE_HOME=f"{scratch}/cache",
            CXX="c++",
            CMAKE_ARGS="-DCDOSQM_WERROR=ON",
            CMAKE_CXX_COMPILER_LAUNCHER="ccache",
            CCACHE_DIR=str(ROOT / "build/ccache"),
            CCACHE_BASEDIR=str(work),
            CCACHE_NOHASHDIR="1",
            CCACHE_SLOPPINESS="locale",
        )

        def row(way: str) -> list[object]:
            shutil.rmtree(f"{scratch}/cache", ignore_errors=True)
            records = map(json.loads, ways[way](work).splitlines())
            alerts = [(one["prn"], one["t"]) for one in records if one["type"] == "alert"]
            if [prn for prn, _ in alerts] != [BAD_PRN]:
                raise SystemExit(f"from {way}, the demo's alerts are {alerts}")
            return [way, *alerts[0]]

        print_table(
            ["Installed from", "Alert on PRN", "At, s"], (row(way) for way in arguments.ways)
        )


if __name__ == "__main__":
    main()
