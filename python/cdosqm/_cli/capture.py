"""The --capture flags, and the settings with which a capture is replayed."""

from typing import TYPE_CHECKING, Annotated

from typer import Context

from .._base.errors import InputError
from .._base.text import tell
from .options import flag

if TYPE_CHECKING:
    from .._jobs.capturing import Capturing

Folder = Annotated[
    str | None, flag("--capture", "FOLDER", "Keep the samples about each alert or withdrawal.")
]
Before = Annotated[
    float | None, flag("--capture-before", "S", "Default: the time to alert and 4 s, so 10.")
]
Limit = Annotated[float | None, flag("--capture-limit", "GB", "Of all captures. Default: 20.")]


def capturing(
    folder: str | None, before_s: float | None, limit_gb: float | None
) -> "Capturing | None":
    from .._jobs.capturing import Capturing

    if not folder and (before_s, limit_gb) != (None, None):
        raise InputError("--capture-before and --capture-limit need a folder: give --capture too")
    return Capturing(folder, before_s, limit_gb) if folder else None


def take_saved_flags(context: Context, sources: list[str]) -> list[str]:
    """A capture's settings become the defaults, so that flags and --config override them."""
    from .._jobs.capturing import saved_flags

    if sources and (flags := saved_flags(sources[0])):
        tell("this is a capture, so settings that are not given are those of its run")
        context.default_map = flags | dict(context.default_map or {})
    return sources
