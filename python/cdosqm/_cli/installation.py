"""`cdosqm doctor` and `cdosqm grc`."""

import os
import shutil
import sys
from typing import Annotated

from typer import Argument, Exit

from .._base.doctor import blocks_folder, examine
from .._base.errors import InputError


def doctor() -> None:
    """Check the installation and what a radio needs, and say how to mend them."""
    raise Exit(examine())


def grc(files: Annotated[list[str] | None, Argument(metavar="[FILE]...")] = None) -> None:
    """Open GNU Radio Companion with the blocks in its palette."""
    program, folder = shutil.which("gnuradio-companion"), blocks_folder()
    if not program or not folder:
        raise RuntimeError("GNU Radio Companion or the blocks' definitions are missing: run doctor")
    if not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise InputError("there is no display: run this on a desktop, or over ssh -X")
    paths = os.pathsep.join(filter(None, [str(folder), os.environ.get("GRC_BLOCKS_PATH")]))
    # It runs flowgraphs with its own interpreter, which must be the one that has this package.
    os.execve(
        sys.executable,
        [sys.executable, program, *(files or ())],
        os.environ | {"GRC_BLOCKS_PATH": paths},
    )
