"""SigMF metadata. The sigmf package would load or checksum the samples just to describe them."""

import hashlib
import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..._base.errors import InputError
from ..._base.files import decode_text, read_bytes
from ..._base.limits import at_most, parse_json
from ..._base.times import parse_utc
from .description import Description, Overrides, Segment
from .formats import parse_format
from .packing import named_packing
from .storage import locate

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
LIMIT_MIB = 64
_MOST_STREAMS = 64
_MOST_CAPTURES = 100_000
_KINDS = {str: "text", float: "a number", int: "a count", dict: "an object", list: "a list"}
_NUMBER = re.compile(r"\s*[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?\s*")
_FRACTION = re.compile(r"[.,]([0-9]+)")


@dataclass(frozen=True)
class _Capture:
    sample: int
    start_byte: int
    header_bytes: int
    centre_hz: float | None
    global_index: int | None
    utc: str | None


def describe(path: Path, given: Overrides) -> list[Description]:
    """The SigMF recording that `path` names by its metadata, its data or their common stem."""
    if path.suffix.lower() == META:
        return _read(path, given)
    if path.suffix.lower() == COLLECTION:
        return _collection(path, given)
    if not locate(path).exists():
        named = [one for suffix in (META, COLLECTION) if (one := Path(f"{path}{suffix}")).is_file()]
        return describe(named[0], given) if named else []
    for meta_path in (path.parent / (path.stem + META), Path(f"{path}{META}")):
        if meta_path.is_file() and (streams := _read(meta_path, given))[0].data_path == path:
            return streams
    return []


def verify_checksum(stated: Description) -> None:
    if not stated.sha512:
        raise InputError(
            f"no SigMF core:sha512 covers {stated.data_path}, so it cannot be verified: "
            "leave out --verify, or name one part"
        )
    with stated.storage.open() as file:
        if hashlib.file_digest(file, "sha512").hexdigest() != stated.sha512.strip().lower():  # type: ignore[call-overload]
            raise InputError(f"{stated.data_path} does not match its core:sha512: copy it again")


def _collection(path: Path, given: Overrides) -> list[Description]:
    """The streams of all its recordings."""
    try:
        document = parse_json(decode_text(read_bytes(path, "the collection", 1)))
        entries = _field(_field(document, "collection", dict), "core:streams", list) or []
        # Version 1.0 has pairs, and later ones objects.
        pairs = [e[:2] if isinstance(e, list) else [e["name"], e.get("hash")] for e in entries]
        members = [(path.with_name(name.removesuffix(META) + META), hash) for name, hash in pairs]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is cut short or is no SigMF collection: restore it") from None
    if not 0 < len(members) <= _MOST_STREAMS:
        raise InputError(f"{path} lists {len(members)} recordings: list 1 to {_MOST_STREAMS}")
    check_total(path, sum(meta.stat().st_size for meta, _ in members if meta.is_file()))
    streams = []
    for meta, stated_hash in members:
        own = _read(meta, given)
        is_changed = str(stated_hash).lower() != hashlib.sha512(meta.read_bytes()).hexdigest()
        notes = (f"{meta.name} has changed since the collection was made",) * bool(
            stated_hash and is_changed
        )
        streams += [replace(one, name=meta.stem, notes=(*one.notes, *notes)) for one in own]
    return streams


def check_total(path: Path, size_bytes: int) -> None:
    """The recordings of a collection or an archive share one limit."""
    if size_bytes > LIMIT_MIB << 20:
        raise InputError(
            f"the metadata in {path} is over the limit of {LIMIT_MIB} MiB: remove some annotations"
        )


def _read(path: Path, given: Overrides) -> list[Description]:
    if not path.is_file():
        raise InputError(f"there is no file {path}: check the path")
    return interpret(read_bytes(path, "the metadata", LIMIT_MIB), path, given)


def interpret(content: bytes, path: Path, given: Overrides) -> list[Description]:
    """A stream for each channel and each frequency that was tuned to."""
    try:
        document = parse_json(decode_text(content), object_pairs_hook=_object)
        return _streams(document, path, given)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is cut short or is not JSON ({error}): restore it") from None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    # A key in the wrong case would otherwise pass for an unknown extension.
    members: dict[str, Any] = {}
    for key, value in pairs:
        if members.setdefault(key.strip().lower(), value) not in (value,):
            raise InputError(f"{key} is given twice, with different values: remove one")
    return members


def _streams(document: object, path: Path, given: Overrides) -> list[Description]:
    header = _field(document, "global", dict)
    if header is None:
        raise InputError('there is no "global" object: name a SigMF metadata file')
    format = given.format or _field(header, "core:datatype", str)
    rate_hz = given.rate_hz or _field(header, "core:sample_rate", float)
    channels = _field(header, "core:num_channels", int) or 1
    offset = _field(header, "core:offset", int) or 0  # sample indices count from it
    entries = _field(document, "captures", list) or [{}]
    at_most(len(entries), _MOST_CAPTURES, "captures", "split the recording")
    step_bytes = channels * (_sample_bytes(format) if format else 1)
    captures = _captures(entries, offset, step_bytes)
    tunings = list(dict.fromkeys(capture.centre_hz for capture in captures))
    if channels * len(tunings) > _MOST_STREAMS:
        raise InputError(f"it has over {_MOST_STREAMS} channels and frequencies: split the file")
    ends = [
        (_field(part, "core:sample_start", int) or 0)
        + (_field(part, "core:sample_count", int) or 0)
        for part in [*entries, *(_field(document, "annotations", list) or [])]
    ]
    dataset = _field(header, "core:dataset", str)
    common = Description(
        data_path=path.parent / dataset if dataset else path.with_suffix(DATA),
        metadata_path=path,
        kind="SigMF",
        format=format,
        channels=channels,
        rate_hz=rate_hz,
        bandwidth_hz=_field(header, "cdosqm:bandwidth_hz", float),
        sha512=_field(header, "core:sha512", str),
        trailing_bytes=_field(header, "core:trailing_bytes", int) or 0,
        least_samples=max(ends) - offset,
    )
    streams = []
    for centre_hz in tunings:
        own = [k for k, capture in enumerate(captures) if capture.centre_hz == centre_hz]
        segments = _segments(captures, own, rate_hz)
        notes: tuple[str, ...] = ()
        if len(tunings) > 1:
            notes = (
                f"the recording is retuned; t counts from its sample {captures[own[0]].sample}",
            )
        stream = replace(common, centre_hz=centre_hz, segments=segments, notes=notes)
        stream = replace(stream, start_utc=captures[own[0]].utc)
        streams += [replace(stream, channel=channel) for channel in range(channels)]
    return streams


def _sample_bytes(format: str) -> int:
    if named_packing(format):
        raise InputError(f"SigMF has no datatype {format}: move the metadata away, or use its own")
    return parse_format(format).sample_bytes


def _captures(entries: list[Any], offset: int, step_bytes: int) -> list[_Capture]:
    captures: list[_Capture] = []
    headers_bytes, centre_hz = 0, None
    for entry in entries:
        sample = max(0, (_field(entry, "core:sample_start", int) or 0) - offset)
        if captures and sample < captures[-1].sample:
            raise InputError("its captures are out of order: sort them by core:sample_start")
        header_bytes = _field(entry, "core:header_bytes", int) or 0
        headers_bytes += header_bytes
        # Recorders write a frequency of 0 when they do not know it.
        centre_hz = _field(entry, "core:frequency", float) or centre_hz
        if sample and not captures:
            captures.append(_Capture(0, 0, 0, centre_hz, None, None))
        index, utc = _field(entry, "core:global_index", int), _field(entry, "core:datetime", str)
        if utc:
            parse_utc(utc)
        start_byte = headers_bytes + sample * step_bytes
        captures.append(_Capture(sample, start_byte, header_bytes, centre_hz, index, utc or None))
    first_hz = next((capture.centre_hz for capture in captures if capture.centre_hz), None)
    return [replace(capture, centre_hz=capture.centre_hz or first_hz) for capture in captures]


def _segments(
    captures: list[_Capture], own: list[int], rate_hz: float | None
) -> tuple[Segment, ...]:
    segments: list[Segment] = []
    indexed = dated = None  # the latest captures with an index and a time, since the last break
    for k in own:
        capture, missing_s = captures[k], None
        if not segments:
            missing_s, indexed = 0.0, capture
        elif captures[k - 1].centre_hz == capture.centre_hz and rate_hz:
            missing_s = _missing_s(capture, indexed, dated, rate_hz)
        if missing_s != 0:
            indexed = dated = None
        indexed = indexed if capture.global_index is None else capture
        dated = capture if capture.utc else dated
        end_byte = None
        if k + 1 < len(captures):
            end_byte = captures[k + 1].start_byte - captures[k + 1].header_bytes
        segments.append(Segment(capture.start_byte, end_byte, missing_s))
    return tuple(segments)


def _missing_s(
    capture: _Capture, indexed: _Capture | None, dated: _Capture | None, rate_hz: float
) -> float | None:
    if indexed and capture.global_index is not None:
        # Without a global index, a capture's is its place in the file.
        lost_before = 0 if indexed.global_index is None else indexed.global_index - indexed.sample
        lost = capture.global_index - capture.sample - lost_before
        return lost / rate_hz if lost >= 0 else None
    if not (dated and dated.utc and capture.utc):
        return 0.0
    elapsed_s = (parse_utc(capture.utc) - parse_utc(dated.utc)).total_seconds()
    jump_s = elapsed_s - (capture.sample - dated.sample) / rate_hz
    fractions = _FRACTION.findall(f"{capture.utc} {dated.utc}")
    digits = min(6, max(map(len, fractions), default=0))
    if abs(jump_s) < 1.001 * 10.0**-digits:
        return 0.0
    # Coarser times show that there is a break, but do not place the code after it.
    return jump_s if jump_s > 0 and digits == 6 else None


def _field(parent: object, key: str, kind: type) -> Any:
    """`parent[key]` as a `kind`, or None if it is absent."""
    if not isinstance(parent, dict):
        raise InputError(f"an object is missing where {key} should be: correct it")
    value = parent.get(key)
    if value is None:
        return None
    if kind in (int, float):
        if isinstance(value, str) and _NUMBER.fullmatch(value):
            value = float(value)
        is_number = type(value) in (int, float) and abs(value) < 1e30
        if is_number and (kind is float or (value >= 0 and value == math.floor(value))):
            return kind(value)
    elif isinstance(value, kind):
        return value
    raise InputError(f"{key} is {value!r:.40}, not {_KINDS[kind]}: correct it")
