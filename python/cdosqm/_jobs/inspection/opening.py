"""Opens a recording, and finds from its samples what neither metadata nor flags give."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..._base.errors import InputError
from ..._base.files import AnyPath
from ..._base.values import optional_hz
from ..._model.signals import parse_signals
from ..._sources.recordings import Recording, open_recording, open_streams
from ..._sources.recordings.stream import Undescribed
from .flags import ASSUMED, Flags


def open_or_inspect(path: AnyPath | Sequence[AnyPath], **arguments: Any) -> Recording:
    """As `open_recording`. The recording's notes say what was assumed."""
    names = [path] if isinstance(path, str | os.PathLike) else path
    try:
        return open_recording(path, **arguments)
    except Undescribed:
        from .settings import find_settings  # which most runs need not load

        flags = _flags(arguments)
        if not (found := find_settings([Path(name) for name in names], flags)):
            raise
    except InputError as error:
        if advice := _complex_instead([Path(name) for name in names], _flags(arguments)):
            raise InputError(f"{error}; or {advice}") from None
        raise
    recording = open_recording(path, **arguments | found.settings)
    has_flags = flags.format or flags.rate_hz or flags.centre_hz or flags.if_hz is not None
    origin = "from the flags and the samples:" if has_flags else "from the samples:"
    carriers = []
    for carrier in recording._carriers:
        notes = [note.replace("from the flags:", origin) for note in carrier.notes]
        carriers.append(replace(carrier, notes=(notes[0], *found.notes, *notes[1:])))
    return Recording(recording.path, carriers)


def warn_of_assumptions(recording: Recording) -> None:
    """For a script, which is not shown the notes."""
    for note in recording.notes:
        if note.startswith(ASSUMED):
            warnings.warn(f"{recording.path}: {note}", stacklevel=3)


def _complex_instead(paths: list[Path], flags: Flags) -> str | None:
    """Advice to try complex samples, where a real format was given with no IF."""
    if not (paths and flags.format) or flags.if_hz:
        return None
    from .diagnosis import better_format

    try:
        stream, *_ = open_streams(
            paths,
            format=flags.format,
            rate_hz=flags.rate_hz,
            centre_hz=flags.centre_hz,
            channels=flags.channels,
        )
    except InputError:
        return None
    return None if stream.format.is_complex else better_format(stream, flags)


def _flags(arguments: dict[str, Any]) -> Flags:
    signals = arguments.get("signals")
    return Flags(
        format=arguments.get("format"),
        rate_hz=optional_hz(arguments.get("rate_hz"), "--rate"),
        if_hz=optional_hz(arguments.get("if_hz"), "--if"),
        centre_hz=optional_hz(arguments.get("centre_hz"), "--centre"),
        conjugate=arguments.get("conjugate", False),
        signals=None if signals is None else parse_signals(signals),
        skip_s=arguments.get("skip_s", 0.0),
        channels=arguments.get("channels"),
    )
