"""Finds what describes a file: its own header, metadata beside it, or its name."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Integral
from pathlib import Path

from ..._base.errors import InputError
from . import (
    containers,
    file_names,
    gnss_sdr,
    gr_meta,
    ion_meta,
    labsat,
    pocketsdr,
    sigmf_archive,
    sigmf_meta,
)
from .description import Description, Overrides
from .parts import in_order, joined, next_part
from .storage import unpacked_name

STANDARD_INPUT = Path("-")
_MOST_CHANNELS = 64
_PIECE_BYTES = 1 << 14


def describe(paths: Path | Sequence[Path], given: Overrides) -> list[Description]:
    """What is said of each stream in a data or a metadata file, or in several parts."""
    try:
        first, *others = in_order([paths] if isinstance(paths, Path) else paths)
        if first == STANDARD_INPUT or first.is_fifo():
            if others:
                raise InputError("a pipe cannot be one of several parts: name it alone")
            streams = [Description(first, kind="pipe")]
        elif others:
            streams = _describe_parts(first, others, given)
        else:
            streams = [_with_next_part(one) for one in _describe_file(first, given)]
    except OSError as error:
        raise unreadable(error) from None
    if given.format and pocketsdr.is_raw(given.format) and not streams[0].packing:
        streams = pocketsdr.raw_streams(streams[0], given.format)
    return streams if given.channels is None else _in_channels(streams, given.channels)


def _in_channels(streams: list[Description], count: int) -> list[Description]:
    if not isinstance(count, Integral) or not 1 <= count <= _MOST_CHANNELS:
        raise InputError(f"cannot read {count!r} channels: give --channels 1 to {_MOST_CHANNELS}")
    first = streams[0]
    if count == len(streams):
        return streams
    if first.kind not in ("bare", "pipe") or len(streams) > 1:
        raise InputError(
            f"--channels is for bare samples, and the layout of {first.data_path} is known: "
            "leave it out; --channel picks one"
        )
    return [replace(first, channel=k, channels=count) for k in range(count)]


def _describe_file(path: Path, given: Overrides) -> list[Description]:
    """Each reader returns nothing for a file that is not its kind."""
    plain = unpacked_name(path)
    streams = (
        sigmf_archive.describe(path, given)
        or sigmf_meta.describe(plain, given)
        or gr_meta.describe(path, given)
        or containers.describe(path)
        or ion_meta.describe(plain, given)
    )
    notes: tuple[str, ...] = ()
    try:
        streams = streams or pocketsdr.describe(plain, given) or gnss_sdr.describe(plain, given)
    except InputError as error:  # a stale file beside it must not keep flags from working
        if not (given.format and given.rate_hz) or path.suffix.lower() in (".tag", ".conf"):
            raise
        notes = (f"ignored: {error}",)
    streams = streams or labsat.wideband(plain) or [Description(path, notes=notes)]
    # The file that was named counts, even where an unpacked copy lies beside it.
    streams = [replace(one, data_path=path) if one.data_path == plain else one for one in streams]
    for one in {one.data_path: one for one in streams}.values():
        _refuse_container(one)
    return [file_names.completed(one) for one in streams]


def _refuse_container(stated: Description) -> None:
    """Refuses a data file that is a container or a failed download, unless a header is skipped."""
    if stated.stored or stated.blocks or stated.segments[0].start_byte:
        return
    storage, head = stated.storage, b""
    # Compressed data may go on in the next part. Damage is reported when it is reached.
    with suppress(InputError), storage.open() as file:
        while piece := file.read(min(_PIECE_BYTES, containers.HEAD_BYTES - len(head))):
            head += piece
    containers.refuse(head, str(stated.data_path))


def _describe_parts(first: Path, others: list[Path], given: Overrides) -> list[Description]:
    streams = _describe_file(first, given)
    parts = {streams[0].storage.paths: streams}
    for path in others:
        is_bare = streams[0].kind == "bare"
        own = [file_names.completed(Description(path))] if is_bare else _describe_file(path, given)
        if is_bare:
            _refuse_container(own[0])
        if own[0].kind == "bare":
            own *= len(streams)
        if len(own) != len(streams):
            raise InputError(f"{first} and {path} differ in their streams: name one")
        # A pattern may match both a data file and its metadata.
        if not any(
            set(own[0].storage.paths) <= set(known)
            for known in (*list(parts)[:1], *list(parts)[-1:])
        ):
            parts[own[0].storage.paths] = own
    if len(parts) == 1:
        return streams
    return [joined(stream) for stream in zip(*parts.values(), strict=True)]


def _with_next_part(stated: Description) -> Description:
    """Notes a next numbered file, but does not join it: it may be a separate recording."""
    if stated.stored or not (other := next_part(stated.data_path)):
        return stated
    note = f"{other.name} is not read: name all parts to read them as one recording"
    return replace(stated, notes=(*stated.notes, note))


def unreadable(error: OSError) -> InputError:
    return InputError(
        f"cannot read {error.filename}: {error.strerror}; check the path and its permissions"
    )
