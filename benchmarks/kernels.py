"""Each hot kernel against the time that just reading its memory takes. See kernels.cc."""

import subprocess
import sys
from pathlib import Path

BUILD = Path(__file__).resolve().parents[1] / "build" / "run"

if __name__ == "__main__":
    build = ["cmake", "--build", BUILD, "--target", "kernel_benchmark"]
    subprocess.run(build, check=True, stdout=sys.stderr)
    subprocess.run([BUILD / "gr-cdosqm" / "kernel_benchmark"], check=True)
