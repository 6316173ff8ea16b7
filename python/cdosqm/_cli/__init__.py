"""The command line. Commands import what is slow to load inside their functions."""

import io
import os
import re
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from .. import __version__
from .._base.errors import InputError
from .._base.text import tell
from .assess import assess
from .calibrate import calibrate
from .demo import demo
from .design import design
from .fuse import fuse, keys
from .inject import inject
from .inspect import inspect
from .installation import doctor, grc
from .measure import measure
from .monitor import monitor
from .plan import plan
from .report import report
from .reprocess import reprocess
from .selftest import selftest
from .simulate import simulate
from .watch import watch

_POSITION_PART = re.compile(r"([-+\u2212](?=[\d.]))?([\d.,°\u2032\u2033NSEWm]|,-)+")

app = typer.Typer(
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (
    demo,
    monitor,
    reprocess,
    inspect,
    watch,
    report,
    simulate,
    inject,
    selftest,
    calibrate,
    measure,
    fuse,
    keys,
    assess,
    design,
    plan,
    doctor,
    grc,
):
    app.command()(command)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"gr-cdosqm {__version__}")
        raise typer.Exit


@app.callback()
def _cdosqm(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show it and exit."),
    ] = False,
) -> None:
    """Watch GNSS satellites for deformed signals."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a threat's name has letters beyond ASCII
        sys.stdout.reconfigure(errors="backslashreplace")
    words = _with_whole_position(sys.argv[1:] if arguments is None else arguments)
    try:
        return app(words or ["--help"], prog_name="cdosqm", standalone_mode=False) or 0
    except InputError as error:
        return _fail(str(error), 2)
    except typer.TyperException as error:
        return _fail(f"{error.format_message()} (see --help)", 2)
    except (OSError, RuntimeError) as error:  # an output, or a block, failed
        return _fail(str(error), 1)


def _with_whole_position(words: Sequence[str]) -> list[str]:
    """The shell splits a position that is typed with spaces and without quotes."""
    joined: list[str] = []
    for word in words:
        is_open = joined and (joined[-2:-1] == ["--position"] or joined[-1][:11] == "--position=")
        if is_open and _POSITION_PART.fullmatch(word) and not os.path.exists(word):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined


def _fail(message: str, status: int) -> int:
    tell(message)
    return status
