"""Several files as one recording."""

import glob
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from ..._base.errors import InputError
from ..._base.times import parse_utc
from .description import Description, Segment
from .storage import Storage, unpacked_name

MOST_PARTS = 10_000
_TYPE_SUFFIX = r"\.(?:[a-z]{1,2}(?:8|16|32|64)|ls[23]w?)"  # whose digits count no parts
_LAST_NUMBER = re.compile(
    rf"(.*?)([0-9]{{1,9}})([^0-9]*(?:{_TYPE_SUFFIX}[^0-9]*)?)", re.DOTALL | re.IGNORECASE
)
_CLOCK_SLACK_S = 2.0  # two times in whole seconds, as in file names
_SHARED = (
    "format",
    "packing",
    "channel",
    "channels",
    "rate_hz",
    "centre_hz",
    "conjugate",
    "blocks",
)


def in_order(names: Sequence[Path]) -> list[Path]:
    """With any pattern expanded, and part 10 after part 9."""
    paths = []
    for name in names:
        is_pattern = not os.path.lexists(name) and re.search(r"[*?\[]", str(name))
        paths += [Path(one) for one in glob.glob(str(name))] or [name] if is_pattern else [name]
    if len(paths) > MOST_PARTS:
        raise InputError(f"there are over {MOST_PARTS:,} parts: name fewer")
    if len({os.path.realpath(path) for path in paths}) < len(paths):
        raise InputError("a part is named twice: remove one")

    def key(path: Path) -> list[str | int]:
        pieces = re.split("([0-9]+)", str(path))
        return [int(piece) if k % 2 else piece for k, piece in enumerate(pieces)]

    return sorted(paths, key=key)


def next_part(path: Path) -> Path | None:
    """The file with the next number, if the numbers are padded as a recorder's are."""
    match = _LAST_NUMBER.fullmatch(path.name)
    if not match or not match[2].startswith("0"):
        return None
    other = path.with_name(f"{match[1]}{int(match[2]) + 1:0{len(match[2])}d}{match[3]}")
    return other if os.path.isfile(other) else None


def joined(parts: Sequence[Description]) -> Description:
    """One stream, from its description in each part. A bare part goes on from the one before."""
    first = parts[0]
    storages = [part.storage for part in parts]
    paths = tuple(path for storage in storages for path in storage.paths)
    if any(storage.member for storage in storages):
        raise InputError("archives cannot be joined: unpack them, and name their parts")
    if any(storage.header_bytes for storage in storages):
        raise InputError("compressed ZIQ files cannot be joined: name one at a time")
    # Compressed files make one stream when joined, as do the pieces of one that was split.
    compression = storages[0].compression
    if {storage.compression for storage in storages} - {compression, None} or (
        compression
        and any(unpacked_name(path) == path for path in paths)
        and any(s.compression for s in storages[1:])
    ):
        raise InputError("only some of the parts are compressed alike: unpack them")
    segments, notes, origin = list(_closed(first, 0, is_last=False)), [], 0
    for (before, part), path in zip(pairwise(parts), paths[1:], strict=False):
        _check_alike(first, part)
        origin += sum(one.stat().st_size for one in before.storage.paths)
        own = _closed(part, origin, is_last=part is parts[-1])
        if cause := _break_between(before, part):
            notes.append(f"{cause} before {path.name}, so there is a break of unknown length")
        goes_on = own[0].start_byte == segments[-1].end_byte == origin and not (
            cause or part.blocks
        )
        if goes_on:  # perhaps inside a sample
            segments[-1] = replace(segments[-1], end_byte=own[0].end_byte)
        else:
            segments.append(replace(own[0], missing_s=None if cause else 0.0))
        segments += own[1:]
    if compression and len(segments) > 1:
        raise InputError(f"{next(iter(notes), 'the parts have headers')}: unpack the parts first")
    return replace(
        first,
        stored=Storage(paths, compression),
        segments=tuple(segments),
        trailing_bytes=parts[-1].trailing_bytes,
        least_samples=0,
        sha512=None,
        may_grow=parts[-1].may_grow,
        notes=(
            f"{len(paths)} parts, from {paths[0].name} to {paths[-1].name}",
            *first.notes,
            *notes[:3],
        ),
    )


def _closed(part: Description, origin: int, is_last: bool) -> list[Segment]:
    """A part's segments, with their byte offsets in the joined stream."""
    size = sum(path.stat().st_size for path in part.storage.paths) - part.trailing_bytes
    segments = []
    for one in part.segments:
        end_byte = one.end_byte if is_last else min(size, one.end_byte or size)
        segments.append(
            Segment(
                origin + one.start_byte,
                None if end_byte is None else origin + end_byte,
                one.missing_s,
            )
        )
    return segments


def _check_alike(first: Description, part: Description) -> None:
    for name in _SHARED:
        own = getattr(part, name)
        if own != getattr(first, name) and (part.kind != "bare" or name in part.from_name):
            what = name.removesuffix("_hz")
            raise InputError(
                f"{first.data_path} and {part.data_path} differ in their {what}, so they are not "
                "parts of one recording: name one"
            )


def _break_between(before: Description, part: Description) -> str | None:
    """Smaller breaks are left for the tracker to find."""
    one, other = (_LAST_NUMBER.fullmatch(p.data_path.name) for p in (before, part))
    is_counted = one and other and one.group(1, 3) == other.group(1, 3)
    if before.start_utc and part.start_utc and part.start_utc != before.start_utc:
        elapsed_s = (parse_utc(part.start_utc) - parse_utc(before.start_utc)).total_seconds()
        duration_s = before.rough_duration_s()
        return (
            "the time jumps"
            if duration_s and abs(elapsed_s - duration_s) > _CLOCK_SLACK_S
            else None
        )
    if one and other and is_counted and int(other[2]) != int(one[2]) + 1:
        return "a part is missing"
    return None
