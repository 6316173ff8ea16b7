"""SigMF metadata files."""

import json
import math
from pathlib import Path
from typing import Any

from .._errors import InputError
from .description import Description

_META, _DATA = ".sigmf-meta", ".sigmf-data"
_MOST_META_BYTES = 64 << 20
_KINDS = {str: "text", float: "a number", int: "a count", dict: "an object", list: "a list"}


def describe(path: Path) -> Description | None:
    """The SigMF recording that `path` names by its metadata, its data or their common stem."""
    if path.suffix == _META:
        return _read(path)
    if not path.exists():
        stem_meta = Path(f"{path}{_META}")
        return _read(stem_meta) if stem_meta.is_file() else None
    if path.suffix == ".sigmf":
        raise InputError(f"{path} is a SigMF archive: unpack it with tar, and name its {_META}")
    meta_path = path.parent / (path.stem + _META)
    if not meta_path.is_file():
        return None
    description = _read(meta_path)
    return description if description.data_path == path else None


def _read(path: Path) -> Description:
    if not path.is_file():
        raise InputError(f"there is no file {path}: check the path")
    if path.stat().st_size > _MOST_META_BYTES:
        raise InputError(f"{path} is over {_MOST_META_BYTES >> 20} MiB: remove some annotations")
    try:
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is cut short or is not JSON ({error}): restore it") from None
    try:
        return _interpret(document, path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _interpret(document: object, path: Path) -> Description:
    header = _field(document, "global", dict)
    if header is None:
        raise InputError('there is no "global" object: name a SigMF metadata file')
    if _field(header, "core:num_channels", int) not in (None, 1):
        raise InputError("it interleaves several channels: write the one you want to its own file")
    first, *later = _field(document, "captures", list) or [{}]
    centre_hz = _field(first, "core:frequency", float)
    for capture in later:
        retuned = _field(capture, "core:frequency", float) not in (None, centre_hz)
        if retuned or _field(capture, "core:header_bytes", int):
            raise InputError("its captures differ in frequency or have headers: split the file")

    # Sample indices count from core:offset.
    offset = _field(header, "core:offset", int) or 0
    ends = [
        (_field(part, "core:sample_start", int) or 0)
        + (_field(part, "core:sample_count", int) or 0)
        for part in [first, *later, *(_field(document, "annotations", list) or [])]
    ]
    dated_from_start = (_field(first, "core:sample_start", int) or 0) <= offset
    dataset = _field(header, "core:dataset", str)
    return Description(
        data_path=path.parent / dataset if dataset else path.with_suffix(_DATA),
        metadata_path=path,
        format=_field(header, "core:datatype", str),
        rate_hz=_field(header, "core:sample_rate", float),
        centre_hz=centre_hz or None,  # recorders write 0 when they do not know
        bandwidth_hz=_field(header, "cdosqm:bandwidth_hz", float),
        start_utc=_field(first, "core:datetime", str) if dated_from_start else None,
        header_bytes=_field(first, "core:header_bytes", int) or 0,
        trailing_bytes=_field(header, "core:trailing_bytes", int) or 0,
        least_samples=max(ends) - offset,
    )


def _field(parent: object, key: str, kind: type) -> Any:
    """`parent[key]` as a `kind`, or None if it is absent."""
    if not isinstance(parent, dict):
        raise InputError(f"an object is missing where {key} should be: correct it")
    value = parent.get(key)
    if value is None:
        return None
    if kind in (int, float):
        is_number = type(value) in (int, float) and abs(value) < 1e30
        if is_number and (kind is float or (value >= 0 and value == math.floor(value))):
            return kind(value)
    elif isinstance(value, kind):
        return value
    raise InputError(f"{key} is {value!r:.40}, not {_KINDS[kind]}: correct it")
