"""Opens a recording, and finds from its samples what neither metadata nor flags give."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..._base.files import AnyPath
from ..._base.values import optional_hz
from ..._model.signals import parse_signals
from ..._sources.recordings import Recording, open_recording
from ..._sources.recordings.stream import Undescribed
from .flags import Flags


def open_or_inspect(names: Sequence[AnyPath], **arguments: Any) -> tuple[Recording, dict[str, Any]]:
    """As `open_recording`. The recording's notes say what was assumed.

    Returns:
        The recording, and arguments with which `open_recording` opens it again at once.
    """
    try:
        return open_recording(names, **arguments), arguments
    except Undescribed:
        from .settings import find_settings  # which most runs need not load

        flags = _flags(arguments)
        if not (found := find_settings([Path(name) for name in names], flags)):
            raise
    arguments |= found.settings
    recording = open_recording(names, **arguments)
    has_flags = flags.format or flags.rate_hz or flags.centre_hz or flags.if_hz is not None
    origin = "from the flags and the samples:" if has_flags else "from the samples:"
    carrier = recording._only
    notes = [note.replace("from the flags:", origin) for note in carrier.notes]
    return Recording(recording.path, [replace(carrier, notes=(*found.notes, *notes))]), arguments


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
    )
